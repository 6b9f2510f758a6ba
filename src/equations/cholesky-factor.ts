/** The factor of a semidefinite solution, computed without forming that solution (Hammarling 1982; Penzl 1998). */
import {
  accumulate,
  add,
  adjointTimes,
  cx,
  frobenius,
  Matrix,
  multiply,
  multiplyInto,
  normalized,
  type Qz,
  qr,
  scaled,
  sideBySide,
  solveShifted,
  subtract,
  timesAdjoint,
} from '#lib';

/** L with A L L^H E^H + E L L^H A^H + B B^H = 0, or the same for the Stein equation, from the triangular form of a stable pencil. */
export function choleskyFactor(form: Qz, rhs: Matrix, discrete: boolean, real: boolean): Matrix {
  // The Stein equation in (A, E) is the Lyapunov equation in (A - E, A + E), with twice the constant.
  const [S, T] = discrete ? [subtract(form.S, form.T), add(form.S, form.T)] : [form.S, form.T];
  const n = S.rows;
  const B = adjointTimes(form.Q, rhs.cols > n ? qr(rhs.adjoint()).R.adjoint() : rhs).scale(discrete ? Math.SQRT2 : 1);
  const U = Matrix.zeros(n, n, true);
  for (let k = n - 1; k >= 0; k--) {
    const s = S.get(k, k);
    const t = T.get(k, k);
    const row = B.block(k, 0, 1, B.cols);
    const rate = Math.sqrt(-2 * cx.times(s, cx.conj(t)).re);
    const pivot = frobenius(row) / rate;
    const direction = normalized(row).scale(rate);
    U.set(k, k, pivot);
    if (k === 0) break;
    const above = B.block(0, 0, k, B.cols);
    const leading = { A: S.block(0, 0, k, k), E: T.block(0, 0, k, k) };
    const u = U.block(0, k, k, 1);
    accumulate(u.assign(timesAdjoint(above, direction)), S.block(0, k, k, 1), cx.scale(cx.conj(t), pivot));
    accumulate(u, T.block(0, k, k, 1), cx.scale(cx.conj(s), pivot)).scale(cx.divide(cx.complex(1), cx.conj(t)));
    solveShifted(leading, Matrix.vector([cx.scale(cx.conj(cx.divide(s, t)), -1)]), u);
    const image = multiplyInto(scaled(T.block(0, k, k, 1), pivot), leading.E, u, { beta: 1 });
    multiplyInto(above, image, direction, { alpha: cx.divide(cx.complex(-1), t), beta: 1 });
  }
  const L = multiply(form.Z, U);
  return real ? qr(sideBySide([L.real(), L.imag()]).transpose()).R.transpose() : L;
}
