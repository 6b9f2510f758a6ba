import { frequencyResponse, series, stateSpace } from 'resolvent';
import { faultDetector } from 'resolvent/design';
import { expect, test } from 'vitest';

/** Two integrators at 10,000 radians a second, with a control, a disturbance and a fault. The last output is the control. */
function integrators(unit, fault) {
  const rate = 1e4;
  const A = [
    [0, rate * unit],
    [0, 0],
  ];
  const B = [[0, -0.7, fault[0]].map((entry) => rate * entry), [1, 1.3, fault[1]].map((entry) => (rate * entry) / unit)];
  const C = [
    [1, 0],
    [1.5, 0.8 * unit],
  ];
  const D = [
    [0, 0, 0],
    [0, 0, 0],
    [1, 0, 0],
  ];
  return { plant: stateSpace({ A, B, C }), read: stateSpace({ A, B, C: [...C, [0, 0]], D }) };
}
const options = { faults: [2], disturbances: [1], poles: [-1e4, -1.6e4] };

test.each([1e-14, 1e-12, 1e12, 1e14])('a fault in integrators is detected with states in units %d apart', (unit) => {
  const { plant, read } = integrators(unit, [1.1, 0.6]);
  const [residual] = frequencyResponse(series(read, faultDetector(plant, options).detector), [1e4]).responses;
  const [control, disturbance, fault] = [0, 1, 2].map((j) => Math.hypot(residual.re(0, j), residual.im(0, j)));
  expect(Math.max(control, disturbance)).toBeLessThan(1e-9 * fault);
  const likeDisturbance = integrators(unit, [-1.4, 2.6]).plant;
  expect(() => faultDetector(likeDisturbance, options)).toFailWith('NO_SOLUTION', /cannot be told/);
});
