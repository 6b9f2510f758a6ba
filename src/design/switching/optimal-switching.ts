/** Switching times, gains and the order of modes, for a controller that learns of each switch late (Wu, Teo and Rehbock 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  balance,
  ComputationError,
  forEachEntry,
  hermitianPart,
  InputError,
  Matrix,
  magnitudes,
  multiply,
  Random,
  requireSquare,
  rescaled,
  TooLargeError,
  unlessFailing,
} from '#lib';
import { serializable } from '../../measures/result.js';
import { type Evaluation, minimize, type Optimum } from '../../optimize/bfgs-sqp.js';
import { searchSequences } from '../../optimize/filled-function.js';
import { inner, lengthOf, type Vector } from '../../optimize/vectors.js';
import { IterationControl } from '../../support/control.js';
import { asColumn, matrixSchema, realArgument, requireSemidefinite, vectorSchema } from '../../support/inputs.js';
import { greatest, minBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { reciprocals } from '../../support/units/units.js';
import { record, validate, watchers } from '../../support/validation.js';
import { runCost } from './schedule-cost.js';

const schema = record({
  /** x' = A x + B u in each mode. */
  modes: z.array(record({ A: matrixSchema, B: matrixSchema })).min(1),
  horizon: z.number().positive(),
  initial: vectorSchema,
  /** The number of stages. Neighbours may share a mode, so there is at most one switch fewer. */
  stages: z.int().min(1).max(100),
  /** For this long after a switch the gain is still that of the stage before; at the start it is `initialGain`, or zero. */
  detectionDelay: z.number().min(0).default(0),
  initialGain: matrixSchema.optional(),
  /** The least time for which a stage lasts once it is detected. */
  leastDwell: z.number().min(0).default(0),
  /** Every entry of K, in u = K x, lies in this range. */
  gainRange: z.tuple([z.number(), z.number()]),
  /** `scalar` makes K a multiple of the identity. */
  gainForm: z.enum(['full', 'scalar']).default('full'),
  /** Whether a mode that recurs keeps its gain. */
  gainPer: z.enum(['mode', 'stage']).default('mode'),
  /** The cost is the integral of x' Q x + u' R u, plus (x - target)' `terminal` (x - target). Those left out are zero, or `terminal` the identity if all are. */
  Q: matrixSchema.optional(),
  R: matrixSchema.optional(),
  terminal: matrixSchema.optional(),
  target: vectorSchema.optional(),
  /** Modes count from 0. The search starts from this sequence, and with `search: 'none'` keeps it. */
  sequence: z.array(z.int().min(0)).optional(),
  search: z.enum(['filled-function', 'exhaustive', 'none']).default('filled-function'),
  /** For the times and gains of each sequence. */
  starts: z.int().min(1).default(2),
  seed: z.int().default(1),
  tolerance: z.number().positive().lt(1).default(1e-8),
  maxIterations: z.int().min(0).default(300),
  ...watchers,
});

export type SwitchingSpec = z.input<typeof schema>;

export interface Switching {
  cost: number;
  /** The mode and the gain of each stage, and the times at which the stages after the first begin. */
  sequence: number[];
  gains: Matrix[];
  switchingTimes: number[];
  finalState: Matrix;
  /** The times and gains are a local optimum, whichever `search` chose the sequence. */
  guarantee: 'local';
  /** The gradient that is left, over the cost at the first start. */
  stationarity: number;
  sequencesTried: number;
  converged: boolean;
}

const MOST_SEQUENCES = 1e5;

function checked(spec: z.output<typeof schema>) {
  const { stages, horizon, detectionDelay, leastDwell, gainRange, sequence } = spec;
  const n = requireSquare(realArgument(spec.modes[0].A, 'modes[0].A'), 'modes[0].A').rows;
  const m = realArgument(spec.modes[0].B, 'modes[0].B', n).cols;
  const modes = spec.modes.map(({ A, B }, k) => ({
    A: realArgument(A, `modes[${k}].A`, n, n),
    B: realArgument(B, `modes[${k}].B`, n, m),
  }));
  const refuse = (isWrong: unknown, message: string): void => {
    if (isWrong) throw new InputError('INVALID_ARGUMENT', message);
  };
  const slack = horizon - stages * (detectionDelay + leastDwell);
  refuse(slack < -4 * EPS * horizon, `horizon is ${horizon}, too short for ${stages} stages of detectionDelay and leastDwell`);
  refuse(gainRange[0] > gainRange[1], 'gainRange must give its lower end first');
  refuse(spec.gainForm === 'scalar' && m !== n, `gainForm cannot be 'scalar' with ${m} inputs and ${n} states`);
  refuse(
    sequence && (sequence.length !== stages || greatest(sequence) >= modes.length),
    `sequence must list ${stages} modes, each below ${modes.length}`,
  );
  refuse(spec.search === 'none' && !sequence, "sequence is required when search is 'none'");
  if (spec.search === 'exhaustive' && modes.length ** stages > MOST_SEQUENCES)
    throw new TooLargeError(`search cannot be 'exhaustive' over ${modes.length}^${stages} sequences`);
  const weight = (name: 'Q' | 'R' | 'terminal', order: number): Matrix =>
    requireSemidefinite(realArgument(spec[name] ?? Matrix.zeros(order), name, order, order), name);
  const terminal = spec.Q || spec.R || spec.terminal ? weight('terminal', n) : Matrix.identity(n);
  // The flows are taken in balanced units of the state, x = diag(scales) y.
  const { scales } = balance(modes.map(({ A }) => magnitudes(A)).reduce((a, b) => add(a, b)));
  const inverses = reciprocals(scales);
  const state = (form: SwitchingSpec['initial'], name: string): Matrix =>
    rescaled(realArgument(asColumn(form), name, n, 1), inverses);
  return {
    modes: modes.map(({ A, B }) => ({ A: rescaled(A, inverses, scales), B: rescaled(B, inverses) })),
    Q: rescaled(weight('Q', n), scales, scales),
    R: weight('R', m),
    terminal: rescaled(terminal, scales, scales),
    initial: state(spec.initial, 'initial'),
    target: state(spec.target ?? Matrix.zeros(n, 1), 'target'),
    initialGain: realArgument(spec.initialGain ?? Matrix.zeros(m, n), 'initialGain', m, n),
    slack: Math.max(0, slack),
    scales,
  };
}

/** The switching that minimises a quadratic cost. The switching times become durations, which are unknowns like the gains. */
export function optimalSwitching(given: SwitchingSpec): Switching {
  const spec = validate(schema, given, '');
  const { stages, detectionDelay, leastDwell, gainRange, gainForm } = spec;
  const { modes, Q, R, terminal, initial, target, initialGain, slack, scales } = checked(spec);
  const [{ rows: m, cols: n }, control] = [initialGain, new IterationControl(spec)];
  const entries = gainForm === 'scalar' ? 1 : m * n;
  const [middle, half] = [(gainRange[0] + gainRange[1]) / 2, (gainRange[1] - gainRange[0]) / 2];

  // Squares share out the slack and sines span the range, so every point is feasible.
  const runOf = (sequence: readonly number[], x: Vector) => {
    const total = inner(x.slice(0, stages), x.slice(0, stages));
    const shares = x.slice(0, stages).map((entry) => entry ** 2 / total);
    const place = (stage: number, i: number, j: number): number =>
      stages + entries * (spec.gainPer === 'stage' ? stage : sequence.indexOf(sequence[stage])) + (entries > 1 ? i + m * j : 0);
    const isFree = (i: number, j: number): boolean => gainForm === 'full' || i === j;
    const gains = range(stages).map((stage) =>
      Matrix.generate(m, n, (i, j) => (isFree(i, j) ? middle + half * Math.sin(x[place(stage, i, j)]) : 0)),
    );
    const parts = sequence
      .flatMap((mode, stage) => [
        { mode, stage: stage - 1, duration: detectionDelay, isDwell: false },
        { mode, stage, duration: leastDwell + slack * shares[stage], isDwell: true },
      ])
      .filter(({ duration, isDwell }) => isDwell || duration > 0)
      .map((part) => ({ ...part, K: rescaled(gains[part.stage] ?? initialGain, undefined, scales) }));
    const { value, states, slopes } = runCost(
      parts.map(({ mode, K, duration }) => ({
        A: add(modes[mode].A, multiply(modes[mode].B, K)),
        W: add(Q, adjointTimes(K, multiply(R, K))),
        duration,
      })),
      initial,
      terminal,
      target,
    );
    const gradient = x.map(() => 0);
    const byDwell = slopes.filter((_, k) => parts[k].isDwell).map(({ duration }) => duration);
    for (const stage of range(stages))
      gradient[stage] = (2 * slack * x[stage] * (byDwell[stage] - inner(byDwell, shares))) / total;
    for (const [k, { mode, stage, K }] of parts.entries()) {
      if (stage < 0) continue;
      const byGain = add(adjointTimes(modes[mode].B, slopes[k].A), multiply(multiply(R, K), hermitianPart(slopes[k].W)), 2);
      forEachEntry(byGain, (i, j, slope) => {
        if (isFree(i, j)) gradient[place(stage, i, j)] += slope * scales[j] * half * Math.cos(x[place(stage, i, j)]);
      });
    }
    return { value, gradient, gains, shares, finalState: rescaled(states[parts.length], scales) };
  };

  const solved = new Map<string, Optimum & { sequence: readonly number[]; unit: number }>();
  const solveFor = (sequence: readonly number[]) => {
    const known = solved.get(String(sequence));
    if (known) return known;
    const random = new Random(spec.seed);
    const safely = (x: Vector): Evaluation =>
      unlessFailing('NOT_FINITE', () => runOf(sequence, x)) ?? { value: Infinity, gradient: x };
    const runs = range(spec.starts).map((attempt) => {
      const start = range(stages * (1 + entries)).map(
        (k) => Number(k < stages) + (attempt > 0 ? 1.6 * (random.uniform() - 0.5) : 0),
      );
      const unit = safely(start).value || 1;
      // The logarithm tames a cost that grows exponentially with a poor gain.
      const relative = (x: Vector): Evaluation => {
        const { value, gradient } = safely(x);
        return { value: Math.log1p(value / (EPS * unit)), gradient: gradient.map((slope) => slope / (value + EPS * unit)) };
      };
      control.renew();
      const found = minimize(relative, start, control);
      const { value } = safely(found.x);
      return { ...found, value: Number.isNaN(value) ? Infinity : value, sequence, unit };
    });
    const best = minBy(runs, ({ value }) => value);
    solved.set(String(sequence), best);
    return best;
  };
  const first = spec.sequence ?? range(stages).map((k) => k % modes.length);
  if (spec.search === 'filled-function') searchSequences((sequence) => solveFor(sequence).value, first, modes.length);
  else if (spec.search === 'none') solveFor(first);
  else
    for (const code of range(modes.length ** stages))
      solveFor(range(stages).map((k) => Math.floor(code / modes.length ** k) % modes.length));

  const best = minBy([...solved.values()], ({ value }) => value);
  if (best.value === Infinity)
    throw new ComputationError('NO_CONVERGENCE', 'the state overflows within the horizon from every start');
  const { value, gradient, gains, shares, finalState } = runOf(best.sequence, best.x);
  return serializable({
    cost: value,
    sequence: [...best.sequence],
    gains,
    switchingTimes: range(stages - 1).map((k) => (k + 1) * (detectionDelay + leastDwell) + slack * sum(shares.slice(0, k + 1))),
    finalState,
    guarantee: 'local',
    stationarity: lengthOf(gradient) / best.unit,
    sequencesTried: solved.size,
    converged: best.converged,
  });
}
