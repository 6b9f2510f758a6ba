/** A plant with its ports split between a measure and a controller, and what a synthesis assumes of it. */

import {
  add,
  adjointTimes,
  type Complex,
  columnsFrom,
  cx,
  eigenvalues,
  frobenius,
  hermitianPart,
  InputError,
  LU,
  Matrix,
  multiply,
  rescaled,
  rowsOf,
  scaled,
  shifted,
  sideBySide,
  singularValues,
  solve,
  stacked,
  unlessFailing,
} from '#lib';
import type { RiccatiSolution } from '../../equations/riccati.js';
import { riccati } from '../../equations/riccati.js';
import { closedAround } from '../../forms/diagram/connections.js';
import { denseOf, gainDiagram } from '../../forms/diagram/diagram.js';
import type { Realization, RealizationWithD } from '../../forms/realization/realization.js';
import { unitless } from '../../forms/realization/realization.js';
import { reachable } from '../../solvers/rational/minimal.js';
import { range, sum } from '../../support/lists.js';
import { EPS, formatComplex } from '../../support/numbers.js';
import { unitColumns } from '../../support/units/units.js';
import type { Shares } from './singular.js';

/** x' = A x + B1 w + B2 u, z = C1 x + D11 w + D12 u, y = C2 x + D21 w + D22 u. */
export type Generalized = Record<'A' | 'B1' | 'B2' | 'C1' | 'C2' | 'D11' | 'D12' | 'D21' | 'D22', Matrix>;

export function split(
  { A, B, C, D = Matrix.zeros(C.rows, B.cols) }: Realization,
  controls: number,
  measurements: number,
): Generalized {
  const w = B.cols - controls;
  const z = C.rows - measurements;
  return {
    A,
    B1: B.columns(0, w),
    B2: columnsFrom(B, w),
    C1: rowsOf(C, 0, z),
    C2: rowsOf(C, z),
    D11: D.block(0, 0, z, w),
    D12: D.block(0, w, z, controls),
    D21: D.block(z, 0, measurements, w),
    D22: D.block(z, w, measurements, controls),
  };
}

export const joined = ({ A, B1, B2, C1, C2, D11, D12, D21, D22 }: Generalized): RealizationWithD => ({
  A,
  B: sideBySide([B1, B2]),
  C: stacked([C1, C2]),
  D: stacked([sideBySide([D11, D12]), sideBySide([D21, D22])]),
});

/** The plant with the transposed transfer function, in which estimation is control. */
export function dualPlant(plant: Generalized): Generalized {
  const { A, B, C, D } = joined(plant);
  return split({ A: A.transpose(), B: C.transpose(), C: B.transpose(), D: D.transpose() }, plant.C2.rows, plant.B2.cols);
}

/** The loop from w to z under u = K y, if D22 is zero. */
export function underGain(plant: Generalized, K: Matrix): RealizationWithD {
  const whole = joined({ ...plant, D22: Matrix.zeros(K.cols, K.rows) });
  return denseOf(closedAround({ ...whole, channels: [] }, gainDiagram(K), undefined));
}

/** z = sign (1 + s) / (1 - s), or its inverse with the other `way`. It keeps the H-infinity norm. */
export function bilinearImage({ A, B, C, D }: RealizationWithD, sign: number, way: 1 | -1): RealizationWithD {
  const [before, after] = way > 0 ? [sign, 1] : [1, sign];
  const factor = new LU(scaled(A, way * before).addToDiagonal(1));
  const entering = factor.solve(scaled(B, before));
  return {
    A: factor.solve(scaled(A, before).addToDiagonal(-way)).scale(after),
    B: scaled(entering, after * Math.SQRT2),
    C: factor.solve(C.transpose(), 'T').transpose().scale(Math.SQRT2),
    D: add(D, multiply(C, entering), -way),
  };
}

export const tooManyPorts = (ofInputs: boolean, inputs: number, outputs: number): InputError =>
  new InputError(
    'INVALID_OPTION',
    `options.${ofInputs ? `controls is more than the ${inputs} inputs` : `measurements is more than the ${outputs} outputs`} of the model`,
  );

/** The geometric mean of the speeds of the poles that are not at rest. */
export function middleRate(A: Matrix): number {
  const size = frobenius(A);
  const speeds = eigenvalues(A)
    .map(cx.abs)
    .filter((speed) => speed > 1e-7 * size);
  return speeds.length > 0 ? Math.exp(sum(speeds.map(Math.log)) / speeds.length) : size || 1;
}

/** More outputs z, which weigh each state and each control by this share of how much it matters already. */
export function withPenalties(plant: Generalized, rate: number, shares: { states: number; controls: number }): Generalized {
  const { A, B1, B2, C1, D11, D12 } = plant;
  const n = A.rows;
  const m = B2.cols;
  const seen = frobenius(C1) / Math.sqrt(A.rows) || 1;
  const prices = range(m).map((k) => Math.hypot((seen * frobenius(B2.columns(k))) / rate, frobenius(D12.columns(k))) || 1);
  return {
    ...plant,
    C1: stacked([C1, Matrix.identity(n).scale(shares.states * seen), Matrix.zeros(m, n)]),
    D11: stacked([D11, Matrix.zeros(n + m, B1.cols)]),
    D12: stacked([D12, Matrix.zeros(n, m), Matrix.diagonal(prices).scale(shares.controls)]),
  };
}

/** With small penalties on each control and each measurement, sized by the plant's gains at a point. A detectable mode then shows in z. */
function withPortsPenalized(plant: Generalized, point: Complex, share: number): Generalized {
  const { A, B1, B2, C1, C2, D11, D12 } = plant;
  const m = B2.cols;
  const p = C2.rows;
  const states = solve(shifted(scaled(A, -1), point), B2);
  const toZ = add(multiply(C1, states), D12);
  const prices = range(m).map((k) => frobenius(toZ.columns(k)) || 1);
  const toY = rescaled(
    multiply(C2, states),
    undefined,
    prices.map((price) => 1 / price),
  );
  const weights = range(p).map((j) => share / (frobenius(toY.block(j, 0, 1, m)) || Infinity));
  return {
    ...plant,
    C1: stacked([C1, rescaled(C2, weights), Matrix.zeros(m, A.rows)]),
    D11: stacked([D11, Matrix.zeros(p + m, B1.cols)]),
    D12: stacked([D12, Matrix.zeros(p, m), Matrix.diagonal(prices).scale(share)]),
  };
}

/** With such penalties, and as much noise on each control and each measurement. */
export function regularized(plant: Generalized, { control, estimation }: Shares, discrete: boolean): Generalized {
  const point = cx.polar(discrete ? 1.1 : middleRate(plant.A), discrete ? 0.3 : 1.3);
  return dualPlant(withPortsPenalized(dualPlant(withPortsPenalized(plant, point, control)), point, estimation));
}

/** u = -gain x minimises the energy of z. */
export const regulator = ({ A, B2, C1, D12 }: Generalized, discrete: boolean): RiccatiSolution =>
  riccati({
    A,
    B: B2,
    Q: hermitianPart(adjointTimes(C1, C1)),
    R: hermitianPart(adjointTimes(D12, D12)),
    S: adjointTimes(C1, D12),
    time: discrete ? 'discrete' : 'continuous',
  });

const ASSUMPTIONS = [
  {
    hidden: (mode: string) => `(A, B2) must be stabilisable, but the controls cannot move the mode at ${mode}`,
    rank: 'D12 must have full column rank, but some control reaches z through no direct term, and so costs nothing',
    zero: 'the path from the controls to z must have no zero on the stability boundary, such as an undamped mode that z does not see',
  },
  {
    hidden: (mode: string) => `(C2, A) must be detectable, but the measurements do not see the mode at ${mode}`,
    rank: 'D21 must have full row rank, but some measurement is reached from w by no direct term, and so has no noise',
    zero: 'the path from w to the measurements must have no zero on the stability boundary, such as an undamped mode that w does not excite',
  },
];
const REMEDY = '; options.regularization, such as 1e-4, adds small penalties and noises that mend this';

/** The broken assumption that an error names, if small penalties and noises mend it. */
export const singularityIn = (error: unknown): string | undefined =>
  error instanceof InputError && error.message.endsWith(REMEDY) ? error.message.slice(0, -REMEDY.length) : undefined;

/** The regulators of the plant and of its dual, which exist just if the assumptions hold. The error names one that does not. */
export function regulators(plant: Generalized, discrete: boolean, needsDirect = !discrete): RiccatiSolution[] {
  const sides = [plant, dualPlant(plant)];
  const attempts = sides.map((side) => {
    const values = side.D12.rows < side.D12.cols ? [0] : singularValues(unitColumns(side.D12));
    if (needsDirect && !(values[values.length - 1] > 1e-7)) return 'rank';
    return unlessFailing(['NO_SOLUTION', 'SINGULAR'], () => regulator(side, discrete)) ?? 'zero';
  });
  const failed = attempts.findIndex((attempt) => typeof attempt === 'string');
  if (failed < 0) return attempts as RiccatiSolution[];
  for (const [k, side] of sides.entries()) {
    const { A, B } = unitless({ A: side.A, B: side.B2, C: stacked([side.C1, side.C2]) }, discrete);
    const beyond = (z: Complex): number => (discrete ? cx.abs(z) - 1 : z.re) + 1e3 * EPS * frobenius(A);
    const stuck = typeof attempts[k] === 'string' ? reachable(A, B).uncontrollable.find((mode) => beyond(mode) >= 0) : undefined;
    if (stuck) throw new InputError('NO_SOLUTION', ASSUMPTIONS[k].hidden(formatComplex(stuck, 6)));
  }
  throw new InputError('NO_SOLUTION', ASSUMPTIONS[failed][attempts[failed] as 'rank' | 'zero'] + REMEDY);
}
