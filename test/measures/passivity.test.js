import * as R from 'resolvent';
import { expect, test } from 'vitest';

const immittance = (model) => R.passivityMargin(model, { form: 'immittance' });
const scattering = (model) => R.passivityMargin(model, { form: 'scattering' });

function expectProved(model, result, right, rtol = 1e-8) {
  expect(result.value).toBeNear(right, rtol);
  expect(result.lower).toBeLessThanOrEqual(right + 1e-12 * Math.abs(right));
  expect(result.upper).toBeGreaterThanOrEqual(right - 1e-12 * Math.abs(right));
  expect(result.guarantee).toBe('global');
  expect(R.verify(model, JSON.parse(JSON.stringify(result))).ok).toBe(true);
  expect(R.verify(model, { ...result, value: right + 0.1 * Math.abs(right), upper: Infinity }).ok).toBe(false);
}

/** R + k s / (s² + 2 ζ ω s + ω²), whose real part at ω is R + k / (2 ζ ω). */
const resonator = (resistance, k, zeta, omega) =>
  R.parallel(resistance, R.transferFunction([k, 0], [1, 2 * zeta * omega, omega ** 2]));

test('a narrow band of negative resistance at a gigahertz is found', () => {
  const omega = 2e9 * Math.PI;
  const model = resonator(50, -50.5 * 2e-6 * omega, 1e-6, omega);
  const result = immittance(model);
  expectProved(model, result, -0.5, 1e-6);
  expect(result.point.im).toBeNear(omega, 1e-8);
  expect(result.status).toBe('stable');
});

test('a scattering model has 1 less its peak gain to spare', () => {
  const model = resonator(0.1, 0.7 * 2e-3 * 1e4, 1e-3, 1e4);
  expectProved(model, scattering(model), 0.2);
});

test('the least resistance may be at infinite frequency', () => {
  const model = R.transferFunction([2, 7e3], [1, 1e3]);
  const result = immittance(model);
  expectProved(model, result, 2);
  expect(result.point.im).toBe(Infinity);
});

test('a gyrator adds nothing to the Hermitian part', () => {
  const model = R.stateSpace({
    A: [[-1]],
    B: [[1, 0]],
    C: [[-1], [0]],
    D: [
      [3, 40],
      [-40, 5],
    ],
  });
  expectProved(model, immittance(model), 2);
});

test('in discrete time the circle is searched', () => {
  const model = R.transferFunction([1, 0], [1, -0.5], { sampleTime: 1e-3 });
  expectProved(model, immittance(model), 1 / 1.5);
});

test('a dead time makes a lag active', () => {
  const model = R.transferFunction([1], [1, 1], { delay: 1 });
  const realParts = Array.from({ length: 40_001 }, (_, k) => k / 1e4).map((w) => (Math.cos(w) - w * Math.sin(w)) / (1 + w * w));
  const result = immittance(model);
  expect(result.value).toBeNear(Math.min(...realParts), 1e-7);
  expect([result.guarantee, R.verify(model, result).ok]).toEqual(['global', true]);
});

test('a capacitor in series keeps the resistance, and a double integrator has no least value', () => {
  expect(immittance(R.transferFunction([50, 1e12], [1, 0])).value).toBeNear(50, 1e-6);
  expect(immittance(R.transferFunction([1], [1, 0, 0])).value).toBe(-Infinity);
});

test('an unstable model is said to be so, whatever its value', () => {
  const result = immittance(R.transferFunction([1, -2], [1, -1]));
  expect(result.value).toBeNear(1, 1e-8);
  expect(result.status).toBe('unstable');
  expect(result.warnings.join()).toMatch(/does not show it to be passive/);
});

test('the form must be named, and an immittance must be square', () => {
  const wide = R.stateSpace({ A: [[-1]], B: [[1, 2]], C: [[1]] });
  expect(() => R.passivityMargin(wide, {})).toThrow(/form/);
  expect(() => immittance(wide)).toThrow(/as many outputs as inputs/);
  expect(() => immittance([[-1]])).toThrow(/needs inputs and outputs/);
});

test.each([
  [50, 0, 1e-12],
  [50, 1e-9, 1e-12],
  [1, 1e-9, 1e-12],
  [1, 1e-6, 1e-9],
])('%d Ω in series with %d H and %d F has its resistance to spare, and no other value verifies', (ohms, henries, farads) => {
  const model = R.transferFunction([henries * farads, ohms * farads, 1], [farads, 0]);
  const result = immittance(model);
  expectProved(model, result, ohms);
  expect(result.lower).toBeNear(ohms, 1e-6);
  expect(R.verify(model, { ...result, value: 1.3 * ohms, lower: 1.3 * ohms, upper: 1.3 * ohms }).ok).toBe(false);
});

test('a negative inductance is not passive, and a positive one is', () => {
  expect(immittance(R.transferFunction([-1e-9, 50], [1]))).toMatchObject({
    status: 'unstable',
    warnings: [expect.stringMatching(/not passive/)],
  });
  expect(immittance(R.transferFunction([1e-9, 50], [1]))).toMatchObject({ status: 'stable', warnings: [] });
});
