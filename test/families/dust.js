// Entries of rounding size change no measure and no design. The right values are those of the same model without them.
import assert from 'node:assert';
import * as api from 'resolvent';
import * as design from 'resolvent/design';
import { identity, mapped, scaled } from '../support/plain-algebra.js';
import { cascade, drawPoles } from '../support/plants.js';
import { assertNear, family } from './family.js';

/** The plant as it is and with dust in every matrix, in some unit of time, and perhaps with an E. */
function cleanAndDusty({ pick, spread, next }, { A, B, C }) {
  const rate = pick([1, 1, 1e-3, 1e4]);
  const E = pick([undefined, undefined, identity(A.length)]);
  const coarsest = pick([1e-15, 1e-25]);
  const dusty = (M) => mapped(M, (entry) => entry || (next() < 0.3 ? pick([1, -1]) * spread(1e-35, coarsest) : 0));
  const modelOf = (change) =>
    api.stateSpace({ A: scaled(change(A), rate), B: scaled(change(B), rate), C: change(C), E: E && change(E) });
  return { clean: modelOf((M) => M), dusty: modelOf(dusty), rate, form: E ? 'with E' : 'with no E' };
}

const unchanged = (name, kinds, figureOf, rtol = 1e-6) =>
  family(`${name} is the same with dust`, { quick: 2, full: 1000 }, (draw) => {
    const plant = cascade(draw, drawPoles(draw, draw.whole(2, 4), kinds));
    plant.C[0][1] = draw.pick([0, draw.between(0.5, 2)]);
    const { clean, dusty, rate, form } = cleanAndDusty(draw, plant);
    assertNear(figureOf(dusty, rate), figureOf(clean, rate), rtol, `${form}, at the rate ${rate}, the value`);
  });

const STABLE = ['lag', 'repeated', 'mode'];
const INTEGRATING = ['integrator', 'integrator', 'lag', 'unstable'];
const ports = { controls: 1, measurements: 1 };
const disturbed = (G) =>
  api.series(
    [
      [1, 0, 1],
      [0, 1, 0],
      [0, 0, 1],
    ],
    api.append(G, 1, 1),
    [
      [1, 0, 0],
      [0, 0, 1],
      [1, 1, 0],
    ],
  );

function converged(result) {
  assert.ok(result.converged, result.warnings.join(' '));
  return result;
}

export default [
  unchanged('hinfNorm', STABLE, (G) => converged(api.hinfNorm(G)).value),
  unchanged('h2Norm', STABLE, (G) => converged(api.h2Norm(G)).value),
  unchanged('the largest Hankel singular value', STABLE, (G) => api.hankelSingularValues(G)[0]),
  unchanged('frequencyResponse', INTEGRATING, (G, rate) => api.frequencyResponse(G, [0.7 * rate]).gains[0]),
  unchanged('the margins', INTEGRATING, (G, rate) => {
    const open = api.series(G, api.zpk([-0.1 * rate], [-30 * rate], 30));
    return api.phaseMargin(open).value + api.diskMargin(open).value;
  }),
  unchanged('a step response', INTEGRATING, (G, rate) => api.stepResponse(G, { duration: 3 / rate }).outputs[0].at(-1)),
  unchanged('the nearest zero', INTEGRATING, (G, rate) =>
    Math.min(1e3, ...api.transmissionZeros(G).map(({ re, im }) => Math.hypot(re, im) / rate)),
  ),
  unchanged('the least order', INTEGRATING, (G) => design.minimalRealization(G).A.rows),
  unchanged('the gain of placePoles', INTEGRATING, (G, rate) =>
    converged(
      design.placePoles(
        G,
        [-1, -2, -3, -4].slice(0, G.A.rows).map((pole) => pole * rate),
      ),
    ).gain.re(0, 0),
  ),
  family('stabilize moves the integrators of a model with dust', { quick: 2, full: 1000, regressions: [936] }, (draw) => {
    const { dusty, rate, form } = cleanAndDusty(draw, cascade(draw, drawPoles(draw, draw.whole(2, 4), INTEGRATING)));
    const { re } = converged(design.stabilize(dusty)).evidence.poles[0];
    assert.ok(re < -1e-3 * Math.min(1, rate), `${form} a pole stays at ${re}`);
  }),
  unchanged('h2Synthesis', INTEGRATING, (G) => converged(design.h2Synthesis(disturbed(G), ports)).value),
  unchanged('hinfSynthesis', INTEGRATING, (G) => converged(design.hinfSynthesis(disturbed(G), ports)).value, 1.1e-3),
];
