import * as z from 'zod';
import { add, type Complex, cx, frobenius, hessenbergResponse, InputError, Matrix, norm } from '#lib';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { isSmallSystem } from '../../solvers/rational/small-response.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import { evaluatorOfSamples } from '../../solvers/sampled/samples.js';
import { maxBy, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { FREQUENCY_UNITS, radiansIn } from '../../support/time-units.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { serializable } from '../result.js';
import { Subject } from '../subject.js';

const schema = record({
  time: timeSchema.optional(),
  /** By default radians per unit of time, or per step in discrete time. */
  frequencyUnit: z.enum(FREQUENCY_UNITS).optional(),
  signal: watchers.signal,
});
export type FrequencyResponseOptions = z.input<typeof schema>;

export interface FrequencyResponse {
  frequencies: number[];
  /** G at each frequency; null at a pole. */
  responses: (Matrix | null)[];
  /** ‖G‖ at each frequency; infinite at a pole. */
  gains: number[];
}

type Evaluator = (z: Complex) => Matrix | undefined;

/** A response from a reduced form is replaced by one from the model's own matrices unless it has this relative accuracy. */
const ACCURATE = 1e-8;
/** Below this order the Schur form costs next to nothing. */
const HESSENBERG_ORDER = 50;
/** The Hessenberg form gives no estimate of its errors, so it serves only while the rates are within this factor. */
const MOST_STIFFNESS = 1e5;

/** With few inputs or outputs the controller Hessenberg form is as quick for each point as the Schur form, and far cheaper to find. */
function byHessenberg(system: StateSpaceSystem): Evaluator | undefined {
  const { A, B, C, D } = system.working;
  if (system.stiffness > MOST_STIFFNESS || A.rows < HESSENBERG_ORDER || 8 * Math.min(B.cols, C.rows) > A.rows) return undefined;
  const flipped = C.rows < B.cols;
  const at = flipped ? hessenbergResponse(A.transpose(), C.transpose(), B.transpose()) : hessenbergResponse(A, B, C);
  const noise = EPS * frobenius(B) * frobenius(C);
  return (z) => {
    const strict = flipped ? at(z)?.transpose() : at(z);
    const G = strict && D ? add(strict, D) : strict;
    return G && ACCURATE * frobenius(G) > noise / (cx.abs(z) + system.scale / MOST_STIFFNESS) ? G : undefined;
  };
}

function bySchur(system: System): Evaluator {
  return (z) => {
    const response = system.response(z, 'entries');
    const G = response?.matrix();
    if (!response || !G) return undefined;
    // One column and row, those of the largest entry, show the size of the rounding errors.
    const at = maxBy(range(G.rows * G.cols), (k) => cx.abs(G.get(k % G.rows, Math.floor(k / G.rows))));
    const u = Matrix.zeros(G.rows, 1);
    const v = Matrix.zeros(G.cols, 1);
    u.set(at % G.rows, 0, 1);
    v.set(Math.floor(at / G.rows), 0, 1);
    return ACCURATE * frobenius(G) >= response.sensitivity(u, v).noise ? G : undefined;
  };
}

/** Deep in a stopband G is below the rounding errors of any orthogonal reduction, but not of an LU factorization. */
export function evaluatorOf(subject: Subject, time: Time): Evaluator {
  if (subject.views.transfer) return evaluatorOfSamples(subject.views.transfer, time);
  if (subject.isLocal) return (z) => subject.large().response(z)?.matrix();
  const system = subject.asStateSpace().system(time);
  // For a small model that costs no more, and keeps the digits of a channel that is far below the others.
  const isReduced = system instanceof StateSpaceSystem && !(system.isReal && isSmallSystem(system.working));
  const quick = isReduced ? (byHessenberg(system) ?? bySchur(system)) : undefined;
  return (z) => quick?.(z) ?? system.response(z, 'precise')?.matrix();
}

export function responseOf(subject: Subject, frequencies: number[], time: FrequencyResponseOptions['time']): FrequencyResponse {
  const boundary = boundaryOf(subject.time(time));
  const at = evaluatorOf(subject, boundary.time);
  const responses = frequencies.map((t) => {
    subject.meter.checkSignal();
    const G = at(boundary.point(boundary.edge, t));
    return G && Number.isFinite(norm(G, 'frobenius')) ? G : null;
  });
  subject.release();
  return serializable({ frequencies, responses, gains: responses.map((G) => (G ? norm(G) : Infinity)) });
}

/**
 * G(i ω), or G(exp(i ω)) in discrete time with ω in radians per step, unless there is a `frequencyUnit`. A state-space
 * model is reduced once, and each frequency then costs O(n²) for each input.
 */
export function frequencyResponse(
  model: ModelLike,
  frequencies: ArrayLike<number>,
  options?: FrequencyResponseOptions,
): FrequencyResponse {
  const { time, frequencyUnit, signal } = validateOptions(schema, options);
  const subject = new Subject(model);
  subject.meter.signal = signal;
  const list = validate(
    z.array(z.number()),
    ArrayBuffer.isView(frequencies) ? Array.from(frequencies) : frequencies,
    'frequencies',
  );
  if (!frequencyUnit) return responseOf(subject, list, time);
  const { sampleTime, timeUnit } = subject.views.timing ?? {};
  if (subject.time(time) === 'discrete' && !sampleTime)
    throw new InputError('INVALID_OPTION', 'options.frequencyUnit needs a sampleTime in discrete time, and the model has none');
  const scale = radiansIn(frequencyUnit, timeUnit) * (sampleTime ?? 1);
  const response = responseOf(
    subject,
    list.map((frequency) => scale * frequency),
    time,
  );
  return Object.assign(response, { frequencies: list });
}
