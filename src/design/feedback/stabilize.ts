/** Partial stabilisation of descriptor systems by the disk function (Benner 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  type Complex,
  complement,
  cx,
  dot,
  eig,
  eigenvalues,
  frobenius,
  InputError,
  LU,
  Matrix,
  multiply,
  nearKernel,
  norm,
  pseudoInverse,
  rowsOf,
  scaled,
  shifted,
  singularValues,
  stacked,
  subtract,
  timesAdjoint,
} from '#lib';
import { lyapunov, stein } from '../../equations/linear.js';
import { type Boundary, boundaryOf } from '../../forms/boundary.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { reachable } from '../../solvers/rational/minimal.js';
import { IterationControl } from '../../support/control.js';
import { greatest, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { holds, verdictOf } from '../../support/solved.js';
import { DUST, withoutDust } from '../../support/units/dust.js';
import type { Units } from '../../support/units/units.js';
import { inUnits } from '../../support/units/units.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { designOf } from '../evidence.js';
import type { Pencil } from '../plant.js';
import { balancedFinitePart, balancedPart, closedBy, type Part, plantOf, seenBy, stuckMode, withoutE } from '../plant.js';
import type { Feedback } from './place-poles.js';

const schema = record({
  /** `bernoulli` mirrors the unstable poles, with the least input energy; `bass` lines them up. */
  method: z.enum(['bernoulli', 'bass']).default('bernoulli'),
  /** Poles within this of the stability boundary count as unstable. */
  margin: z.number().min(0).default(0),
  /** Each pass takes the poles that rounding left unstable in the one before. */
  maxIterations: z.int().min(1).default(4),
  ...watchers,
});
export type StabilizeOptions = z.input<typeof schema>;

/** A pole this near to the boundary, as a share of the plant's size, would hardly move if it were mirrored. */
const ON_BOUNDARY = 1e-6;
const ROUNDING = 1e3 * EPS;
/** About the eighth root of the rounding error. */
const WIDEST_SCATTER = 0.02;
/** Tiny entries that the balanced units raise above this share of the plant's rate are taken for its true motion. */
const MOST_RAISED_DUST = 1e-6;

export interface Goal {
  boundary: Boundary;
  method: 'bernoulli' | 'bass';
  margin: number;
  /** ‖A‖ / ‖E‖ of the whole plant, beside which a part may be nothing but rounding. */
  rate: number;
  /** How large the entries that were of rounding size in the user's units have become in the balanced ones, as a rate. */
  dust?: number;
}

/**
 * The right deflating subspace, of known dimension, for the eigenvalues of A - z E inside the unit circle.
 * Each step squares E^-1 A with no inverse (Malyshev 1993; Bai, Demmel and Gu 1997).
 */
function insideDisk(pencil: Matrix[], count: number, steps: number, control: IterationControl): Matrix {
  let [A, E] = pencil;
  for (let step = 0; step < steps; step++) {
    control.meter.countFactorization();
    const Q = complement(stacked([E, scaled(A, -1)]));
    A = adjointTimes(rowsOf(Q, 0, A.rows), A);
    E = adjointTimes(rowsOf(Q, A.rows), E);
  }
  return nearKernel(A, count);
}

/** The part beyond the curve at `position`, with no E. */
function beyond(part: Part, values: Complex[], boundary: Boundary, position: number, control: IterationControl): Part {
  const kept = values.filter((z) => boundary.position(z) < position).length;
  if (kept === 0) return withoutE(part);
  const { A, B, E = Matrix.identity(A.rows), coordinates } = part;
  const reach = Math.exp(sum(values.map((z) => Math.log(cx.distance(z, cx.complex(position))))) / values.length);
  const discrete = boundary.time === 'discrete';
  const mapped = (z: Complex): number =>
    discrete ? cx.abs(z) / position : cx.distance(z, cx.complex(position - reach)) / cx.distance(z, cx.complex(position + reach));
  const slowest = -greatest(values.map((z) => -Math.abs(Math.log(mapped(z)))));
  const steps = Math.min(64, Math.max(4, Math.ceil(Math.log2(40 / slowest)) + 2));
  const V = insideDisk(
    discrete ? [A, scaled(E, position)] : [add(A, E, reach - position), add(A, E, -reach - position)],
    kept,
    steps,
    control,
  );
  const left = complement(multiply(E, V));
  const right = complement(V);
  const a = adjointTimes(left, multiply(A, right));
  const e = adjointTimes(left, multiply(E, right));
  return withoutE({ A: a, E: e, B: adjointTimes(left, B), coordinates: adjointTimes(right, coordinates) });
}

/** B^H X^-1, with as much of X as rounding has left. */
function over(B: Matrix, X: Matrix): Matrix {
  const factored = new LU(X);
  return factored.reciprocalCondition() > EPS ? factored.solve(B).adjoint() : adjointTimes(B, pseudoInverse(X));
}

/** The gain that mirrors every pole in the curve at `position`; all lie beyond it. Bass's takes them onto the line instead. */
function mirroring({ A, B }: Part, { boundary, method }: Goal, position: number): Matrix {
  if (boundary.time === 'continuous') {
    const { X } = lyapunov(shifted(A, -position).scale(-1), timesAdjoint(B, B));
    return over(B, X).scale(method === 'bass' ? 0.5 : 1);
  }
  const inputs = timesAdjoint(B, B);
  const { X } = stein(scaled(A, 1 / position), scaled(inputs, -1));
  return multiply(over(B, add(X, inputs)), A);
}

/** Whether rounding could carry a stable pole to the edge, as it scatters a chain of integrators to both sides. */
function marginalTest(A: Matrix, boundary: Boundary, edge: number, size: number, dust: number): (pole: Complex) => boolean {
  // Taking the dust out again would put the pole back on the edge, so twice its size leaves room to see that.
  const noise = Math.max(DUST * size, ROUNDING * norm(A, 'one'), 2 * dust);
  const sensitive = once(() => {
    const { values, vectors, left = vectors } = eig(A, { left: true });
    return values.filter((z, k) => noise >= (edge - boundary.position(z)) * cx.abs(dot(left.columns(k), vectors.columns(k))));
  });
  return (pole) => {
    const gap = edge - boundary.position(pole);
    if (gap > WIDEST_SCATTER * size || !sensitive().some((z) => cx.distance(z, pole) <= WIDEST_SCATTER * size)) return false;
    return [edge, edge - gap / 2].every(
      (position) =>
        singularValues(shifted(A, cx.scale(boundary.point(position, boundary.parameter(pole)), -1)))[A.rows - 1] <= noise,
    );
  };
}

/** The `dust` of a goal, from A as it was given and the pencil in balanced units. */
export function raisedDust(given: Matrix, { A, E }: Omit<Pencil, 'B'>, units: Units | undefined): number {
  const raised = frobenius(inUnits(subtract(given, withoutDust(given)), units));
  return raised <= MOST_RAISED_DUST * frobenius(A) ? raised / (E ? frobenius(E) / Math.sqrt(E.rows) || 1 : 1) : 0;
}

/** One pass over a part with a nonsingular E; undefined if nothing that can move needs to. `onStuck` hears of the rest. */
export function stabilizingGain(
  part: Part,
  goal: Goal,
  control: IterationControl,
  onStuck: (mode: Complex) => void,
  tolerance?: number,
): Matrix | undefined {
  const { boundary, margin, method, rate, dust = 0 } = goal;
  const values = eigenvalues(part.A, part.E);
  const standard = withoutE(part);
  const discrete = boundary.time === 'discrete';
  // A plant that is sampled fast changes little in a step, and that change is its scale.
  const own = norm(discrete ? shifted(standard.A, -1) : standard.A, 'one');
  const size = discrete ? (own > ROUNDING ? Math.min(1, own) : 1) : own > ROUNDING * rate ? own : rate;
  const edge = boundary.edge - margin;
  const positions = values.map(boundary.position);
  const isMarginal = marginalTest(standard.A, boundary, edge, size, dust);
  const moving = positions.filter((position, k) => position >= edge - ROUNDING * (discrete ? 1 : size) || isMarginal(values[k]));
  if (moving.length === 0) return undefined;
  const nearest = -greatest(moving.map((position) => -position));
  const last = greatest(positions.filter((position) => !moving.includes(position)));
  const farthest = discrete ? (edge * size) / 2 : 0.1 * size;
  const room = Math.min(farthest, (edge - last) / 2);
  const unstable = beyond(part, values, boundary, Math.max(edge - room, (nearest + last) / 2), control);
  // The shift changes nothing that is reached, but keeps poles at zero from being judged by their own rounding errors.
  const lift = discrete ? 0 : size;
  const { Q, order, uncontrollable } = reachable(
    shifted(unstable.A, lift),
    unstable.B,
    tolerance ?? values.length * ROUNDING,
    frobenius(standard.B) || 1,
  );
  for (const { re, im } of uncontrollable) onStuck(cx.complex(re - lift, im));
  if (order === 0) return undefined;
  const movable = seenBy(unstable, Q.columns(0, order));
  // A pole on the boundary is its own mirror image, so the mirror steps back, by half the speed of the slowest pole that stays.
  const staying = values.filter((_, k) => !moving.includes(positions[k]));
  const stepBack = staying.reduce((least, z) => Math.min(least, cx.distance(z, cx.complex(edge)) / 2), farthest);
  const position = method === 'bass' || nearest < edge + ON_BOUNDARY * size ? edge - stepBack : edge;
  return multiply(mirroring(movable, goal, position), movable.coordinates);
}

/** A gain that moves the unstable poles, and leaves the stable and the infinite ones where they are. */
export function stabilize(model: ModelLike, options?: StabilizeOptions): Feedback {
  const settings = validateOptions(schema, options);
  const plant = plantOf('stabilize', model);
  const control = new IterationControl({ ...settings, tolerance: 0 });
  // The gain does not depend on the units of the states, so they are chosen for accuracy.
  const balanced = balancedPart(plant, plant.time, settings.margin || undefined);
  const rate = frobenius(balanced.A) / (balanced.E ? frobenius(balanced.E) || 1 : 1) || 1;
  const goal = { ...settings, boundary: boundaryOf(plant.time), rate, dust: raisedDust(plant.A, balanced, balanced.units) };
  if (plant.time === 'discrete' && (settings.method === 'bass' || settings.margin >= 1))
    throw new InputError('INVALID_OPTION', 'in discrete time options.method must be "bernoulli", and options.margin less than 1');
  const part = balancedFinitePart(balanced, plant.time, settings.margin || undefined);
  let K = Matrix.zeros(part.B.cols, part.A.rows);
  for (let pass = 0; control.next('moving the unstable poles'); pass++) {
    const closed = { ...part, A: subtract(part.A, multiply(part.B, K)), coordinates: Matrix.identity(K.cols) };
    const more = stabilizingGain(closed, goal, control, (mode) => {
      if (pass === 0) throw stuckMode(mode);
    });
    if (!more) break;
    K = add(K, more);
  }
  const gain = multiply(K, part.coordinates);
  const design = designOf(closedBy(plant, gain));
  const limit = goal.boundary.edge - goal.margin - 8 * EPS * (plant.time === 'discrete' ? 1 : rate);
  const isStable = design.evidence.poles.every((pole) => goal.boundary.position(pole) < limit);
  const cause = control.meter.wasCutShort ? ' in the time allowed' : ': the problem is too ill-conditioned';
  const { converged, warnings } = verdictOf(
    [holds(isStable, `No stabilising gain was found${cause}. That does not show that none exists.`)],
    control,
  );
  return serializable({ gain, ...design, converged, warnings: [...design.warnings, ...warnings], stats: control.stats() });
}
