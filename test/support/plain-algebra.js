// Textbook linear algebra on lists of rows, for oracles that must share no code with the product. It suits small, well-scaled problems.

export const list = (count, entry) => Array.from({ length: count }, (_, k) => entry(k));
export const table = (rows, cols, entry) => list(rows, (i) => list(cols, (j) => entry(i, j)));
export const zeros = (rows, cols) => table(rows, cols, () => 0);
export const identity = (n) => table(n, n, (i, j) => (i === j ? 1 : 0));
export const rowsOf = (M) => table(M.rows, M.cols, (i, j) => M.re(i, j));
export const mapped = (A, change) => A.map((row, i) => row.map((entry, j) => change(entry, i, j)));
export const transposed = (A) => table(A[0].length, A.length, (i, j) => A[j][i]);
export const scaled = (A, factor) => mapped(A, (entry) => entry * factor);
export const plus = (A, B, factor = 1) => mapped(A, (entry, i, j) => entry + factor * B[i][j]);
export const size = (A) => Math.hypot(...A.flat());
export const trace = (A) => A.reduce((total, row, k) => total + row[k], 0);
export const part = (A, row, col, rows, cols) => table(rows, cols, (i, j) => A[row + i][col + j]);
export const joined = (blocks) => blocks.flatMap((row) => row[0].map((_, i) => row.flatMap((block) => block[i])));
export const times = (...factors) =>
  factors.reduce((A, B) => table(A.length, B[0].length, (i, j) => A[i].reduce((total, entry, k) => total + entry * B[k][j], 0)));

/** A^-1 B by Gauss-Jordan elimination. */
export function solved(A, B) {
  const n = A.length;
  const rows = joined([[A, B]]);
  for (let k = 0; k < n; k++) {
    let pivot = k;
    for (let i = k; i < n; i++) if (Math.abs(rows[i][k]) > Math.abs(rows[pivot][k])) pivot = i;
    const lead = rows[pivot].map((entry) => entry / rows[pivot][k]);
    rows[pivot] = rows[k];
    rows[k] = lead;
    for (let i = 0; i < n; i++) if (i !== k) rows[i] = rows[i].map((entry, j) => entry - rows[i][k] * lead[j]);
  }
  return rows.map((row) => row.slice(n));
}

export const inverse = (A) => solved(A, identity(A.length));

export const polynomialProduct = (p, q) =>
  list(p.length + q.length - 1, (k) => p.reduce((total, entry, i) => total + entry * (q[k - i] ?? 0), 0));

/** The monic polynomial with these roots, the highest power first. A complex root comes with its conjugate. */
export const polynomialWith = (roots) =>
  roots
    .filter(({ im }) => im >= 0)
    .reduce((p, { re, im }) => polynomialProduct(p, im > 0 ? [1, -2 * re, re * re + im * im] : [1, -re]), [1]);

/** By the recurrence of Faddeev and LeVerrier. */
export function characteristicPolynomial(A) {
  const coefficients = [1];
  let power = identity(A.length);
  for (let k = 1; k <= A.length; k++) {
    const product = times(A, power);
    coefficients.push(-trace(product) / k);
    power = plus(product, identity(A.length), coefficients[k]);
  }
  return coefficients;
}

/** Whether every eigenvalue is left of `edge`, by Routh's test. */
export function isStable(A, edge = 0) {
  const p = characteristicPolynomial(plus(A, identity(A.length), -edge));
  let upper = p.filter((_, k) => k % 2 === 0);
  let lower = p.filter((_, k) => k % 2 === 1);
  while (lower.length > 0) {
    if (!(lower[0] > 0)) return false;
    const next = upper.slice(1).map((entry, k) => entry - (upper[0] / lower[0]) * (lower[k + 1] ?? 0));
    upper = lower;
    lower = next;
  }
  return true;
}

/** Whether a symmetric matrix is positive definite, by its pivots. Its characteristic polynomial would lose a small eigenvalue. */
export function isPositiveDefinite([top, ...rest]) {
  if (!top) return true;
  const complement = rest.map((row) => row.slice(1).map((entry, j) => entry - (row[0] * top[j + 1]) / top[0]));
  return top[0] > 0 && isPositiveDefinite(complement);
}

/** The real form [[X, -Y], [Y, X]] of X + i Y = C (z - A)^-1 B + D. Products of such forms are those of the complex matrices. */
export function responseAt({ A, B, C, D = zeros(C.length, B[0].length) }, re, im) {
  const twice = (M) => {
    const none = zeros(M.length, M[0].length);
    return joined([
      [M, none],
      [none, M],
    ]);
  };
  if (A.length === 0) return twice(D);
  const I = identity(A.length);
  const shifted = plus(scaled(I, re), A, -1);
  const pencil = joined([
    [shifted, scaled(I, -im)],
    [scaled(I, im), shifted],
  ]);
  return plus(times(twice(C), solved(pencil, twice(B))), twice(D));
}

/** For a matrix whose eigenvalues are real and not negative, by repeated squaring. */
export function spectralRadius(A) {
  let logarithm = 0;
  let power = A;
  for (let k = 0; k < 40; k++) {
    const length = size(power);
    if (length === 0) return 0;
    logarithm += Math.log(length) / 2 ** k;
    power = scaled(times(power, power), length ** -2);
  }
  return Math.exp(logarithm);
}

/** The stabilising X of A^T X + X A - X G X + Q = 0, by the sign function (Roberts 1980); undefined if there is none. */
export function riccatiSolution(A, G, Q) {
  const n = A.length;
  let sign = joined([
    [A, scaled(G, -1)],
    [scaled(Q, -1), scaled(transposed(A), -1)],
  ]);
  for (let step = 0, change = 1; !(change < 1e-7); step++) {
    if (step === 40) return undefined;
    const inverted = inverse(sign);
    const factor = change > 0.01 ? Math.sqrt(size(inverted) / size(sign)) : 1;
    const next = plus(scaled(sign, factor / 2), inverted, 0.5 / factor);
    change = size(plus(next, sign, -1)) / size(next);
    sign = next;
  }
  const kernel = plus(sign, identity(2 * n));
  const right = part(kernel, 0, n, 2 * n, n);
  const X = solved(times(transposed(right), right), times(transposed(right), part(kernel, 0, 0, 2 * n, n)));
  const solution = scaled(plus(X, transposed(X)), -0.5);
  const linear = times(solution, A);
  const residual = [linear, transposed(linear), scaled(times(solution, G, solution), -1)].reduce(
    (total, term) => plus(total, term),
    Q,
  );
  return size(residual) < 1e-6 * (size(linear) + size(Q)) ? solution : undefined;
}
