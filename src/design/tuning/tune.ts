/** Controllers of fixed order that optimise a measure, by nonsmooth descent (Burke, Henrion, Lewis and Overton 2006). */

import * as z from 'zod';
import { ComputationError, frobenius, InputError, Matrix, Random, TooLargeError } from '#lib';
import { measureNamed } from '../../measures/catalog.js';
import { unsupported } from '../../measures/measure.js';
import { type Result, serializable } from '../../measures/result.js';
import type { PidGains } from '../../models/blocks/library.js';
import { boundaryOf } from '../../models/boundary.js';
import type { DelaySystem } from '../../models/delay/kind.js';
import type { DelayPlant } from '../../models/delay-plant/plant.js';
import { asModel, kindOf, nominalOf } from '../../models/kinds.js';
import { requireDenseRoom } from '../../models/matrix/matrix-system.js';
import type { ModelLike } from '../../models/model.js';
import { asFirstOrder, delaysOf, orderOf, ownTiming } from '../../models/questions.js';
import { type StateSpace, stateSpace } from '../../models/state-space/state-space.js';
import { Subject } from '../../models/subject.js';
import { type Evaluation, isBetter, minimize, type Optimum } from '../../optimize/bfgs-sqp.js';
import type { Vector } from '../../optimize/vectors.js';
import { IterationControl, type Stats } from '../../support/control.js';
import { denseArgument, matrixSchema } from '../../support/inputs.js';
import { sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { Interconnection, type Tunable } from './interconnection.js';
import { freeEntries, pidEntries } from './parameters.js';

export const tuneSchema = record({
  /** The stability radius is maximised, and any other minimised. */
  objective: z
    .enum(['stabilityRadius', 'hinfNorm', 'spectralAbscissa', 'spectralRadius', 'pseudospectralAbscissa', 'pseudospectralRadius'])
    .default('stabilityRadius'),
  /** The options of that measure, such as `epsilon` or `field`. */
  measureOptions: z.record(z.string(), z.unknown()).default({}),
  order: z.int().min(0).max(100).default(0),
  /** In place of `order`, for one control and one measurement; with the time constant of the derivative's filter. */
  structure: z.enum(['pi', 'pd', 'pid']).optional(),
  filterTime: z.number().positive().optional(),
  /** How many of the last inputs and outputs are the controller's; all by default. The measure takes the others. */
  controls: z.int().min(1).optional(),
  measurements: z.int().min(1).optional(),
  /** Or the controller's own input and output matrices, so that the measure takes the model's. */
  actuators: matrixSchema.optional(),
  sensors: matrixSchema.optional(),
  /** Of the control, in a delay system. */
  delay: z.number().min(0).default(0),
  /** The controller's [[D, C], [B, A]] to start from, and a mask of the entries that may change. */
  start: matrixSchema.optional(),
  free: matrixSchema.optional(),
  /** A bound on the Frobenius norm of the free entries. */
  maxGain: z.number().positive().optional(),
  restarts: z.int().min(0).default(3),
  seed: z.int().default(1),
  tolerance: z.number().positive().default(1e-6),
  maxIterations: z.int().min(0).default(100),
  ...watchers,
});
export type TuneOptions = z.input<typeof tuneSchema>;

export interface Tuning<Loop extends Tunable = StateSpace | DelaySystem> extends Design<Loop> {
  /** From y to -u. */
  controller: StateSpace;
  /** Its [[D, C], [B, A]]; for a static one, the K in A - B K C. */
  gain: Matrix;
  /** With a `structure`: its gains, as `pid` takes them. */
  pid?: PidGains;
  value: number;
  /** False if no stabilising controller was found; the rest is then of the one that came nearest. */
  stabilized: boolean;
  /** The measures of the loop by name, with the starting controller and with the tuned one. */
  before: Record<string, Result>;
  after: Record<string, Result>;
  guarantee: 'local';
  converged: boolean;
  stats: Stats;
}

/** With no `maxGain`, the entries stay within this many times their natural sizes. */
const DEFAULT_REACH = 100;

/** A PID's filter is this many times faster than the loop, unless it is given. */
const FILTER_SPEED = 20;

/** The closed loop of a plant with dead time, or of a neutral or descriptor delay system, is a `DelayPlant`. */
export function tune(given: DelayPlant, options?: TuneOptions): Tuning<Tunable>;
export function tune(given: ModelLike, options?: TuneOptions): Tuning;
export function tune(given: ModelLike, options?: TuneOptions): Tuning<Tunable> {
  const settings = validateOptions(tuneSchema, options);
  const { objective, measureOptions, maxGain, structure } = settings;
  if (structure && (settings.order > 0 || settings.start || settings.free))
    throw new InputError('INVALID_OPTION', 'options.structure cannot go with options.order, options.start or options.free');
  const order = structure ? structure.length - 1 : settings.order;
  const checked = nominalOf(asModel(given));
  const model = asFirstOrder(checked) ?? (kindOf(checked).block && (checked as Tunable));
  if (!model) throw unsupported('tune', checked, 'it needs a state-space model or a delay system');
  if (orderOf(model) === 0) throw new InputError('EMPTY', 'the model has no states');
  requireDenseRoom(orderOf(model), false);
  const timing = ownTiming(model) ?? { time: 'continuous' };
  const spectral = timing.time === 'discrete' ? 'spectralRadius' : 'spectralAbscissa';
  if (/spectral/.test(objective) && objective.endsWith('Radius') !== (timing.time === 'discrete'))
    throw new InputError('INVALID_OPTION', `options.objective cannot be "${objective}" for a model in ${timing.time} time`);
  const [plant, control, { edge }] = [
    new Interconnection(model, { ...settings, order }),
    new IterationControl(settings),
    boundaryOf(timing.time),
  ];
  const { scales, inputs, outputs, rate } = plant;
  const [initial, mask] = (['start', 'free'] as const).map(
    (name) => settings[name] && denseArgument(settings[name], `options.${name}`, scales.rows, scales.cols),
  );
  if (initial?.isComplex) throw new InputError('INVALID_OPTION', 'options.start must be real');
  const resting = timing.time === 'discrete' ? 0 : -rate;
  const start =
    initial?.clone() ??
    Matrix.generate(scales.rows, scales.cols, (i, j) => (i >= inputs && i - inputs === j - outputs ? resting : 0));
  if (structure && (inputs > 1 || outputs > 1 || timing.time === 'discrete'))
    throw new InputError('INVALID_OPTION', 'options.structure is for one control and one measurement, in continuous time');
  const waiting = sum(new Set(delaysOf(model))) + settings.delay;
  const pace = waiting > 0 ? 1 / waiting : rate;
  const filterTime = settings.filterTime ?? 1 / (FILTER_SPEED * pace);
  const { fixed, parameters } = structure
    ? pidEntries(structure, filterTime, plant.naturalGain(pace), pace)
    : freeEntries(start, mask, scales);
  const origin = parameters.map((parameter) => parameter.start / parameter.scale);
  const thetaAt = (x: Vector): Matrix => {
    const theta = fixed.clone();
    for (const [j, { entries, scale }] of parameters.entries())
      for (const { index, weight } of entries) theta.data[index] += x[j] * scale * weight;
    return theta;
  };
  const measured = (call: string, loop: Tunable): Result =>
    measureNamed(call).on(new Subject(loop, control.meter), {
      ...(call === objective && measureOptions),
      signal: settings.signal,
    });
  const measuresOf = (theta: Matrix): { loop: Tunable; results: Record<string, Result> } => {
    const loop = plant.closed(theta);
    if (!loop) throw new InputError('INVALID_OPTION', 'options.start closes an algebraic loop through D that has no solution');
    return {
      loop,
      results: Object.fromEntries(
        [...new Set([spectral, 'stabilityRadius', objective])].map((call) => [call, measured(call, loop)]),
      ),
    };
  };
  const before = measuresOf(structure ? fixed : start).results;

  const shares = parameters.map(({ scale }) =>
    maxGain ? scale / maxGain : 1 / Math.max(DEFAULT_REACH, 10 * Math.hypot(...origin)),
  );
  const extent = (x: Vector): number => Math.hypot(...x.map((entry, j) => entry * shares[j]));
  const evaluator =
    (call: string) =>
    (x: Vector): Evaluation => {
      const [theta, undefinedHere] = [thetaAt(x), { value: Infinity, gradient: x }];
      const loop = extent(x) <= 2 ? plant.closed(theta) : undefined;
      try {
        const result = loop && measured(call, loop);
        const isMargin = call === 'stabilityRadius' || call === 'hinfNorm';
        if (!loop || !result || (isMargin && result.value === (call === 'hinfNorm' ? Infinity : 0))) return undefinedHere;
        const slopes = plant.slopes(theta, result);
        // Margins are compared by their logarithms, for which the witness shrinks just as fast as the pole advances.
        const value = isMargin
          ? Math.max(-700, Math.log(result.value) * (call === 'hinfNorm' ? 1 : -1))
          : (result.value - edge) / rate;
        const gradient = parameters.map(({ entries, scale }) =>
          slopes
            ? (sum(entries.map(({ index, weight }) => slopes.byTheta.data[index] * weight)) * scale) /
              (isMargin ? slopes.byWitness : rate)
            : 0,
        );
        return {
          value,
          gradient,
          constraints: [{ value: extent(x) ** 2 - 1, gradient: x.map((entry, j) => 2 * entry * shares[j] ** 2) }],
        };
      } catch (error) {
        if (error instanceof ComputationError || error instanceof TooLargeError) return undefinedHere;
        throw error;
      }
    };

  const random = new Random(settings.seed);
  let best: Optimum & { stable: boolean } = { x: origin, value: Infinity, violation: Infinity, converged: false, stable: false };
  for (let run = 0; run <= settings.restarts; run++) {
    // A controller whose states nothing drives or reads is a saddle point, so even the first run steps off it.
    const spread = run > 0 ? 0.3 * 2 ** ((run - 1) % 4) : order > 0 && !initial ? 0.05 : 0;
    const jittered = origin.map((entry) => entry + spread * random.normal());
    control.renew();
    let found = minimize(
      evaluator(spectral),
      jittered.map((entry) => entry / Math.max(1, 1.001 * extent(jittered))),
      control,
      objective === spectral ? -Infinity : -1e-4,
    );
    let stable = found.value < 0 && found.violation === 0;
    if (stable && objective !== spectral) {
      control.renew();
      const tuned = minimize(evaluator(objective), found.x, control);
      found = tuned.violation === 0 ? tuned : { ...found, value: Infinity, converged: false };
      stable = evaluator(spectral)(found.x).value < 0;
    }
    if (stable === best.stable ? isBetter(found, best) : stable) best = { ...found, stable };
  }

  const gain = thetaAt(best.x);
  const { loop, results: after } = measuresOf(gain);
  const warnings = [
    ...(best.stable
      ? []
      : [
          'No stabilising controller was found. That does not show that none exists: more restarts or a higher order may find one.',
        ]),
    ...(best.stable && !best.converged
      ? ['The best run stopped before it reached a local optimum; a larger maxIterations may improve on it.']
      : []),
    ...(!maxGain && extent(best.x) > 0.9
      ? [
          `The gain, of norm ${formatNumber(frobenius(gain))}, was still growing at the default limit; set maxGain to what the actuators can do.`,
        ]
      : []),
  ];
  const [A, B, C, D] = [
    gain.block(inputs, outputs, order, order),
    gain.block(inputs, 0, order, outputs),
    gain.block(0, outputs, inputs, order),
    gain.block(0, 0, inputs, outputs),
  ].map((M) => M.clone());
  return serializable({
    value: after[objective].value,
    gain,
    controller: stateSpace({ A, B, C, D, ...timing }),
    ...(structure && {
      pid: {
        ...Object.fromEntries([...structure].map((letter, k) => [`k${letter}`, best.x[k] * parameters[k].scale])),
        ...(structure !== 'pi' && { filterTime }),
      },
    }),
    stabilized: best.stable,
    before,
    after,
    ...designOf(loop, warnings),
    guarantee: 'local',
    converged: best.stable && best.converged,
    stats: control.stats(),
  });
}
