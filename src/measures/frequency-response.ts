import * as z from 'zod';
import { type Matrix, norm } from '#lib';
import { boundaryOf } from '../models/boundary.js';
import type { ModelLike } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import { Subject } from '../models/subject.js';
import { record, validate, validateOptions, watchers } from '../support/validation.js';
import { serializable } from './result.js';

const schema = record({ time: timeSchema.optional(), signal: watchers.signal });
export type FrequencyResponseOptions = z.input<typeof schema>;

export interface FrequencyResponse {
  frequencies: number[];
  /** G at each frequency; null at a pole. */
  responses: (Matrix | null)[];
  /** ‖G‖ at each frequency; infinite at a pole. */
  gains: number[];
}

export function responseOf(subject: Subject, frequencies: number[], time: FrequencyResponseOptions['time']): FrequencyResponse {
  const boundary = boundaryOf(subject.time(time));
  const system = subject.isLarge || subject.model.kind === 'nonlinear' ? subject.large() : subject.asStateSpace().system();
  const responses = frequencies.map((t) => {
    subject.meter.checkSignal();
    const G = system.response(boundary.point(boundary.edge, t), 'entries')?.matrix();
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
  return responseOf(subject, list, time);
}
