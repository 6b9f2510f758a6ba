/** Algebraic Riccati equations, from a deflating subspace of the extended pencil (Van Dooren 1981; Arnold and Laub 1984). */

import * as z from 'zod';
import {
  accumulate,
  add,
  adjointTimes,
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
import { balancingUnits, StateGraph } from '../support/units/balance.js';
import { NEGLIGIBLE, withoutDust } from '../support/units/dust.js';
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
/** A solution with a larger residual is sought again in other units. */
const SOUND_RESIDUAL = 1e-10;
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

/** Units for the equations and the states, for the inputs, and for time. */
interface Scaling extends Units {
  inputs: number[];
  /** In discrete time, how much the states change in a step. It is then no unit, but sizes the pencil. */
  rate: number;
}

/** What moves the states: A, or in discrete time A - E. */
const motionOf = ({ A, E, discrete }: Data): Matrix => (discrete ? subtract(A, E) : A);
const inScaling = (data: Data, scaling: Scaling): Data =>
  changed(data, scaling, scaling.inputs, data.discrete ? 1 : scaling.rate);
const pricesOf = ({ R }: Data): number[] => range(R.rows).map((j) => 1 / powerOfTwo(Math.sqrt(cx.abs(R.get(j, j)))));

/**
 * Balanced units for the states. They are first those of the system from the inputs to the weighted states, and then
 * balance the Hamiltonian matrix (Benner 2001), whose rates can be far from those of A.
 */
function balancedStates(given: Data, hasE: boolean): Units {
  const { discrete } = given;
  const n = given.A.rows;
  const ones = new Float64Array(n).fill(1);
  const weights = Matrix.diagonal(range(n).map((k) => Math.sqrt(cx.abs(given.Q.get(k, k)))));
  const prices = pricesOf(given);
  const ported = { A: given.A, E: hasE ? given.E : undefined, B: rescaled(given.B, undefined, prices), C: weights };
  const first = unitsOf(ported, { discrete }) ?? similarity(ones);
  const mass = powerOfTwo(largestEntry(inUnits(given.E, first)));
  const rough = { rows: first.rows.map((scale) => scale / mass), cols: first.cols };
  const data = changed(given, rough, prices);
  const reach = magnitudes(data.B);
  const coupling = magnitudes(motionOf(data));
  if (hasE) accumulate(coupling, magnitudes(data.E), largestEntry(coupling));
  const hamiltonian = blocks([
    [coupling, multiply(reach, reach, { opB: 'T' })],
    [magnitudes(data.Q), coupling.transpose()],
  ]);
  const halves = new StateGraph(linksOf([hamiltonian])).tamed();
  const balanced = ones.map((_, k) => powerOfTwo(Math.sqrt(halves[k] / halves[n + k])));
  return { rows: rough.rows.map((scale, k) => scale / balanced[k]), cols: rough.cols.map((scale, k) => scale * balanced[k]) };
}

/** Adds one factor between the cost of the states and that of the inputs. The size of the Hamiltonian matrix is the unit of time. */
function scalingFrom(given: Data, states: Units): Scaling {
  const { discrete } = given;
  const prices = pricesOf(given);
  const data = changed(given, states, prices);
  const inflow = frobenius(data.B);
  const cost = Math.sqrt(frobenius(data.Q));
  const speed = powerOfTwo(Math.max(frobenius(motionOf(data)), inflow * cost) / Math.sqrt(given.A.rows));
  const rate = discrete ? Math.min(1, speed) : speed;
  const common = powerOfTwo(inflow > 0 && cost > 0 ? Math.sqrt(inflow / cost / rate) : inflow > 0 ? inflow / rate : 1 / cost);
  // A discrete equation keeps its unit of time, so there the costs are brought down to the size of the motion.
  const root = discrete ? powerOfTwo(Math.sqrt(rate)) : 1;
  return {
    rows: states.rows.map((scale) => scale / common / root),
    cols: states.cols.map((scale) => scale * common * root),
    inputs: prices.map((price) => price * root),
    rate,
  };
}

/** The scaling of the equation without its entries of rounding size; undefined if it has none, or if they matter in that scaling. */
function dustFreeScaling(given: Data, hasE: boolean): Scaling | undefined {
  const { A, B, Q, S } = given;
  const clean = { ...given, A: withoutDust(A), B: withoutDust(B), Q: withoutDust(Q), S: withoutDust(S) };
  const names = (['A', 'B', 'Q', 'S'] as const).filter((name) => clean[name] !== given[name]);
  if (names.length === 0) return undefined;
  const scaling = scalingFrom(clean, balancedStates(clean, hasE));
  const withDust = inScaling(given, scaling);
  const without = inScaling(clean, scaling);
  const limit = NEGLIGIBLE * (given.discrete ? scaling.rate : 1);
  return names.every((name) => largestEntry(subtract(withDust[name], without[name])) <= limit) ? scaling : undefined;
}

/** In discrete time the pencil is in the variable (z - 1) / rate, which keeps apart the poles of a plant that is sampled fast. */
function fromSubspace(data: Data, rate: number): Matrix {
  const { A, B, Q, R, S, E, discrete } = data;
  const motion = motionOf(data);
  const pointOf = (value: Complex): Complex => (discrete ? cx.complex(1 + rate * value.re, rate * value.im) : value);
  const outside = (value: Complex): number =>
    beyond(value, false) + (discrete && cx.isFiniteComplex(value) ? (rate * cx.abs(value) ** 2) / 2 : 0);
  const n = B.rows;
  const m = B.cols;
  const zero = (rows: number, cols: number): Matrix => Matrix.zeros(rows, cols);
  const At = A.adjoint();
  const Et = E.adjoint();
  const Bt = B.adjoint();
  const M = blocks([
    [motion, 0, B],
    [scaled(Q, -1), scaled(motion.adjoint(), -1), scaled(S, -1)],
    [S.adjoint(), Bt, R],
  ]).scale(discrete ? 1 / rate : 1);
  const N = blocks([
    [E, 0, 0],
    [0, discrete ? At : Et, 0],
    [0, discrete ? scaled(Bt, -1) : zero(m, n), zero(m, m)],
  ]);
  const scales = balancingUnits([M, N])?.cols ?? new Float64Array(M.rows).fill(1);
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
  const nearest = pointOf(minBy(form.values, (value) => Math.abs(outside(value))));
  if (form.values.filter((value) => outside(value) < 0).length !== n) throw onBoundary(nearest);
  const sorted = unlessFailing('NO_CONVERGENCE', () => reorderQz(form, (value) => outside(value) < 0));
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
  const XA = multiply(X, A);
  const XE = multiply(X, E);
  const cross = add(adjointTimes(B, discrete ? XA : XE), S.adjoint());
  const weight = new LU(discrete ? add(R, adjointTimes(B, multiply(X, B))) : R);
  if (weight.isSingular) throw noSolution(`${discrete ? 'R + B^H X B' : 'R'} is singular`);
  const gain = weight.solve(cross);
  const linear = discrete ? [adjointTimes(A, XA), adjointTimes(E, XE).scale(-1)] : [adjointTimes(A, XE), adjointTimes(E, XA)];
  const terms = [...linear, adjointTimes(cross, gain).scale(-1), Q];
  const rest = hermitianPart(terms.reduce((total, term) => add(total, term)));
  return { X, gain, rest, residual: frobenius(rest) / sum(terms.map(frobenius)) || 0 };
}

function solved(data: Data, hasE: boolean, rate: number): RiccatiSolution {
  const { A, B, E, discrete } = data;
  const n = A.rows;
  let best = examined(data, fromSubspace(data, rate));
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
  const frequency = discrete ? cx.distance(worst, cx.complex(1)) : Math.abs(worst.im);
  const isSingular = new LU(motionOf(data)).reciprocalCondition() <= (n * EPS) / (discrete ? rate : 1);
  const split = discrete ? Math.min(1, Math.max(isSingular ? rate : 0, frequency)) : isSingular ? size : frequency;
  const doubt = 4 * Math.sqrt(EPS) * split + n * EPS * (discrete ? 4 : size);
  if (beyond(worst, discrete) > doubt) throw noSolution(`the mode at ${formatComplex(worst, 6)} cannot be stabilised from B`);
  if (beyond(worst, discrete) >= -doubt || best.residual > 1e-4) throw onBoundary(worst);
  return { ...best, poles };
}

function solvedIn(given: Data, hasE: boolean, scaling: Scaling): RiccatiSolution {
  const { rows, cols, inputs } = scaling;
  const unit = given.discrete ? 1 : scaling.rate;
  const { X, gain, residual, poles } = solved(inScaling(given, scaling), hasE, scaling.rate);
  return {
    X: rescaled(X, rows, rows).scale(1 / unit),
    gain: rescaled(gain, inputs, reciprocals(cols)),
    residual,
    poles: poles.map((pole) => cx.scale(pole, unit)),
  };
}

function inBestUnits(given: Data, hasE: boolean): RiccatiSolution {
  const dustFree = dustFreeScaling(given, hasE);
  const first = dustFree && unlessFailing('NO_SOLUTION', () => solvedIn(given, hasE, dustFree));
  return first && first.residual <= SOUND_RESIDUAL
    ? first
    : solvedIn(given, hasE, scalingFrom(given, balancedStates(given, hasE)));
}

/**
 * The stabilising X of A^H X E + E^H X A - (E^H X B + S) R^-1 (B^H X E + S^H) + Q = 0, or in discrete time of
 * A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0. R and E default to the identity.
 */
export function riccati(spec: RiccatiSpec): RiccatiSolution {
  const given = validate(schema, spec, '');
  const A = squareArgument(given.A, 'A');
  const B = denseArgument(given.B, 'B', A.rows);
  const n = B.rows;
  const m = B.cols;
  const discrete = given.time === 'discrete';
  const Q = requireHermitian(denseArgument(given.Q, 'Q', n, n), 'Q');
  const R = requireHermitian(denseArgument(given.R ?? Matrix.identity(m), 'R', m, m), 'R');
  const S = denseArgument(given.S ?? Matrix.zeros(n, m), 'S', n, m);
  const E = denseArgument(given.E ?? Matrix.identity(n), 'E', n, n);
  if (!discrete && new LU(R).isSingular) throw new InputError('SINGULAR', 'R is singular, which continuous time does not allow');
  if (new LU(E).isSingular) throw new InputError('SINGULAR', 'E is singular');
  return inBestUnits({ A, B, Q, R, S, E, discrete }, given.E !== undefined);
}
