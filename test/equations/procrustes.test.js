import fc from 'fast-check';
import { procrustes } from 'resolvent/equations';
import { expect, test } from 'vitest';
import { add, frobenius, kron, Matrix, multiply, pseudoInverse, Random, rescaled, scaled, sideBySide, subtract } from '#lib';
import { between, seeds } from '../support/random-models.js';

const vec = (M) => Matrix.wrap(M.clone().data, M.rows * M.cols, 1, { complex: M.isComplex });
const ofRank = (random, rows, cols, rank, complex) =>
  multiply(random.matrix(rows, rank, complex), random.matrix(rank, cols, complex));

/** Least squares in an orthonormal basis of the symmetric or skew matrices. */
function byKronecker(A, B, C, sign, aim) {
  const n = A.cols;
  const basis = [];
  for (let i = 0; i < n; i++)
    for (let j = sign > 0 ? i : i + 1; j < n; j++) {
      const E = Matrix.generate(n, n, (r, c) => Number(r === i && c === j) + sign * Number(r === j && c === i));
      basis.push(vec(E.scale(1 / frobenius(E))));
    }
  const P = sideBySide(basis);
  const [K, start] = [multiply(kron(B.transpose(), A), P), multiply(P, vec(aim), { opA: 'T' })];
  return multiply(P, add(start, multiply(pseudoInverse(K, 1e-12), subtract(vec(C), multiply(K, start)))));
}

test('procrustes agrees with the Kronecker form, whatever the ranks', () => {
  fc.assert(
    fc.property(seeds, fc.constantFrom(1, -1), fc.boolean(), fc.boolean(), (random, sign, complex, isAimed) => {
      const [m, n, l] = [between(random, 1, 7), between(random, 2, 6), between(random, 1, 7)];
      const [A, B] = [ofRank(random, m, n, between(random, 1, 7), complex), ofRank(random, n, l, between(random, 1, 7), complex)];
      const [C, nearest] = [random.matrix(m, l, complex), isAimed ? random.matrix(n, n, complex) : undefined];
      const { X, residual } = procrustes(A, B, C, { symmetry: sign > 0 ? 'symmetric' : 'skew-symmetric', nearest });
      const wanted = byKronecker(A, B, C, sign, nearest ?? Matrix.zeros(n));
      expect(frobenius(subtract(vec(X), wanted))).toBeNear(0, 0, 1e-7 * frobenius(wanted));
      expect(residual).toBeLessThan(1e-11);
    }),
    { numRuns: 200 },
  );
});

test('a stiffness matrix is recovered in mixed units', () => {
  const random = new Random(3);
  const [units, half] = [[1e9, 1, 1e-6, 1e3], random.matrix(4)];
  const [S, A, B, inverses] = [
    add(half, half.transpose()),
    random.matrix(6, 4),
    random.matrix(4, 5),
    units.map((unit) => 1 / unit),
  ];
  const found = procrustes(
    rescaled(A, undefined, inverses).scale(1e-12),
    rescaled(B, inverses),
    scaled(multiply(multiply(A, S), B), 1e-12),
  );
  expect(frobenius(subtract(rescaled(found.X, inverses, inverses), S))).toBeLessThan(1e-12);
  expect(found.unique).toBe(true);
});

test('a zero A leaves the symmetric part of the matrix aimed at', () => {
  const found = procrustes([[0, 0]], [[1], [2]], [[3]], {
    nearest: [
      [1, 4],
      [0, 2],
    ],
  });
  expect(
    frobenius(
      subtract(found.X, [
        [1, 2],
        [2, 2],
      ]),
    ),
  ).toBeLessThan(1e-14);
  expect(found).toMatchObject({ misfit: 3, unique: false });
  expect(() => procrustes([[1, 2]], [[1]], [[1]])).toFailWith('SHAPE_MISMATCH', /^B/);
});
