import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  add,
  eigenvalues,
  expm,
  hermitianEigenvalues,
  Matrix,
  multiply,
  norm,
  Random,
  SparseMatrix,
  scaled,
  singularValues,
} from '#lib';
import { convectionDiffusion2d, grcar, jordan } from '../../src/gallery/index.js';
import {
  fieldOfValues,
  matrixPolynomial,
  nonlinearProblem,
  numericalAbscissa,
  pseudospectrum,
  transientGrowth,
} from '../../src/index.js';
import { evenly, gain, realMu, smallestSingular, transfer } from '../support/brute-force.js';
import { tridiagonal } from '../support/large-models.js';
import { between, rotated, seeds, stableDelaySystem, stableMatrix, stableSystem, unitary } from '../support/random-models.js';

const pointsOf = ({ x, y }) => y.flatMap((im) => x.map((re) => ({ re, im })));
const small = { box: [-2, 1, -1.5, 1.5], points: [5, 4] };
function expectGrid(grid, truth, rtol, atol = 0) {
  for (const [k, z] of pointsOf(grid).entries()) expect(grid.sigma[k]).toBeNear(truth(z), rtol, atol);
}

describe('pseudospectrum', () => {
  test('agrees with an SVD at each point, for real and complex matrices', () => {
    fc.assert(
      fc.property(seeds, fc.boolean(), (random, complex) => {
        const A = random.matrix(between(random, 1, 30), undefined, complex);
        expectGrid(pseudospectrum(A, small), (z) => smallestSingular(A, z), 1e-4);
      }),
    );
  });

  test('has four digits on the Grcar matrix wherever it is above rounding', () => {
    const A = grcar(80);
    expectGrid(pseudospectrum(A, { box: [-1, 3, -3, 3.5], points: [14, 15] }), (z) => smallestSingular(A, z), 1e-4, 1e-14);
  });

  test('scales with the matrix, and is the same in any orthonormal basis', () => {
    fc.assert(
      fc.property(seeds, fc.constantFrom(1e-150, 1, 1e150), (random, factor) => {
        const A = random.matrix(6);
        const { sigma } = pseudospectrum(scaled(rotated(A, unitary(random, 6, true)), factor), {
          ...small,
          box: small.box.map((end) => end * factor),
        });
        for (const [k, value] of pseudospectrum(A, small).sigma.entries()) expect(sigma[k] / factor).toBeNear(value, 1e-4);
      }),
    );
  });

  test('serves systems, delays, polynomials and nonlinear problems', () => {
    const random = new Random(3);
    const coefficients = [0, 1, 2].map(() => random.matrix(3));
    const polynomial = matrixPolynomial({ coefficients });
    for (const model of [stableSystem(random), stableDelaySystem(random), polynomial])
      expectGrid(pseudospectrum(model, small), (z) => 1 / gain(model, z), 1e-6);
    const terms = coefficients.map((matrix, degree) => ({ matrix, f: { type: 'power', degree } }));
    expectGrid(pseudospectrum(nonlinearProblem({ terms }), small), (z) => 1 / gain(polynomial, z), 1e-6);
  });

  test('serves tall and wide matrices', () => {
    for (const A of [new Random(1).matrix(9, 4), new Random(2).matrix(3, 5, true)]) {
      expectGrid(
        pseudospectrum(A, small),
        (z) => singularValues(A.clone(true).addToDiagonal({ re: -z.re, im: -z.im })).at(-1),
        1e-10,
      );
    }
  });

  test('with real perturbations follows the real structured singular value', () => {
    const A = stableMatrix(new Random(5), 4);
    const real = pseudospectrum(A, { ...small, field: 'real' });
    expectGrid(real, (z) => 1 / realMu(transfer({ kind: 'matrix', A }, z)), 1e-4);
    for (const [k, value] of pseudospectrum(A, small).sigma.entries())
      expect(real.sigma[k]).toBeGreaterThanOrEqual(value * (1 - 1e-4));
  });

  test('is 0 at an eigenvalue', () => {
    for (const A of [[[0]], Matrix.zeros(3), jordan(40), Matrix.diagonal([0, 1, -1])]) {
      const { sigma } = pseudospectrum(A, { box: [-1, 1, -1, 1], points: [3, 3] });
      expect(sigma[4]).toBe(0);
      expect(sigma.every(Number.isFinite)).toBe(true);
    }
  });

  test('chooses a box around the eigenvalues, and levels that show', () => {
    for (const A of [Matrix.from([[-3]]), Matrix.zeros(2), Matrix.diagonal([-1, -2, -5]), grcar(20)]) {
      const { x, y, levels, sigma } = pseudospectrum(A);
      for (const { re, im } of eigenvalues(A)) expect(x[0] < re && re < x.at(-1) && y[0] < im && im < y.at(-1)).toBe(true);
      expect(levels.length).toBeGreaterThan(1);
      for (const level of levels)
        expect(sigma.some((value) => value <= level) && sigma.some((value) => value > level)).toBe(true);
    }
  });

  test('refuses an empty or reversed box, and a grid that would not fit', () => {
    expect(() => pseudospectrum([[1]], { box: [0, 0, 0, 1] })).toFailWith('INVALID_OPTION', /options.box is empty or reversed/);
    expect(() => pseudospectrum([[1]], { box: [0, 1, 1, 0] })).toFailWith('INVALID_OPTION', /reversed/);
    expect(() => pseudospectrum([[1]], { points: [1e6, 1e6] })).toFailWith('TOO_LARGE', /grid of 1000000 by 1000000/);
    expect(() => pseudospectrum([[1]], { points: [0, 3] })).toFailWith('INVALID_OPTION', /points/);
  });

  test.each([
    ['convection', convectionDiffusion2d(13), [-150, 0, -60, 60]],
    ['Toeplitz', tridiagonal(160, 0.9, -2, 1.1), [-0.1, 0.2, -0.05, 0.2]],
    ['Grcar', SparseMatrix.from(grcar(150)), [-1, 0.5, 1.5, 3.5]],
  ])('the reduced basis brackets every value: %s', (_name, A, box) => {
    const { lower, upper, approximate } = pseudospectrum(A, { box, points: [24, 24], method: 'reduced-basis' });
    const { sigma } = pseudospectrum(A, { box, points: [24, 24], method: 'dense', tolerance: 1e-10 });
    expect(approximate).toBe(false);
    for (const [k, value] of sigma.entries()) {
      expect(lower[k]).toBeLessThanOrEqual(value * (1 + 1e-8) + 1e-13);
      expect(upper[k]).toBeGreaterThanOrEqual(value * (1 - 1e-8) - 1e-13);
      expect(upper[k] - lower[k]).toBeLessThanOrEqual(0.01 * Math.max(upper[k], 0.02 * (box[1] - box[0] + box[3] - box[2])));
    }
  });

  test('the Krylov projection is close near its centre, and says that it is an approximation', () => {
    const A = convectionDiffusion2d(13);
    const grid = pseudospectrum(A, { box: [-80, -40, -10, 10], points: [4, 4], method: 'krylov' });
    expect(grid.approximate).toBe(true);
    expectGrid(grid, (z) => smallestSingular(A, z), 0.05);
  });
});

describe('fieldOfValues', () => {
  test('of a Jordan block is a disc of radius cos(π / (n + 1))', () => {
    for (const { re, im } of fieldOfValues(jordan(7))) expect(Math.hypot(re, im)).toBeNear(Math.cos(Math.PI / 8), 1e-12);
  });

  test('touches its supporting line in every direction', () => {
    fc.assert(
      fc.property(seeds, fc.boolean(), (random, complex) => {
        const A = random.matrix(between(random, 1, 8), undefined, complex);
        for (const [k, { re, im }] of fieldOfValues(A, { points: 12 }).entries()) {
          const [c, s] = [Math.cos((k * Math.PI) / 6), Math.sin((k * Math.PI) / 6)];
          const turned = scaled(A, { re: c, im: -s });
          expect(c * re + s * im).toBeNear(hermitianEigenvalues(add(turned, turned.adjoint())).at(-1) / 2, 1e-10, 1e-12);
        }
      }),
    );
  });

  test('of a large matrix is an approximation, from inside when not balanced', () => {
    const A = tridiagonal(3000, 0.5, -2, 1.5);
    const boundary = fieldOfValues(A, { balance: false });
    expect(boundary.approximate).toBe(true);
    expect(boundary[0].re).toBeLessThanOrEqual(numericalAbscissa(A).value + 1e-9);
    expect(boundary[0].re).toBeGreaterThan(-0.05);
    expect(fieldOfValues(A)[0].re).toBeNear(0, 0, 0.3);
  });
});

describe('transientGrowth', () => {
  test('finds the peak of a sweep, within the bounds, with a state that attains it', () => {
    fc.assert(
      fc.property(seeds, fc.boolean(), (random, complex) => {
        const A = stableMatrix(random, between(random, 1, 6), { complex });
        const { peak, lower, upper, times } = transientGrowth(A);
        const swept = Math.max(...evenly(0, times.at(-1), 300).map((t) => norm(expm(scaled(A, t)))));
        expect(peak.value).toBeGreaterThanOrEqual(swept * (1 - 1e-9));
        expect(norm(multiply(expm(scaled(A, peak.time)), peak.state))).toBeNear(peak.value, 1e-9);
        expect(lower <= peak.value * (1 + 1e-9) && peak.value <= upper).toBe(true);
      }),
    );
  });

  test('in discrete time is the largest power', () => {
    const A = jordan(3, 0.98);
    let [power, best] = [Matrix.identity(3), { value: 1, time: 0 }];
    for (let time = 1; time < 400; time++) {
      power = multiply(power, A);
      if (norm(power) > best.value) best = { value: norm(power), time };
    }
    const { peak, lower, upper } = transientGrowth(A, { time: 'discrete' });
    expect(peak.time).toBe(best.time);
    expect(peak.value).toBeNear(best.value, 1e-10);
    expect(lower <= best.value && best.value <= upper).toBe(true);
  });

  test('of an unstable matrix has no bound, and of the zero matrix is 1', () => {
    expect(transientGrowth([[0.1]])).toMatchObject({ lower: Infinity, upper: Infinity });
    expect(transientGrowth(Matrix.zeros(2)).peak.value).toBe(1);
  });
});
