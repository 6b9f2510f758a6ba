/** The addon's routines for the response of a system, at a point or in time. */
import type { Complex } from './complex.js';
import type { TriangularPencil } from './kernels.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';

/** The inputs, and the outputs, that `triangularGain` and `responseFigures` take at most. */
export const MOST_FUSED_PORTS = 16;

type System = Record<'A' | 'B' | 'C', Matrix> & { D?: Matrix | undefined };

/** Where the addon writes the two complex figures of `triangularGain`. The array is longer than they need, so that V8 keeps it off its heap. */
const GAIN_FIGURES = Matrix.wrap(new Float64Array(16), 2, 1, { complex: true });

/**
 * ‖G(z)‖ for a complex system with a triangular A. `derivative` is that of log ‖G‖ as u^H G' v / ‖G‖, for the leading singular
 * vectors, and a change of A by a matrix of norm 1 changes log ‖G‖ by up to `exposure`.
 */
export function triangularGain({ A, B, C, D }: System, z: Complex): { value: number; derivative: Complex; exposure: number } {
  const value = native.triangularGain(A, B, C, D, z.re, z.im, GAIN_FIGURES);
  const { data } = GAIN_FIGURES;
  return { value, derivative: { re: data[0], im: data[1] }, exposure: data[2] };
}

/** ‖C (z E - A)^-1 B + D‖ at each point, from below, by the power method from the columns of `starts`. All matrices are complex. */
export function screenGains(
  { A, E }: TriangularPencil,
  { B, C, D }: { [Port in 'B' | 'C' | 'D']?: Matrix | undefined },
  points: Matrix,
  starts: Matrix,
): Float64Array {
  const gains = Matrix.zeros(points.rows, 1);
  native.screenGains(A, E, B, C, D, points, starts, gains);
  return gains.data;
}

/** For a real system of up to 32 states: G(z), G'(z) and its entrywise exposure to rounding, side by side. Undefined at a pole. */
export function responseFigures({ A, B, C, D }: System, z: Complex): Matrix | undefined {
  const figures = Matrix.zeros(C.rows, 3 * B.cols, true);
  return native.smallResponse(A, B, C, D, z.re, z.im, figures) === 0 ? figures : undefined;
}

/** So many times over, the top of x becomes `step` x. Each row of the result is `reading` x after a step; they end where one overflows. */
export function followRecurrence(step: Matrix, reading: Matrix, x: Matrix, count: number): Matrix {
  const outputs = Matrix.zeros(count, reading.rows);
  return outputs.block(0, 0, native.followRecurrence(step, reading, x, outputs), reading.rows);
}
