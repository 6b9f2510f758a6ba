import {
  frequencyResponse,
  h2Norm,
  hinfNorm,
  linfNorm,
  pseudospectralAbscissa,
  spectralAbscissa,
  stabilityRadius,
  stateSpace,
  transferFunction,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { blockDiagonal, blocks, Matrix, multiply, Random, SparseMatrix } from '#lib';
import { AXIS } from '../../src/forms/boundary.js';
import { convectionDiffusion } from '../../src/gallery/index.js';
import { denseSpectral, SPECTRAL_ABSCISSA } from '../../src/measures/spectral.js';
import { Subject } from '../../src/measures/subject.js';
import { confirmed } from '../../src/measures/way-out.js';
import { checked, expectValue } from '../support/checked.js';
import { rotated, stableSystem, unitary } from '../support/random-models.js';

describe('an answer that fails its check', () => {
  const A = [
    [-1, 5],
    [0.1, -2],
  ];
  const wrong = (subject) => ({ ...denseSpectral(subject, AXIS), value: 3, lower: 3, upper: 3, point: { re: 3, im: 0 } });
  const leave = (compute) => confirmed(new Subject(A), SPECTRAL_ABSCISSA, { tolerance: 1e-10 }, compute);

  test('gives way to that of the safer method', () => {
    expect(leave((subject) => (subject.isCareful ? denseSpectral(subject, AXIS) : wrong(subject))).value).toBeNear(
      Math.sqrt(0.75) - 1.5,
      1e-12,
    );
  });

  test('claims nothing if that fails too, and says why', () => {
    const answer = leave(wrong);
    expect(answer).toMatchObject({ converged: false, guarantee: 'local', lower: -Infinity, upper: Infinity });
    expect(answer.warnings.at(-1)).toMatch(/failed its check.*eigenvalue at 3/);
  });
});

test('the bounds on an H2 norm allow for coefficients that hardly fix their filter', () => {
  const numerator = [1, 0, -4, 0, 6, 0, -4, 0, 1].map((k) => k * 5.8451424331444893e-8);
  const denominator = [
    1, -7.910093846269446, 27.382326096411003, -54.181366921394776, 67.02526673597788, -53.08063383514472, 26.28104967333737,
    -7.437729832093997, 0.9211819291912363,
  ];
  const { lower, upper } = h2Norm(transferFunction(numerator, denominator, { time: 'discrete' }));
  // In 60 digits.
  expect(lower).toBeLessThan(0.10132926885035859);
  expect(upper).toBeGreaterThan(0.10132926885035859);
});

test('a gain that is only rounding noise verifies, or says that it did not converge', () => {
  for (let seed = 1; seed <= 20; seed++) {
    const random = new Random(seed);
    const [one, two] = [0, 1].map(() => stableSystem(random, { n: 3, inputs: 1, outputs: 1 }));
    const [Q, zero] = [unitary(random, 7), Matrix.zeros];
    const parts = {
      A: rotated(blockDiagonal([one.A, two.A, Matrix.identity(1)]), Q),
      B: multiply(Q, blocks([[one.B], [zero(4, 1)]])),
      C: multiply(blocks([[zero(1, 3), two.C, zero(1, 1)]]), Q, { opB: 'T' }),
    };
    const hidden = stateSpace({ ...parts, E: rotated(blockDiagonal([Matrix.identity(6), zero(1)]), Q) });
    for (const measure of [hinfNorm, linfNorm, h2Norm]) expect(checked(measure, hidden).value).toBeLessThan(1e-7);
    expect(checked(stabilityRadius, hidden).value).toBeGreaterThan(1e10);
  }
});

test('a large model whose input never reaches its output has no gain', () => {
  const n = 1100;
  const A = SparseMatrix.build(n, n, (put) => {
    for (let k = 0; k < n; k++) put(k, k, -1 - k);
  });
  const [B, C] = [Matrix.generate(n, 1, (i) => Number(i === 0)), Matrix.generate(1, n, (_, j) => Number(j === 5))];
  expect(checked(hinfNorm, stateSpace({ A, B, C })).value).toBe(0);
});

test('a long chain keeps its gain far down its stopband', () => {
  const n = 60;
  const A = Matrix.generate(n, n, (i, j) => (i === j ? -2 : Number(Math.abs(i - j) === 1)));
  const chain = stateSpace({
    A,
    B: Matrix.generate(n, 1, (i) => Number(i === 0)),
    C: Matrix.generate(1, n, (_, j) => Number(j === n - 1)),
  });
  const factors = Array.from({ length: n }, (_, k) => Math.hypot(10, 2 - 2 * Math.cos(((k + 1) * Math.PI) / (n + 1))));
  expect(frequencyResponse(chain, [10]).gains[0]).toBeNear(1 / factors.reduce((a, b) => a * b), 1e-10);
});

test('the witness for a mode with a damping of 1e-7 is on the axis', () => {
  const modes = [1, 4, 9].map((w) =>
    Matrix.from([
      [0, 1],
      [-w * w, -2e-7 * w],
    ]),
  );
  const B = Matrix.generate(6, 2, (i, j) => (i % 2) * Math.sin(1 + i + 2 * j));
  const beam = stateSpace({ A: blockDiagonal(modes), B, C: B.transpose() });
  expectValue(checked(stabilityRadius, beam, { field: 'real', norm: 'frobenius' }), stabilityRadius(beam).value, 1e-6);
});

test('the rank-one iteration follows an eigenvalue that moves far', () => {
  const A = convectionDiffusion(99);
  expect(checked(pseudospectralAbscissa, A, { epsilon: 0.01, method: 'rank-one' }).value).toBeNear(
    pseudospectralAbscissa(A, { epsilon: 0.01 }).value,
    1e-8,
  );
});

test('a slow pole beside ones 1e12 times faster is found to its own precision', () => {
  const A = [
    [-1e-3, 1e-4, 0],
    [1e9, -1e9, 1],
    [0, 1, -1e9],
  ];
  expect(checked(spectralAbscissa, A).value).toBeNear(-9e-4, 1e-10);
});
