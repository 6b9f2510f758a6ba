// Models whose rounding errors are far larger than their size suggests.
import {
  gramians,
  h2Norm,
  parallel,
  spectralAbscissa,
  stateSpace,
  stepResponse,
  transferFunction,
  transientGrowth,
} from 'resolvent';
import { expect, test } from 'vitest';
import { adjointTimes, cx, eigenvalues, frobenius, Matrix, multiply, qr, Random, rowsOf, schur } from '#lib';

test('the bounds on the abscissa of a descriptor model hold a nearly defective pole', () => {
  const A = [
    [-7e-6, 0.3, -3e-6, -0.1, 1.0000000000000002e-6],
    [0.699997, -0.30000699999999997, 0.30000299999999996, 0.199997, -2.0000000000000003e-6],
    [2.0000000000000003e-6, 0.7, -7e-6, 0.2, -2.0000000000000003e-6],
    [-0.200001, 0.300002, 0.699997, 0.199993, -2.0000000000000003e-6],
    [0.200002, 0.099998, -1.0000000000000002e-6, 0.9, -9e-6],
  ];
  const E = [
    [0.7, 0, 0.3, 0, -0.1],
    [0.3, 0.7, -0.3, 0.3, 0.2],
    [-0.2, 0, 0.7, 0, 0.2],
    [0.1, -0.2, 0.3, 0.7, 0.2],
    [-0.2, 0.2, 0.1, 0, 0.9],
  ];
  const { lower, upper, status } = spectralAbscissa(stateSpace({ A, E }));
  // By mpmath at 50 digits.
  const right = 3.9848e-5;
  expect(lower).toBeLessThan(right);
  expect(upper).toBeGreaterThan(right);
  expect(status).not.toBe('stable');
});

test('the Gramian of a cascade of equal resonances is right in its first stage and its last', () => {
  const n = 44;
  const entry = (i, j) => (i % 2 === 0 ? (j === i + 1 ? 1 : 0) : j === i ? -0.2 : j === i - 1 ? -1 : j === i - 3 ? 1 : 0);
  const B = Matrix.generate(n, 1, (i) => (i === 1 ? 1 : 0));
  const cascade = stateSpace({ A: Matrix.generate(n, n, entry), B, C: Matrix.generate(1, n, (_, j) => (j === n - 2 ? 1 : 0)) });
  const factor = gramians(cascade).controllability;
  expect(frobenius(rowsOf(factor, 0, 1)) ** 2).toBeNear(2.5, 1e-12);
  expect(frobenius(rowsOf(factor, n - 2, 1))).toBeNear(h2Norm(cascade).value, 1e-10);
});

test('the growth of a stable matrix stays within its bound, where its computed powers would not', () => {
  const n = 26;
  const { Q } = qr(new Random(1).matrix(n));
  const A = adjointTimes(
    Q,
    multiply(
      Matrix.generate(n, n, (i, j) => (i === j ? 0.6 : j === i + 1 ? 1 : 0)),
      Q,
    ),
  );
  const { peak, lower, upper, converged } = transientGrowth(A, { time: 'discrete' });
  expect(converged).toBe(true);
  expect(peak.value).toBeGreaterThanOrEqual(lower);
  expect(peak.value).toBeLessThanOrEqual(upper);
});

test.each([1e-20, 1e-120])('the eigenvalues of %d times a permutation have that modulus', (scale) => {
  const n = 101;
  const A = Matrix.generate(n, n, (i, j) => (i === (7 * j + 3) % n ? scale * (j % 3 === 0 ? -1 : 1) : 0));
  for (const z of [...eigenvalues(A), ...schur(A).values]) expect(cx.abs(z)).toBeNear(scale, 1e-12);
});

test.each([
  [1e-6, 30],
  [1e-5, 395],
])('a step response with a damping of %d, sampled coarsely, has no peak that it cannot reach', (damping, w) => {
  const { peak, undershoot } = stepResponse(
    parallel(transferFunction([w * w], [1, 2 * damping * w, w * w]), transferFunction([1], [1, 1])),
  );
  expect(peak).toBeLessThanOrEqual(3);
  expect(peak).toBeGreaterThan(2.9);
  expect(undershoot).toBe(0);
});
