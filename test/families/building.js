// Built models against closed forms of their parts.
import { frequencyResponse, zpk } from 'resolvent';
import { assertNear, family } from './family.js';

export default [
  family('a chain of lags has its closed form in any unit of time', { quick: 5, full: 2000 }, ({ pick, spread, whole }) => {
    const unit = pick([1e-5, 1, 1e9]);
    const corners = Array.from({ length: whole(1, 6) }, () => unit * spread(0.01, 100));
    const model = zpk(
      [],
      corners.map((corner) => -corner),
      corners.reduce((product, corner) => product * corner, 1),
    );
    const right = corners.reduce((product, corner) => product / Math.hypot(1, unit / corner), 1);
    assertNear(frequencyResponse(model, [unit]).gains[0], right, 1e-9);
  }),
];
