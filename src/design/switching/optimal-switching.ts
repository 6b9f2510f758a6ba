/** Switching times, gains and the order of modes, for a controller that learns of each switch late (Wu, Teo and Rehbock 2011). */

import * as z from 'zod';
import {
  add,
  balance,
  ComputationError,
  InputError,
  Matrix,
  magnitudes,
  Random,
  requireSquare,
  rescaled,
  TooLargeError,
} from '#lib';
import { serializable } from '../../measures/result.js';
import { searchSequences } from '../../optimize/filled-function.js';
import { IterationControl } from '../../support/control.js';
import { asColumn, matrixSchema, realArgument, requireSemidefinite, vectorSchema } from '../../support/inputs.js';
import { greatest, minBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { atMost, repeated, solved, type Verdict } from '../../support/solved.js';
import { reciprocals } from '../../support/units/units.js';
import { record, validate, watchers } from '../../support/validation.js';
import { regulatorsOf, type Schedule, Schedules, type SwitchedProblem } from './schedules.js';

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

export interface Switching extends Verdict {
  cost: number;
  /** The mode and the gain of each stage, and the times at which the stages after the first begin. */
  sequence: number[];
  gains: Matrix[];
  switchingTimes: number[];
  finalState: Matrix;
  /** The times and gains are a local optimum, whichever `search` chose the sequence. */
  guarantee: 'local';
  /** The share of the cost that is left to gain, to first order, if the gains and times change by their own sizes. */
  stationarity: number;
  sequencesTried: number;
}

const MOST_SEQUENCES = 1e5;
/** At a minimum no single move gains more than this share of the cost, or than so many times the tolerance. */
const SETTLED = { share: 1e-6, tolerances: 100 };
const MOST_RETRIES = 6;
/** The cost is taken a second time with each stage cut in two, unevenly so that no step of the squaring is shared. */
const SECOND_CUT = [0.37, 0.63];
/** A random start lies this far from equal shares, and by this angle of a sine from the middle of the range. */
const SCATTER = 0.8;

function checked(spec: z.output<typeof schema>): SwitchedProblem {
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
    ...spec,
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
  const { stages, detectionDelay, leastDwell, gainRange } = spec;
  const problem = checked(spec);
  const { modes, slack } = problem;
  const control = new IterationControl(spec);
  const regulators = regulatorsOf(problem);
  const middle = (gainRange[0] + gainRange[1]) / 2;
  const half = (gainRange[1] - gainRange[0]) / 2;

  const startsOf = (schedules: Schedules): Schedule[] => {
    const idle = schedules.withGains([]);
    const central = { ...idle, entries: idle.entries.map(() => middle) };
    const random = new Random(spec.seed);
    const scatter = (): number => SCATTER * (2 * random.uniform() - 1);
    const scattered = range(spec.starts - 1).map(() => {
      const squares = range(stages).map(() => (1 + scatter()) ** 2);
      return {
        shares: squares.map((square) => square / sum(squares)),
        entries: idle.entries.map(() => middle + half * Math.sin(scatter())),
      };
    });
    return [minBy([schedules.withGains(regulators()), central], (start) => schedules.costOf(start)), ...scattered];
  };
  const tried = new Map<string, { schedules: Schedules; schedule: Schedule; value: number }>();
  const costOf = (sequence: readonly number[]): number => {
    const known = tried.get(String(sequence));
    if (known) return known.value;
    if (tried.size > 0 && control.isOutOfTime()) return Infinity;
    const schedules = new Schedules(problem, sequence);
    const runs = startsOf(schedules).map((start) => schedules.descend(start, control));
    const best = minBy(
      runs.map((schedule) => ({ schedules, schedule, value: schedules.costOf(schedule) })),
      ({ value }) => value,
    );
    tried.set(String(sequence), best);
    return best.value;
  };
  const first = spec.sequence ?? range(stages).map((k) => k % modes.length);
  if (spec.search === 'filled-function') searchSequences(costOf, first, modes.length, () => control.isOutOfTime());
  else if (spec.search === 'none') costOf(first);
  else
    for (const code of range(modes.length ** stages))
      costOf(range(stages).map((k) => Math.floor(code / modes.length ** k) % modes.length));

  const { schedules, schedule: found } = minBy([...tried.values()], ({ value }) => value);
  const enough = Math.max(SETTLED.share, SETTLED.tolerances * spec.tolerance);
  const examined = (schedule: Schedule) => {
    const run = schedules.run(schedule);
    if (!run) throw new ComputationError('NO_CONVERGENCE', 'the state overflows within the horizon from every start');
    return { schedule, ...run, ...schedules.tested(schedule, enough) };
  };
  const { answer, ...verdict } = solved(examined(found), {
    test: ({ schedule, value, gain }) => {
      const again = schedules.run(schedule, 1, SECOND_CUT)?.value ?? Infinity;
      return [
        atMost('The share of the cost that one move of a gain or a time removes', gain, enough),
        atMost('The relative rounding in the cost', Math.abs(again - value) / (value + schedules.floor / enough), enough),
      ];
    },
    harder: repeated(MOST_RETRIES, ({ better }) =>
      better && spec.maxIterations > 0 ? examined(schedules.descend(better, control)) : undefined,
    ),
    cost: ({ value }) => value,
    control,
  });
  const { shares } = answer.schedule;
  return serializable({
    cost: answer.value,
    sequence: [...schedules.sequence],
    gains: answer.gains,
    switchingTimes: range(stages - 1).map((k) => (k + 1) * (detectionDelay + leastDwell) + slack * sum(shares.slice(0, k + 1))),
    finalState: answer.finalState,
    guarantee: 'local',
    stationarity: answer.stationarity,
    sequencesTried: tried.size,
    ...verdict,
  });
}
