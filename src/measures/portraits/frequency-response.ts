import * as z from 'zod';
import { add, type Complex, hessenbergResponse, type Matrix, norm } from '#lib';
import { boundaryOf } from '../../models/boundary.js';
import { balanced, withoutUnlinkedStates } from '../../models/dense/realization.js';
import { realizationOf } from '../../models/dense/state-space-system.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { Subject } from '../../models/subject.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { serializable } from '../result.js';

const schema = record({ time: timeSchema.optional(), signal: watchers.signal });
export type FrequencyResponseOptions = z.input<typeof schema>;

export interface FrequencyResponse {
  frequencies: number[];
  /** G at each frequency; null at a pole. */
  responses: (Matrix | null)[];
  /** ‖G‖ at each frequency; infinite at a pole. */
  gains: number[];
}

type Evaluator = (z: Complex) => Matrix | undefined;

function byReduction(subject: Subject): Evaluator {
  const system = subject.isLarge || subject.model.kind === 'nonlinear' ? subject.large() : subject.asStateSpace().system();
  return (z) => system.response(z, 'entries')?.matrix();
}

/** Below this order the Schur form costs next to nothing. */
const HESSENBERG_ORDER = 50;

/** With few inputs or outputs the controller Hessenberg form is as quick for each point as the Schur form, and far cheaper to find. */
function byHessenberg({ model, isLarge }: Subject): Evaluator | undefined {
  if (model.kind !== 'stateSpace' || model.E || isLarge || model.A.rows < HESSENBERG_ORDER) return undefined;
  if (8 * Math.min((model.B ?? model.A).cols, (model.C ?? model.A).rows) > model.A.rows) return undefined;
  const { A, B, C, D } = balanced(withoutUnlinkedStates(realizationOf(model)));
  if (A.rows < HESSENBERG_ORDER) return undefined;
  const flipped = C.rows < B.cols;
  const at = flipped ? hessenbergResponse(A.transpose(), C.transpose(), B.transpose()) : hessenbergResponse(A, B, C);
  return (z) => {
    const G = flipped ? at(z)?.transpose() : at(z);
    return G && D ? add(G, D) : G;
  };
}

export function responseOf(
  subject: Subject,
  frequencies: number[],
  time: FrequencyResponseOptions['time'],
  evaluator?: Evaluator,
): FrequencyResponse {
  const boundary = boundaryOf(subject.time(time));
  const at = evaluator ?? byReduction(subject);
  const responses = frequencies.map((t) => {
    subject.meter.checkSignal();
    const G = at(boundary.point(boundary.edge, t));
    return G && Number.isFinite(norm(G, 'frobenius')) ? G : null;
  });
  subject.release();
  return serializable({ frequencies, responses, gains: responses.map((G) => (G ? norm(G) : Infinity)) });
}

/**
 * G(i ω), or G(exp(i ω)) in discrete time with ω in radians per step. A state-space model is reduced
 * once, and each frequency then costs O(n²) for each input.
 */
export function frequencyResponse(
  model: ModelLike,
  frequencies: ArrayLike<number>,
  options?: FrequencyResponseOptions,
): FrequencyResponse {
  const { time, signal } = validateOptions(schema, options);
  const subject = new Subject(model);
  subject.meter.signal = signal;
  const list = validate(
    z.array(z.number()),
    ArrayBuffer.isView(frequencies) ? Array.from(frequencies) : frequencies,
    'frequencies',
  );
  return responseOf(subject, list, time, byHessenberg(subject));
}
