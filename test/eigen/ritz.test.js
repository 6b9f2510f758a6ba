import fc from 'fast-check';
import { ritzStart } from 'resolvent/eigen';
import { expect, test } from 'vitest';
import { adjointTimes, cx, eigenvalues, Matrix, multiply, qr, sideBySide } from '#lib';
import { between, rotated, seeds, unitary } from '../support/random-models.js';

function arnoldi(A, start, steps) {
  let V = start;
  while (V.cols < steps) V = qr(sideBySide([V, multiply(A, V.columns(V.cols - 1))])).Q;
  return eigenvalues(adjointTimes(V, multiply(A, V)));
}

function expectAttained(A, values, tolerance) {
  const { attainable, vector, converged } = ritzStart(A, values);
  expect([attainable, converged]).toEqual([true, true]);
  const found = arnoldi(A, vector, values.length);
  for (const value of values) expect(Math.min(...found.map((z) => cx.distance(z, cx.asComplex(value))))).toBeLessThan(tolerance);
}

test('the Ritz values of any start are found to be attainable', () => {
  fc.assert(
    fc.property(seeds, (random) => {
      const [n, unit] = [between(random, 4, 14), 10 ** between(random, -9, 9)];
      const A = rotated(Matrix.diagonal(random.matrix(n, 1, true).entries()), unitary(random, n, true)).scale(unit);
      expectAttained(A, arnoldi(A, qr(random.matrix(n, 1, true)).Q, between(random, 1, 4)), 1e-7 * unit);
    }),
  );
});

test('an eigenvalue may be a Ritz value while its neighbours are not', () => {
  const A = Matrix.diagonal([8, 4, 3.9, cx.complex(3, 2), cx.complex(3, -2)]);
  expectAttained(
    A,
    [cx.complex(4.183227620474041, 0.692098306609705), cx.complex(4.183227620474041, -0.692098306609705), 4],
    1e-7,
  );
  expectAttained(A, [8, 3.9], 1e-12);
  expectAttained(Matrix.diagonal([0, 1, 2, 3].map((k) => cx.polar(1, (k * Math.PI) / 2))), [0, 0], 1e-7);
});

test('values that do not interlace get a certificate', () => {
  const [spectrum, values] = [
    [1, 2, 3, 4],
    [2.2, 2.8],
  ];
  const { attainable, certificate, converged } = ritzStart(Matrix.diagonal(spectrum), values);
  expect([attainable, converged]).toEqual([false, true]);
  for (const lambda of spectrum)
    expect(certificate[0].re / (lambda - values[0]) + certificate[1].re / (lambda - values[1])).toBeGreaterThan(0);
  expectAttained(Matrix.diagonal(spectrum), [1.5, 2.8], 1e-10);
  expect(() =>
    ritzStart(
      [
        [1, 1],
        [0, 2],
      ],
      [1],
    ),
  ).toFailWith('INVALID_ARGUMENT', /normal/);
});
