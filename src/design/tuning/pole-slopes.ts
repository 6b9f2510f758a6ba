/** How a pole of a perturbed loop moves with the controller, from the pole's own left and right vectors. */

import {
  add,
  adjointTimes,
  asDense,
  blockDiagonal,
  blocks,
  cx,
  dot,
  frobenius,
  largestEntry,
  Matrix,
  multiply,
  normalized,
  rescaled,
  rowsOf,
  scaled,
  selectColumns,
  sideBySide,
  stacked,
  submatrix,
  subtract,
  svd,
  trailing,
} from '#lib';
import { boundaryOf } from '../../forms/boundary.js';
import { delaysIn } from '../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../forms/diagram/diagram.js';
import { inputsOf, massOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { Result } from '../../measures/result.js';
import { wholeOf } from '../../measures/result.js';
import { range } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';
import { unitsOf } from '../../support/units/system.js';
import type { Units } from '../../support/units/units.js';
import { inUnits } from '../../support/units/units.js';

type Witness = Pick<Result, 'point' | 'perturbation' | 'phases'>;

export interface PoleSlopes {
  /** The derivative of the pole's real part or modulus in each entry of Θ. */
  byTheta: Matrix;
  /** The same in a factor on the witness. */
  byWitness: number;
}

/**
 * The unit null vectors of a bordered matrix, found in the `states` units that suit the ports through which they will be read.
 * The first `skipped` unknowns and equations are left out.
 */
function nullVectorsOf(A: Matrix, bordered: Matrix, states: Units | undefined, skipped: number): { left: Matrix; right: Matrix } {
  const n = A.rows;
  const border = bordered.rows - n;
  const rows = Float64Array.from(range(bordered.rows), (k) => states?.rows[k] ?? 1);
  const cols = Float64Array.from(range(bordered.rows), (k) => states?.cols[k] ?? 1);
  // The border's own block is near the identity, so the states' equations are brought to that size, and then the border's rows and columns to each other's.
  const size = powerOfTwo(frobenius(inUnits(A, states)) + frobenius(inUnits(bordered, { rows, cols }).block(0, 0, n, n)));
  for (const k of range(n)) rows[k] /= size;
  const rough = inUnits(bordered, { rows, cols });
  const borderScale = powerOfTwo(Math.sqrt(frobenius(rough.block(n, 0, border, n)) / frobenius(rough.block(0, n, n, border))));
  rows.fill(1 / borderScale, n);
  cols.fill(borderScale, n);
  const { U, V } = svd(trailing(inUnits(bordered, { rows, cols }), skipped, skipped));
  const last = (M: Matrix, scales: Float64Array): Matrix =>
    normalized(rescaled(stacked([Matrix.zeros(skipped, 1), M.columns(M.cols - 1)]), scales));
  return { left: last(U, rows), right: last(V, cols) };
}

/**
 * The loop is closed by Θ and still has Θ's ports, as its first. The witness is held, and the pole that it makes moves with Θ.
 * At infinite frequency the derivatives are those of the eigenvalue of the direct paths that stands in for a pole.
 */
export function poleSlopes(
  closed: DenseDiagram,
  theta: Matrix,
  { point, perturbation, phases }: Witness,
): PoleSlopes | undefined {
  if (!point) return undefined;
  const { A } = closed;
  const n = A.rows;
  const E = asDense(massOf(closed));
  const isFinitePoint = cx.isFiniteComplex(point);
  const z = isFinitePoint ? point : cx.complex(phases ? point.re : 0);

  // The witness closes the ports of the measure, and each delay closes its own.
  const inputs = inputsOf(closed) - theta.rows;
  const outputs = outputsOf(closed) - theta.cols;
  const given = perturbation && wholeOf(perturbation);
  // The closed loop of a retarded equation has further blocks for the controller's terms, whose weights are zero.
  const witness = given?.columns(0, outputs) ?? Matrix.zeros(inputs, outputs);
  const delays = delaysIn(closed);
  const lags = delays.map((delay) =>
    cx.polar(Math.exp(-z.re * delay), phases?.find((own) => own.delay === delay)?.phase ?? -z.im * delay),
  );
  const closing = blockDiagonal([witness, Matrix.diagonal(lags)]);
  const closingSlope = blockDiagonal([
    Matrix.zeros(inputs, outputs),
    Matrix.diagonal(lags.map((lag, k) => cx.scale(lag, -delays[k]))),
  ]);

  // Only the outputs that are fed back need be unknowns, and with no witness the measure's are not.
  const fed = range(closing.cols).slice(largestEntry(witness) > 0 ? 0 : outputs);
  const equations = [...range(n), ...fed.map((k) => n + theta.cols + k)];
  const system = blocks([
    [A, closed.B],
    [closed.C, closed.D],
  ]);
  const ofStates = submatrix(system, equations, range(n));
  const ofTheta = submatrix(
    system,
    equations,
    range(theta.rows).map((k) => n + k),
  );
  const ofClosing = submatrix(
    system,
    equations,
    range(closing.rows).map((k) => n + theta.rows + k),
  );
  const through = (gain: Matrix): Matrix => multiply(ofClosing, selectColumns(gain, fed));

  // This is singular at each pole: [[z E - A, -B Δ], [-C, I - D Δ]].
  const bordered = subtract(
    blockDiagonal([scaled(E, z), Matrix.identity(fed.length)]),
    sideBySide([ofStates, through(closing)]),
  ).asComplex();
  const slope = subtract(
    blockDiagonal([E, Matrix.zeros(fed.length)]),
    sideBySide([Matrix.zeros(equations.length, n), through(closingSlope)]),
  );
  const skipped = isFinitePoint ? 0 : n;
  if (skipped === bordered.rows || !Number.isFinite(frobenius(bordered))) return undefined;
  const measured = rowsOf(closed.C, 0, theta.cols);
  const { left, right } = nullVectorsOf(A, bordered, unitsOf({ A, E, B: rowsOf(ofTheta, 0, n), C: measured }), skipped);

  const boundary = boundaryOf(closed.timing?.time ?? 'continuous');
  const toPosition =
    isFinitePoint || phases
      ? cx.divide(cx.conj(boundary.normal(boundary.parameter(z))), dot(left, multiply(slope, right)))
      : cx.divide(cx.complex(1), dot(left, right));
  const fedBackSignals = multiply(selectColumns(closing, fed), rowsOf(right, n));
  const directToMeasured = closed.D.block(0, theta.rows, theta.cols, closing.rows);
  const read = add(multiply(measured, rowsOf(right, 0, n)), multiply(directToMeasured, fedBackSignals));
  const pushed = adjointTimes(left, ofTheta).transpose();
  const byWitness = dot(left, multiply(ofClosing.columns(0, inputs), rowsOf(fedBackSignals, 0, inputs)));
  return {
    byTheta: multiply(pushed, read, { opB: 'T', alpha: toPosition }).real(),
    byWitness: cx.times(toPosition, byWitness).re,
  };
}
