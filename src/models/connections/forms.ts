/** The job form of each way to build a model. The library's functions go through these too. */

import { z } from 'zod';
import { type Complex, cx, InputError } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import { confirmedAt, type Evaluated, pointsWithin, responseAt } from '../../forms/diagram/agreement.js';
import type { Delay } from '../../forms/diagram/channel.js';
import { checkedFeedback, checkedLft, checkedParallel, checkedSeries } from '../../forms/diagram/checked-connections.js';
import { appended, inSeries, picked, withDelaysReplaced } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { tustin, zeroOrderHold } from '../../forms/diagram/discretize.js';
import { delayDiagram, padeDiagram, padeValue, pidDiagram, rationalDiagram } from '../../forms/diagram/elements.js';
import { zpkDiagram } from '../../forms/diagram/sections.js';
import { matrixDiagram } from '../../forms/diagram/transfer-matrix.js';
import { poleList } from '../../support/inputs.js';
import { requireStates, stateTally } from '../../support/limits.js';
import { range } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { record, validate } from '../../support/validation.js';
import { modelOfDiagram } from '../delay-plant.js';
import type { Codec, Form, Parts, Paths } from '../kind.js';
import type { LabelOptions } from '../labels.js';
import { labelFields, labelled, portNumber } from '../labels.js';
import { timingFields, timingFrom } from '../schemas.js';
import type { Workspace } from '../workspace.js';
import {
  entryAt,
  expandedDeadTime,
  expandedPade,
  expandedPid,
  expandedSampling,
  expandedTransferFunction,
  expandedZpk,
  isTable,
} from './expanded.js';

/** These limits keep a few characters of a job from asking for a model that fills the memory. */
const MOST_ROOTS = 1000;
const MOST_PADE_ORDER = 200;

const coefficients = z.array(z.number()).min(1);
const lag = z.number().min(0);
const table = <T extends z.ZodType>(entry: T) => z.array(z.array(entry).min(1)).min(1);
const places = z
  .array(z.union([z.int().min(0), z.string()], { error: 'must be a name, or a whole number that is not negative' }))
  .min(1)
  .optional();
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
  make: (spec: z.output<z.ZodObject<Shape>>, parts: Parts) => Diagram,
  nested: Record<string, number> = {},
): Form {
  const schemaWith = (part: z.ZodType) => record({ kind: z.literal(name), ...shape(part), ...labelFields });
  const schema = once(() => schemaWith(givenPart));
  const read = (value: unknown, depth: number, paths: Paths): unknown =>
    depth === 0 ? paths.model(value) : Array.isArray(value) ? value.map((entry) => read(entry, depth - 1, paths)) : value;
  const connect = (spec: unknown, parts: Parts): Diagram => {
    const counted = stateTally(`the ${name}`);
    const diagram: Parts['diagram'] = (part, place) => counted(parts.diagram(part, place));
    return labelled(
      make(validate(schema(), spec, '') as z.output<z.ZodObject<Shape>>, { ...parts, diagram }),
      spec as LabelOptions,
    );
  };
  const codec: Codec = {
    connect,
    schema: ({ model }) => schemaWith(model),
    build: (spec, parts) => modelOfDiagram(connect(spec, parts)),
    resolved: (fields, paths) =>
      Object.fromEntries(
        Object.entries(fields).map(([key, value]) => [key, Object.hasOwn(nested, key) ? read(value, nested[key], paths) : value]),
      ),
  };
  return { name, codec };
}

function withDeadTime(diagram: Diagram, delay: number | undefined, timing: Timing | undefined): Diagram {
  const timed = { ...diagram, timing };
  return delay ? inSeries([timed, delayDiagram([delay], timing)]) : timed;
}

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
    const counted = stateTally('the transfer matrix');
    const diagram = matrixDiagram(
      rows.map((row, i) =>
        row.map((top, j) =>
          counted(withDeadTime(rationalDiagram(top, entryAt(denominator, i, j)), entryAt(delay, i, j), timing)),
        ),
      ),
    );
    // One delay for all entries is one dead time, so its channels are one object.
    return isTable(delay) ? diagram : { ...diagram, channels: diagram.channels.map(() => diagram.channels[0]) };
  },
);

const ZPK = form(
  'zpk',
  () => ({ zeros: roots, poles: roots, gain: z.number(), ...elementOptions }),
  ({ zeros, poles, gain, delay, ...stated }) => {
    const timing = timingFrom(stated);
    const diagram = zpkDiagram(poleList(zeros, 'zeros', true), poleList(poles, 'poles', true), gain, timing?.time === 'discrete');
    return withDeadTime(diagram, delay, timing);
  },
);

const gain = z.number().optional();
const PID = form(
  'pid',
  () => ({ kp: gain, ki: gain, kd: gain, filterTime: lag.optional() }),
  ({ kp, ki, kd, filterTime = 0 }) => {
    if ((kp ?? ki ?? kd) === undefined) throw new InputError('INVALID_ARGUMENT', 'a PID needs at least one of kp, ki and kd');
    return { ...pidDiagram(kp ?? 0, ki ?? 0, kd ?? 0, filterTime), timing: ki || kd ? { time: 'continuous' } : undefined };
  },
);

const DEAD_TIME = form(
  'deadTime',
  () => ({
    delay: z.union([lag, z.array(lag).min(1)], { error: 'must be a time that is not negative, or a list of them' }),
    ...timingFields,
  }),
  ({ delay, ...stated }) => delayDiagram([delay].flat(), timingFrom(stated)),
);

const ofParts = (name: string, join: (parts: Diagram[]) => Diagram): Form =>
  form(
    name,
    (part) => ({ parts: z.array(part).min(1) }),
    ({ parts }, { diagram }) => join(parts.map((part, k) => diagram(part, `parts[${k}]`))),
    { parts: 1 },
  );

const TRANSFER_MATRIX = form(
  'transferMatrix',
  (part) => ({ entries: table(part) }),
  ({ entries }, { diagram }) =>
    matrixDiagram(entries.map((row, i) => row.map((entry, j) => diagram(entry, `entries[${i}][${j}]`)))),
  { entries: 2 },
);

const FEEDBACK = form(
  'feedback',
  (part) => ({ forward: part, back: part.optional(), ...feedbackOptions }),
  ({ forward, back, sign = -1 }, { diagram }) =>
    checkedFeedback(diagram(forward, 'forward'), back === undefined ? undefined : diagram(back, 'back'), sign),
  { forward: 0, back: 0 },
);

const LFT = form(
  'lft',
  (part) => ({ plant: part, controller: part }),
  ({ plant, controller }, { diagram }) => checkedLft(diagram(plant, 'plant'), diagram(controller, 'controller')),
  { plant: 0, controller: 0 },
);

const CHANNELS = form(
  'channels',
  (part) => ({ of: part, ...channelOptions }),
  (spec, { diagram }) => {
    const whole = diagram(spec.of, 'the model');
    const chosen = (name: 'inputs' | 'outputs', count: number): number[] => {
      const ports = spec[name]?.map((port) => portNumber(port, name, whole));
      const beyond = ports?.find((place) => place >= count);
      if (beyond === undefined) return ports ?? range(count);
      throw new InputError('INVALID_ARGUMENT', `${name} holds ${beyond}, but the model's are numbered 0 to ${count - 1}`);
    };
    return picked(whole, chosen('outputs', outputsOf(whole)), chosen('inputs', inputsOf(whole)));
  },
  { of: 0 },
);

const DISCRETIZE = form(
  'discretize',
  (part) => ({ of: part, ...samplingOptions }),
  ({ of, sampleTime, prewarp, method = prewarp ? 'tustin' : 'zoh' }, { diagram }) => {
    const whole = diagram(of, 'the model');
    if (whole.timing?.time === 'discrete') throw new InputError('INVALID_ARGUMENT', 'the model is in discrete time already');
    if (prewarp && method !== 'tustin') throw new InputError('INVALID_OPTION', 'prewarp is for method "tustin"');
    if (prewarp && prewarp * sampleTime >= Math.PI)
      throw new InputError(
        'INVALID_OPTION',
        `prewarp is ${prewarp}, but must be below the Nyquist frequency ${formatNumber(Math.PI / sampleTime)}`,
      );
    const sampled = method === 'zoh' ? zeroOrderHold(whole, sampleTime) : tustin(whole, sampleTime, prewarp ?? 0);
    return { ...sampled, names: whole.names, timing: { ...whole.timing, time: 'discrete', sampleTime } };
  },
  { of: 0 },
);

const PADE = form(
  'pade',
  (part) => ({ of: part, order: z.int().min(0).max(MOST_PADE_ORDER) }),
  ({ of, order }, { diagram }) => {
    const whole = typeof of === 'number' ? delayDiagram([validate(lag, of, 'the delay')]) : diagram(of, 'the model');
    requireStates(order * whole.channels.length, 'the Padé approximation');
    const approximated = withDelaysReplaced(whole, (delay) => padeDiagram(delay, order));
    const wanted = (z: Complex): Evaluated | undefined =>
      responseAt(whole, z, (channel) => padeValue(cx.scale(z, (channel as Delay).delay), order));
    return confirmedAt(
      'the Padé approximation',
      approximated,
      () => (whole.channels.length > 0 ? pointsWithin([whole], false) : []),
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

const withCodec = ({ name, codec }: Form, changes: Partial<Codec>): Form => ({ name, codec: { ...codec, ...changes } });

export const CONNECTION_FORMS: readonly Form[] = [
  withCodec(TRANSFER_FUNCTION, { expand: expandedTransferFunction, variables: { leading: ['num'], read: readCoefficients } }),
  withCodec(ZPK, { expand: expandedZpk }),
  withCodec(PID, { expand: expandedPid }),
  withCodec(DEAD_TIME, { expand: expandedDeadTime }),
  TRANSFER_MATRIX,
  ofParts('series', checkedSeries),
  ofParts('parallel', checkedParallel),
  ofParts('append', appended),
  FEEDBACK,
  LFT,
  CHANNELS,
  withCodec(DISCRETIZE, { expand: expandedSampling }),
  withCodec(PADE, { expand: expandedPade }),
];
