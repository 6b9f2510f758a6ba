/** Algebraic Riccati equations, from a deflating subspace of the extended pencil (Van Dooren 1981; Arnold and Laub 1984). */

import * as z from 'zod';
import {
  accumulate,
  add,
  adjointTimes,
  balance,
  blocks,
  type Complex,
  cx,
  eigenvalues,
  frobenius,
  hermitianPart,
  InputError,
  LU,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  qr,
  qz,
  reorderQz,
  rescaled,
  scaled,
  subtract,
  unlessFailing,
} from '#lib';
import { linksOf } from '../support/graph.js';
import { denseArgument, matrixSchema, requireHermitian, squareArgument } from '../support/inputs.js';
import { maxBy, minBy, range, sum } from '../support/lists.js';
import { EPS, formatComplex, powerOfTwo } from '../support/numbers.js';
import { StateGraph } from '../support/units/balance.js';
import { unitsOf } from '../support/units/system.js';
import { inUnits, reciprocals, similarity, type Units } from '../support/units/units.js';
import { record, validate } from '../support/validation.js';
import { lyapunov, type Solution, stein } from './linear.js';

const optional = matrixSchema.optional();
const schema = record({
  A: matrixSchema,
  B: matrixSchema,
  Q: matrixSchema,
  R: optional,
  S: optional,
  E: optional,
  time: z.enum(['continuous', 'discrete']).default('continuous'),
});
export type RiccatiSpec = z.input<typeof schema>;

export interface RiccatiSolution extends Solution {
  /** K, for which A - B K is stable. */
  gain: Matrix;
  poles: Complex[];
}

type Data = Record<'A' | 'B' | 'Q' | 'R' | 'S' | 'E', Matrix> & { discrete: boolean };

const NEWTON_STEPS = 4;
const noSolution = (why: string): InputError =>
  new InputError('NO_SOLUTION', `the Riccati equation has no stabilising solution: ${why}`);
const onBoundary = (z: Complex): InputError =>
  noSolution(`the eigenvalue ${formatComplex(z, 6)} of its pencil is on the stability boundary`);
const beyond = (z: Complex, discrete: boolean): number => (cx.isFiniteComplex(z) ? (discrete ? cx.abs(z) - 1 : z.re) : Infinity);

const changed = ({ A, B, Q, R, S, E, discrete }: Data, { rows, cols }: Units, inputs: number[], rate = 1): Data => ({
  A: rescaled(A, rows, cols).scale(1 / rate),
  E: rescaled(E, rows, cols),
  B: rescaled(B, rows, inputs).scale(1 / rate),
  Q: rescaled(Q, cols, cols),
  S: rescaled(S, cols, inputs),
  R: rescaled(R, inputs, inputs),
  discrete,
});

/**
 * The same equation in even units. They are first those of the system from the inputs to the weighted states, and then
 * even out the Hamiltonian matrix (Benner 2001), whose rates can be far from those of A. Its size is the unit of time.
 */
function inEvenUnits(given: Data, hasE: boolean): Units & { data: Data; inputs: number[]; rate: number } {
  const { discrete } = given;
  const [n, ones] = [given.A.rows, new Float64Array(given.A.rows).fill(1)];
  const weights = Matrix.diagonal(range(n).map((k) => Math.sqrt(cx.abs(given.Q.get(k, k)))));
  const prices = range(given.B.cols).map((j) => 1 / powerOfTwo(Math.sqrt(cx.abs(given.R.get(j, j)))));
  const ported = { A: given.A, E: hasE ? given.E : undefined, B: rescaled(given.B, undefined, prices), C: weights };
  const first = unitsOf(ported, { discrete }) ?? similarity(ones);
  const mass = powerOfTwo(largestEntry(inUnits(given.E, first)));
  const rough = { rows: first.rows.map((scale) => scale / mass), cols: first.cols };
  const { A, B, Q, E } = changed(given, rough, prices);
  const [reach, coupling] = [magnitudes(B), magnitudes(A)];
  if (hasE) accumulate(coupling, magnitudes(E), discrete ? 1 : largestEntry(A));
  const hamiltonian = blocks([
    [coupling, multiply(reach, reach, { opB: 'T' })],
    [magnitudes(Q), coupling.transpose()],
  ]);
  const graph = new StateGraph(linksOf([hamiltonian]));
  const halves = graph.tamed();
  const even = ones.map((_, k) => powerOfTwo(Math.sqrt(halves[k] / halves[n + k])));
  // What is left is one factor between the cost of the states and that of the inputs.
  const [inflow, cost] = [frobenius(rescaled(B, reciprocals(even))), Math.sqrt(frobenius(rescaled(Q, even, even)))];
  const rate = discrete ? 1 : powerOfTwo(Math.max(frobenius(inUnits(A, similarity(even))), inflow * cost) / Math.sqrt(n));
  const common = powerOfTwo(inflow > 0 && cost > 0 ? Math.sqrt(inflow / cost / rate) : inflow > 0 ? inflow / rate : 1 / cost);
  const units = {
    rows: rough.rows.map((scale, k) => scale / even[k] / common),
    cols: rough.cols.map((scale, k) => scale * even[k] * common),
  };
  return { ...units, data: changed(given, units, prices, rate), inputs: prices, rate };
}

function fromSubspace({ A, B, Q, R, S, E, discrete }: Data): Matrix {
  const [n, m] = [B.rows, B.cols];
  const zero = (rows: number, cols: number): Matrix => Matrix.zeros(rows, cols);
  const [At, Et, Bt] = [A, E, B].map((M) => M.adjoint());
  const M = blocks([
    [A, 0, B],
    [scaled(Q, -1), discrete ? Et : scaled(At, -1), scaled(S, -1)],
    [S.adjoint(), discrete ? zero(m, n) : Bt, R],
  ]);
  const N = blocks([
    [E, 0, 0],
    [0, discrete ? At : Et, 0],
    [0, discrete ? scaled(Bt, -1) : zero(m, n), zero(m, m)],
  ]);
  const moduli = add(magnitudes(M), magnitudes(N));
  for (let k = 0; k < moduli.rows; k++) moduli.set(k, k, 0);
  const { scales } = balance(moduli);
  const [left, right] = [M, N].map((P) =>
    rescaled(
      P,
      scales.map((scale) => 1 / scale),
      scales,
    ),
  );
  const compress = qr(left.columns(2 * n, m), { full: true }).Q.columns(m, 2 * n);
  const form = qz(adjointTimes(compress, left.columns(0, 2 * n)), adjointTimes(compress, right.columns(0, 2 * n)));
  if (form.values.some(({ re }) => Number.isNaN(re))) throw noSolution('its pencil is singular');
  const nearest = minBy(form.values, (z) => Math.abs(beyond(z, discrete)));
  if (form.values.filter((z) => beyond(z, discrete) < 0).length !== n) throw onBoundary(nearest);
  const sorted = unlessFailing('NO_CONVERGENCE', () => reorderQz(form, (z) => beyond(z, discrete) < 0));
  if (!sorted) throw onBoundary(nearest);
  const Z = rescaled(sorted.Z.columns(0, n), scales);
  if (
    new LU(
      rescaled(
        Z.block(0, 0, n, n),
        scales.map((scale) => 1 / scale),
      ),
    ).reciprocalCondition() < EPS
  )
    throw noSolution('an unstable mode of A cannot be reached from B');
  const states = new LU(multiply(E, Z.block(0, 0, n, n)));
  if (states.isSingular) throw new InputError('SINGULAR', 'E is singular');
  return hermitianPart(states.solve(Z.block(n, 0, n, n).adjoint(), 'C').adjoint());
}

function examined({ A, B, Q, R, S, E, discrete }: Data, X: Matrix): Omit<RiccatiSolution, 'poles'> & { rest: Matrix } {
  const [XA, XE] = [multiply(X, A), multiply(X, E)];
  const cross = add(adjointTimes(B, discrete ? XA : XE), S.adjoint());
  const weight = new LU(discrete ? add(R, adjointTimes(B, multiply(X, B))) : R);
  if (weight.isSingular) throw noSolution(`${discrete ? 'R + B^H X B' : 'R'} is singular`);
  const gain = weight.solve(cross);
  const linear = discrete ? [adjointTimes(A, XA), adjointTimes(E, XE).scale(-1)] : [adjointTimes(A, XE), adjointTimes(E, XA)];
  const terms = [...linear, adjointTimes(cross, gain).scale(-1), Q];
  const rest = hermitianPart(terms.reduce((total, term) => add(total, term)));
  return { X, gain, rest, residual: frobenius(rest) / sum(terms.map(frobenius)) || 0 };
}

function solved(data: Data, hasE: boolean): RiccatiSolution {
  const { A, B, E, discrete } = data;
  const n = A.rows;
  let best = examined(data, fromSubspace(data));
  const closedLoop = (): Matrix => subtract(A, multiply(B, best.gain));
  // Newton's method wins back what a poorly scaled pencil loses (Kleinman 1968; Hewer 1971).
  for (let step = 0; step < NEWTON_STEPS && best.residual > 4 * EPS; step++) {
    const change = unlessFailing('SINGULAR', () =>
      (discrete ? stein : lyapunov)(closedLoop().adjoint(), best.rest, hasE ? { E: E.adjoint() } : {}),
    );
    const next = change && examined(data, add(best.X, change.X));
    if (!next || !(next.residual < best.residual / 2)) break;
    best = next;
  }
  const poles = eigenvalues(closedLoop(), hasE ? E : undefined);
  const worst = maxBy(poles, (z) => beyond(z, discrete));
  // A double eigenvalue on the boundary splits by the root of the rounding error, to either side.
  // At zero that shows only beside the other poles, so it is allowed for only where A itself is singular.
  const size = frobenius(closedLoop()) / frobenius(E);
  const split = discrete ? 1 : new LU(A).reciprocalCondition() <= n * EPS ? size : Math.abs(worst.im);
  const doubt = 4 * Math.sqrt(EPS) * split + (discrete ? 0 : n * EPS * size);
  if (beyond(worst, discrete) > doubt) throw noSolution(`the mode at ${formatComplex(worst, 6)} cannot be stabilised from B`);
  if (beyond(worst, discrete) >= -doubt || best.residual > 1e-4) throw onBoundary(worst);
  return { ...best, poles };
}

/**
 * The stabilising X of A^H X E + E^H X A - (E^H X B + S) R^-1 (B^H X E + S^H) + Q = 0, or in discrete time of
 * A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0. R and E default to the identity.
 */
export function riccati(spec: RiccatiSpec): RiccatiSolution {
  const given = validate(schema, spec, '');
  const A = squareArgument(given.A, 'A');
  const B = denseArgument(given.B, 'B', A.rows);
  const [n, m, discrete] = [B.rows, B.cols, given.time === 'discrete'];
  const Q = requireHermitian(denseArgument(given.Q, 'Q', n, n), 'Q');
  const R = requireHermitian(denseArgument(given.R ?? Matrix.identity(m), 'R', m, m), 'R');
  const [S, E] = [
    denseArgument(given.S ?? Matrix.zeros(n, m), 'S', n, m),
    denseArgument(given.E ?? Matrix.identity(n), 'E', n, n),
  ];
  if (!discrete && new LU(R).isSingular) throw new InputError('SINGULAR', 'R is singular, which continuous time does not allow');
  if (new LU(E).isSingular) throw new InputError('SINGULAR', 'E is singular');
  const original = { A, B, Q, R, S, E, discrete };
  const { data, rows, cols, inputs, rate } = inEvenUnits(original, given.E !== undefined);
  const { X, gain, residual, poles } = solved(data, given.E !== undefined);
  return {
    X: rescaled(X, rows, rows).scale(1 / rate),
    gain: rescaled(gain, inputs, reciprocals(cols)),
    residual,
    poles: poles.map((pole) => cx.scale(pole, rate)),
  };
}
