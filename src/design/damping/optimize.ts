/** Viscosities that damp a structure best, over all frequencies or in chosen bands (Jakovčević Stor, Mitchell, Tomljanović and Ugrica 2023). */

import * as z from 'zod';
import { asDense, type Complex, cx, InputError, Random } from '#lib';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { asModel, equationOf } from '../../models/registry.js';
import { type Evaluation, isBetter, minimize, type Optimum } from '../../optimize/bfgs-sqp.js';
import type { Sloped } from '../../optimize/metric.js';
import { POLL_LENGTHS, poll } from '../../optimize/poll.js';
import { combine, type Vector } from '../../optimize/vectors.js';
import { IterationControl, type Stats } from '../../support/control.js';
import { greatest, minBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { atMost, holds, repeated, solved, type Verdict } from '../../support/solved.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { DampedStructure, damperFields } from './structure.js';

const positive = z.number().positive();
const band = record({
  frequency: z.number().min(0),
  halfWidth: positive,
  /** How far to the left of the axis the ellipse reaches: exactly for `abscissa`, and at most for `depth`. */
  depth: positive.optional(),
  weight: positive.default(1),
});
const fields = {
  /** Minimise the spectral abscissa with no eigenvalue in the bands' ellipses, or make those ellipses as deep as can be. */
  objective: z.enum(['abscissa', 'depth']).default('abscissa'),
  bands: z.array(band).default([]),
  /** The abscissa must be at most minus this; by default nine tenths of the best that it starts with. */
  margin: z.number().min(0).optional(),
  start: z.array(z.number().min(0)).optional(),
  maxViscosity: positive.optional(),
  /** Runs from random starts, after the one from `start`. */
  restarts: z.int().min(0).default(2),
  tolerance: positive.default(1e-7),
  maxIterations: z.int().min(0).default(100),
  ...watchers,
};
const schema = record(fields);
export const dampingJobSchema = record({ ...damperFields, ...fields });
export type DampingOptions = z.input<typeof schema>;
type Band = z.output<typeof band>;

export interface DampingState {
  viscosities: number[];
  eigenvalues: Complex[];
  abscissa: number;
  /** For each band, the depth of the deepest ellipse that holds no eigenvalue. */
  depths: number[];
}

export interface DampingResult extends DampingState, Verdict {
  /** The abscissa, or the weighted sum of the depths. */
  value: number;
  before: DampingState;
  /** Those asked for, or those reached. */
  ellipses: { frequency: number; halfWidth: number; depth: number }[];
  /** False if the constraints were not met; the rest is then the best point found. */
  feasible: boolean;
  guarantee: 'local';
  stats: Stats;
}

/** Constraints are aimed this far inside, so that the point where they are active is feasible in spite of rounding. */
const INSIDE = 1e-7;

/** At a minimum no change of one viscosity, or of all alike, gains more than this share of the value, or than the tolerance. */
const SETTLED = 1e-4;
/** A change of the value by this share of an eigenvalue's modulus is rounding. */
const BLURRED = 1e3 * EPS;
/** Each test costs an eigensolve, so only every other length is tried. */
const LENGTHS = POLL_LENGTHS.filter((_, k) => k % 2 === 0 && k <= 8);
const MOST_RETRIES = 4;

const across = (z: Complex, { frequency, halfWidth }: Band): number => (Math.abs(z.im) - frequency) / halfWidth;
const depthAt = (z: Complex, each: Band): number =>
  Math.abs(across(z, each)) < 1 ? Math.abs(z.re) / Math.sqrt(1 - across(z, each) ** 2) : Infinity;

export function optimizeDamping(structure: DampedStructure, given?: DampingOptions): DampingResult {
  if (!(structure instanceof DampedStructure))
    throw new InputError('INVALID_ARGUMENT', 'the structure must come from dampedStructure');
  const options = validateOptions(schema, given);
  const { objective, bands, maxViscosity } = options;
  const count = structure.damperCount;
  const start = validate(
    z.array(z.number()).length(count),
    options.start ?? range(count).map(() => Math.min(1, maxViscosity ?? 1)),
    'options.start',
    'INVALID_OPTION',
  );
  const open = objective === 'abscissa' ? bands.findIndex(({ depth }) => depth === undefined) : -1;
  if (open >= 0)
    throw new InputError('INVALID_OPTION', `options.bands[${open}].depth is required, unless the objective is "depth"`);
  if (objective === 'depth' && bands.length === 0)
    throw new InputError('INVALID_OPTION', 'options.bands must name a band when the objective is "depth"');
  const control = new IterationControl(options);

  const stateAt = (viscosities: number[]): DampingState => {
    const { values } = structure.eigen(viscosities);
    return {
      viscosities,
      eigenvalues: values,
      abscissa: values[0].re,
      depths: bands.map((each) =>
        depthAt(
          minBy(values, (z) => depthAt(z, each)),
          each,
        ),
      ),
    };
  };
  const before = stateAt(start);
  const margin = options.margin ?? -0.9 * Math.min(before.abscissa, stateAt(start.map(() => 0)).abscissa);
  const capOf = ({ depth, halfWidth }: Band): number => depth ?? halfWidth;
  // The squares of the unknowns, or of their sines, keep each viscosity in its range with no constraint.
  const viscosityAt = (x: number): number[] =>
    maxViscosity ? [maxViscosity * Math.sin(x) ** 2, maxViscosity * Math.sin(2 * x)] : [x * x, 2 * x];
  const unknownFor = (viscosity: number): number =>
    maxViscosity ? Math.asin(Math.sqrt(Math.min(0.99, viscosity / maxViscosity))) : Math.sqrt(viscosity);

  const evaluate = (x: Vector): Evaluation => {
    control.meter.countEigensolve();
    const mapped = x.map(viscosityAt);
    if (mapped.some(([viscosity]) => viscosity > 1e100)) return { value: Infinity, gradient: x };
    const { values, slopes } = structure.sensitivities(mapped.map(([viscosity]) => viscosity));
    const upper = values.filter(({ im }) => im >= 0);
    const through = (z: Complex, value: number, byRe: number, byIm: number): Sloped => ({
      value,
      gradient: slopes(z).map(({ re, im }, j) => (byRe * re + byIm * im) * mapped[j][1]),
    });
    const abscissa = through(upper[0], upper[0].re, 1, 0);
    const stable =
      margin > 0
        ? [{ value: abscissa.value / margin + 1 + INSIDE, gradient: abscissa.gradient.map((slope) => slope / margin) }]
        : [];
    if (objective === 'abscissa') {
      const outside = bands.map((each) => {
        const distance = (z: Complex): number => (z.re / capOf(each)) ** 2 + across(z, each) ** 2;
        const z = minBy(upper, distance);
        return through(z, 1 + INSIDE - distance(z), (-2 * z.re) / capOf(each) ** 2, (-2 * across(z, each)) / each.halfWidth);
      });
      return { ...abscissa, constraints: [...stable, ...outside] };
    }
    const depths = bands.map((each) => {
      const z = minBy(upper, (value) => depthAt(value, each));
      const depth = depthAt(z, each);
      const room = 1 - across(z, each) ** 2;
      return depth < capOf(each)
        ? through(z, depth, -1 / Math.sqrt(room), (depth * across(z, each)) / (room * each.halfWidth))
        : { value: capOf(each), gradient: x.map(() => 0) };
    });
    const weights = bands.map(({ weight }) => -weight);
    // The viscosities cannot be negative, so the structure stays stable and needs no barrier at the axis.
    return {
      value: combine(
        depths.map(({ value }) => [value]),
        weights,
      )[0],
      gradient: combine(
        depths.map(({ gradient }) => gradient),
        weights,
      ),
      constraints: stable,
    };
  };

  const random = new Random();
  let best: Optimum | undefined;
  for (let run = 0; run <= options.restarts && !(best && control.isOutOfTime()); run++) {
    control.renew();
    const found = minimize(
      evaluate,
      start.map((viscosity) =>
        unknownFor((viscosity || 1e-2) * ((run && Math.exp(1.5 * (run % 2) + 1.5 * random.normal())) || 1)),
      ),
      control,
    );
    if (!best || isBetter(found, best)) best = found;
  }
  const isFeasible = ({ abscissa, depths }: DampingState): boolean =>
    abscissa <= -margin && (objective === 'depth' || bands.every((each, k) => depths[k] >= capOf(each)));
  const costOf = (state: DampingState): number => {
    if (!isFeasible(state)) return Infinity;
    return objective === 'abscissa'
      ? state.abscissa
      : -sum(bands.map((each, k) => each.weight * Math.min(state.depths[k], capOf(each))));
  };
  const enough = Math.max(SETTLED, options.tolerance);
  function* neighboursOf({ viscosities }: DampingState): Generator<DampingState> {
    const typical = greatest(viscosities) || 1;
    const allowed = (viscosity: number): number => Math.min(viscosity, maxViscosity ?? Infinity);
    for (const length of LENGTHS) {
      if (control.isOutOfTime()) return;
      for (const [k, own] of viscosities.entries())
        for (const moved of [own + length * Math.max(own, length * typical), own / (1 + length)])
          yield stateAt(viscosities.with(k, allowed(moved)));
      if (count > 1)
        for (const factor of [1 + length, 1 / (1 + length)]) yield stateAt(viscosities.map((own) => allowed(factor * own)));
    }
  }
  const examined = (state: DampingState) => {
    const cost = costOf(state);
    const unit = Math.abs(cost) + (BLURRED * cx.abs(state.eigenvalues[0])) / enough;
    return { state, ...(cost < Infinity ? poll(neighboursOf(state), costOf, cost, unit) : { gain: 0 }) };
  };
  const stateOf = ({ x }: Optimum): DampingState => stateAt(x.map((unknown) => viscosityAt(unknown)[0]));
  const { answer, ...verdict } = solved<{ state: DampingState; gain: number; better?: DampingState }>(
    examined(best ? stateOf(best) : before),
    {
      test: ({ state, gain }) => [
        holds(isFeasible(state), 'No viscosities that meet the constraints were found; these come nearest.'),
        atMost('The share of the value that a change of one viscosity gains', gain, enough),
        holds(Boolean(best?.converged), 'The best run was still improving when it reached maxIterations.'),
      ],
      harder: repeated(MOST_RETRIES, ({ better }) => {
        if (!better || !best?.converged) return undefined;
        control.renew();
        const start = better.viscosities.map(unknownFor);
        best = minimize(evaluate, start, control, { strides: start.map(() => greatest(start) / 10) });
        return examined(minBy([stateOf(best), better], costOf));
      }),
      cost: ({ state }) => costOf(state),
      control,
    },
  );
  const after = answer.state;
  const feasible = isFeasible(after);
  const ellipses = bands.map((each, k) => ({
    frequency: each.frequency,
    halfWidth: each.halfWidth,
    depth: objective === 'depth' ? Math.min(after.depths[k], capOf(each)) : capOf(each),
  }));
  const value =
    objective === 'depth'
      ? combine(
          ellipses.map(({ depth }) => [depth]),
          bands.map(({ weight }) => weight),
        )[0]
      : after.abscissa;
  return serializable({
    value,
    ...after,
    before,
    ellipses,
    feasible,
    guarantee: 'local',
    ...verdict,
    stats: control.stats(),
  });
}

/** As a job: the model is the polynomial K + λ C + λ² M, and the dampers are among the options. */
export function dampingJob(given: ModelLike, options: z.input<typeof dampingJobSchema>): DampingResult {
  const model = asModel(given);
  const { dampers, internalDamping, ...rest } = validateOptions(dampingJobSchema, options);
  const { coefficients = [] } = equationOf(model).polynomial ?? {};
  if (coefficients.length !== 3)
    throw unsupported('optimizeDamping', model, 'it needs the matrix polynomial with coefficients [K, C, M]');
  const [K, C, M] = coefficients.map((coefficient) => asDense(coefficient));
  return optimizeDamping(new DampedStructure({ M, K, C, dampers, internalDamping }), rest);
}
