/** The job form of each way to build a model. The library's functions go through these too. */

import { z } from 'zod';
import { type Complex, cx, InputError } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import { confirmedAt, type Evaluated, pointsWithin, responseAt } from '../../forms/diagram/agreement.js';
import { checkedFeedback, checkedLft, checkedParallel, checkedSeries } from '../../forms/diagram/checked-connections.js';
import { appended, inSeries, picked, withDelaysReplaced } from '../../forms/diagram/connections.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { tustin, zeroOrderHold } from '../../forms/diagram/discretize.js';
import { delayBlock, padeBlock, padeValue, pidBlock, rationalBlock } from '../../forms/diagram/elements.js';
import { zpkBlock } from '../../forms/diagram/sections.js';
import { matrixBlock } from '../../forms/diagram/transfer-matrix.js';
import { poleList } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { record, validate } from '../../support/validation.js';
import { modelOfBlock } from '../delay-plant.js';
import type { Form, Parts, Paths } from '../kind.js';
import { timingFields, timingFrom } from '../schemas.js';
import type { Workspace } from '../workspace.js';
import { requireStates, stateTally } from '../../support/limits.js';

const MOST_ROOTS = 1000;
const MOST_PADE_ORDER = 200;

const coefficients = z.array(z.number()).min(1);
const lag = z.number().min(0);
const table = <T extends z.ZodType>(entry: T) => z.array(z.array(entry).min(1)).min(1);
const places = z.array(z.int().min(0)).min(1).optional();
const roots = z.array(z.union([z.number(), z.object({ re: z.number(), im: z.number() })])).max(MOST_ROOTS);
const givenPart = z.custom<unknown>((value) => value !== undefined && value !== null);

export const elementOptions = { ...timingFields, delay: lag.optional() };
export const transferOptions = {
  ...timingFields,
  delay: z.union([lag, table(lag)], { error: 'must be a time that is not negative, or rows of them' }).optional(),
};
export const feedbackOptions = { sign: z.literal([-1, 1]).optional() };
export const channelOptions = { inputs: places, outputs: places };
export const samplingOptions = {
  sampleTime: z.number().positive(),
  method: z.enum(['zoh', 'tustin']).optional(),
  /** The frequency, in radians per unit of time, at which Tustin's rule is to be exact. */
  prewarp: z.number().positive().optional(),
};

/** `nested` names the fields that hold a part, with how many lists deep it lies. */
function form<Shape extends z.ZodRawShape>(
  name: string,
  shape: (part: z.ZodType) => Shape,
  make: (spec: z.output<z.ZodObject<Shape>>, parts: Parts) => Block,
  nested: Record<string, number> = {},
): Form {
  const schemaWith = (part: z.ZodType) => record({ kind: z.literal(name), ...shape(part) });
  const schema = once(() => schemaWith(givenPart));
  const read = (value: unknown, depth: number, paths: Paths): unknown =>
    depth === 0 ? paths.model(value) : Array.isArray(value) ? value.map((entry) => read(entry, depth - 1, paths)) : value;
  const connect = (spec: unknown, parts: Parts): Block => {
    const counted = stateTally(`the ${name}`);
    const block: Parts['block'] = (part, place) => counted(parts.block(part, place));
    return make(validate(schema(), spec, '') as z.output<z.ZodObject<Shape>>, { ...parts, block });
  };
  return {
    name,
    connect,
    schema: ({ model }) => schemaWith(model),
    build: (spec, parts) => modelOfBlock(connect(spec, parts)),
    resolved: (fields, paths) =>
      Object.fromEntries(
        Object.entries(fields).map(([key, value]) => [key, Object.hasOwn(nested, key) ? read(value, nested[key], paths) : value]),
      ),
  };
}

function withDeadTime(block: Block, delay: number | undefined, timing: Timing | undefined): Block {
  const timed = { ...block, timing };
  return delay ? inSeries([timed, delayBlock([delay], timing)]) : timed;
}

const isTable = (value: unknown): value is unknown[][] => Array.isArray(value) && Array.isArray(value[0]);
const polynomials = z.union([coefficients, table(coefficients)], {
  error: 'must be a list of finite numbers, or rows of such lists',
});

/** A numerator for each entry; the denominator and the delay may be one for all. */
const TRANSFER_FUNCTION = form(
  'transferFunction',
  () => ({ numerator: polynomials, denominator: polynomials, ...transferOptions }),
  ({ numerator, denominator, delay, ...stated }) => {
    const timing = timingFrom(stated);
    const rows = (isTable(numerator) ? numerator : [[numerator]]) as number[][][];
    for (const [name, other] of Object.entries({ denominator, delay }))
      if (isTable(other) && (other.length !== rows.length || other.some((row, i) => row.length !== rows[i].length)))
        throw new InputError(
          'SHAPE_MISMATCH',
          `${name} must have the shape of numerator, which is ${rows.length} by ${rows[0].length}`,
        );
    const at = <T>(value: unknown, i: number, j: number): T => (isTable(value) ? value[i][j] : value) as T;
    const counted = stateTally('the transfer matrix');
    const block = matrixBlock(
      rows.map((row, i) =>
        row.map((top, j) => counted(withDeadTime(rationalBlock(top, at(denominator, i, j)), at(delay, i, j), timing))),
      ),
    );
    return isTable(delay) ? block : { ...block, deadTimes: block.delays.map(() => 0) };
  },
);

const ZPK = form(
  'zpk',
  () => ({ zeros: roots, poles: roots, gain: z.number(), ...elementOptions }),
  ({ zeros, poles, gain, delay, ...stated }) => {
    const timing = timingFrom(stated);
    const block = zpkBlock(poleList(zeros, 'zeros', true), poleList(poles, 'poles', true), gain, timing?.time === 'discrete');
    return withDeadTime(block, delay, timing);
  },
);

const gain = z.number().optional();
const PID = form(
  'pid',
  () => ({ kp: gain, ki: gain, kd: gain, filterTime: lag.optional() }),
  ({ kp, ki, kd, filterTime = 0 }) => {
    if ((kp ?? ki ?? kd) === undefined) throw new InputError('INVALID_ARGUMENT', 'a PID needs at least one of kp, ki and kd');
    return { ...pidBlock(kp ?? 0, ki ?? 0, kd ?? 0, filterTime), timing: ki || kd ? { time: 'continuous' } : undefined };
  },
);

const DEAD_TIME = form(
  'deadTime',
  () => ({
    delay: z.union([lag, z.array(lag).min(1)], { error: 'must be a time that is not negative, or a list of them' }),
    ...timingFields,
  }),
  ({ delay, ...stated }) => delayBlock([delay].flat(), timingFrom(stated)),
);

const ofParts = (name: string, join: (parts: Block[]) => Block): Form =>
  form(
    name,
    (part) => ({ parts: z.array(part).min(1) }),
    ({ parts }, { block }) => join(parts.map((part, k) => block(part, `parts[${k}]`))),
    { parts: 1 },
  );

const TRANSFER_MATRIX = form(
  'transferMatrix',
  (part) => ({ entries: table(part) }),
  ({ entries }, { block }) => matrixBlock(entries.map((row, i) => row.map((entry, j) => block(entry, `entries[${i}][${j}]`)))),
  { entries: 2 },
);

const FEEDBACK = form(
  'feedback',
  (part) => ({ forward: part, back: part.optional(), ...feedbackOptions }),
  ({ forward, back, sign = -1 }, { block }) =>
    checkedFeedback(block(forward, 'forward'), back === undefined ? undefined : block(back, 'back'), sign),
  { forward: 0, back: 0 },
);

const LFT = form(
  'lft',
  (part) => ({ plant: part, controller: part }),
  ({ plant, controller }, { block }) => checkedLft(block(plant, 'plant'), block(controller, 'controller')),
  { plant: 0, controller: 0 },
);

const CHANNELS = form(
  'channels',
  (part) => ({ of: part, ...channelOptions }),
  (spec, { block }) => {
    const whole = block(spec.of, 'the model');
    const chosen = (name: 'inputs' | 'outputs', count: number): number[] => {
      const beyond = spec[name]?.find((place) => place >= count);
      if (beyond === undefined) return spec[name] ?? range(count);
      throw new InputError('INVALID_ARGUMENT', `${name} holds ${beyond}, but the model's are numbered 0 to ${count - 1}`);
    };
    return picked(whole, chosen('outputs', outputsOf(whole)), chosen('inputs', inputsOf(whole)));
  },
  { of: 0 },
);

const DISCRETIZE = form(
  'discretize',
  (part) => ({ of: part, ...samplingOptions }),
  ({ of, sampleTime, prewarp, method = prewarp ? 'tustin' : 'zoh' }, { block }) => {
    const whole = block(of, 'the model');
    if (whole.timing?.time === 'discrete') throw new InputError('INVALID_ARGUMENT', 'the model is in discrete time already');
    if (prewarp && method !== 'tustin') throw new InputError('INVALID_OPTION', 'prewarp is for method "tustin"');
    if (prewarp && prewarp * sampleTime >= Math.PI)
      throw new InputError(
        'INVALID_OPTION',
        `prewarp is ${prewarp}, but must be below the Nyquist frequency ${formatNumber(Math.PI / sampleTime)}`,
      );
    const sampled = method === 'zoh' ? zeroOrderHold(whole, sampleTime) : tustin(whole, sampleTime, prewarp ?? 0);
    return { ...sampled, timing: { time: 'discrete', sampleTime } };
  },
  { of: 0 },
);

const PADE = form(
  'pade',
  (part) => ({ of: part, order: z.int().min(0).max(MOST_PADE_ORDER) }),
  ({ of, order }, { block }) => {
    const whole = typeof of === 'number' ? delayBlock([validate(lag, of, 'the delay')]) : block(of, 'the model');
    requireStates(order * whole.delays.length, 'the Padé approximation');
    const approximated = withDelaysReplaced(whole, (delay) => padeBlock(delay, order));
    const wanted = (z: Complex): Evaluated | undefined => responseAt(whole, z, (delay) => padeValue(cx.scale(z, delay), order));
    return confirmedAt(
      'the Padé approximation',
      approximated,
      () => (whole.delays.length > 0 ? pointsWithin([whole], false) : []),
      wanted,
    );
  },
  { of: 0 },
);

/** Beside an A, the coefficients are a by-product of the model. */
function readCoefficients(workspace: Workspace): Record<string, unknown> | undefined {
  const lists = workspace.find('A', 'a') ? [] : ['num', 'den'].flatMap((name) => workspace.find(name)?.load() ?? []);
  if (lists.length < 2) return undefined;
  if (lists.some((M) => M.isComplex || Math.min(M.rows, M.cols) > 1))
    throw new InputError('INVALID_ARGUMENT', 'num and den must each be one list of real coefficients');
  return {
    kind: 'transferFunction',
    numerator: workspace.numbers('num'),
    denominator: workspace.numbers('den'),
    ...workspace.timing(),
  };
}

export const BLOCK_FORMS: readonly Form[] = [
  { ...TRANSFER_FUNCTION, variables: { leading: ['num'], read: readCoefficients } },
  ZPK,
  PID,
  DEAD_TIME,
  TRANSFER_MATRIX,
  ofParts('series', checkedSeries),
  ofParts('parallel', checkedParallel),
  ofParts('append', appended),
  FEEDBACK,
  LFT,
  CHANNELS,
  DISCRETIZE,
  PADE,
];
