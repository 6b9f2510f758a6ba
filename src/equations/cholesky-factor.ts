/** The factor of a semidefinite solution, computed without forming that solution (Hammarling 1982; Penzl 1998). */
import {
  add,
  adjointTimes,
  type Matrix,
  multiply,
  type Qz,
  sideBySide,
  subtract,
  triangularFactor,
  triangularLyapunovFactor,
} from '#lib';

/** L with A L L^H E^H + E L L^H A^H + B B^H = 0, or the same for the Stein equation, from the triangular form of a stable pencil. */
export function choleskyFactor(form: Qz, rhs: Matrix, discrete: boolean, real: boolean): Matrix {
  // The Stein equation in (A, E) is the Lyapunov equation in (A - E, A + E), with twice the constant.
  const pencil = discrete ? { A: subtract(form.S, form.T), E: add(form.S, form.T) } : { A: form.S, E: form.T };
  const thin = rhs.cols > form.S.rows ? triangularFactor(rhs.adjoint()).adjoint() : rhs;
  const B = adjointTimes(form.Q, thin).scale(discrete ? Math.SQRT2 : 1);
  const L = multiply(form.Z, triangularLyapunovFactor(pencil, B.asComplex()));
  return real ? triangularFactor(sideBySide([L.real(), L.imag()]).transpose()).transpose() : L;
}
