import { accumulate, add, multiply, norm1, scaled, subtract } from './blas.js';
import { asSquare, type MatrixLike, requireFinite } from './coerce.js';
import { solve } from './factorizations.js';
import { Matrix } from './matrix.js';

/** Degrees of the Padé approximant, each with the largest 1-norm for which it is exact to rounding. */
const DEGREES = [
  { degree: 3, reach: 1.49e-2 },
  { degree: 7, reach: 0.95 },
  { degree: 13, reach: 5.37 },
];

/** The matrix exponential, by scaling and squaring (Higham 2005). */
export function expm(matrix: MatrixLike): Matrix {
  const A = requireFinite(asSquare(matrix, 'A'), 'A');
  const size = norm1(A);
  const { degree, reach } = DEGREES.find((choice) => size <= choice.reach) ?? DEGREES[2];
  const squarings = Math.max(0, Math.ceil(Math.log2(size / reach)));
  const X = scaled(A, 2 ** -squarings);
  const square = multiply(X, X);
  const [even, odd] = [0, 1].map(() => Matrix.zeros(A.rows, A.rows, A.isComplex));
  let power = Matrix.identity(A.rows, A.isComplex);
  for (let k = 0, coefficient = 1; k <= degree; k++) {
    if (k > 0 && k % 2 === 0) power = k === 2 ? square : multiply(power, square);
    accumulate(k % 2 === 0 ? even : odd, power, coefficient);
    coefficient *= (degree - k) / ((2 * degree - k) * (k + 1));
  }
  const oddPart = multiply(X, odd);
  let result = solve(subtract(even, oddPart), add(even, oddPart));
  for (let k = 0; k < squarings; k++) result = multiply(result, result);
  return result;
}
