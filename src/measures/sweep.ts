import * as z from 'zod';
import type { Complex } from '#lib';
import { cx } from '#lib';
import type { ModelLike } from '../models/model.js';
import { instance, record, validate } from '../support/validation.js';
import { measureNamed } from './catalog.js';
import type { Result } from './result.js';
import { Subject } from './subject.js';

const schema = record({
  values: z.array(z.number()),
  model: instance<(value: number) => ModelLike>((value) => typeof value === 'function', 'a function from a value to a model'),
  call: z.string().default('stabilityRadius'),
  options: z.record(z.string(), z.unknown()).optional(),
});
export type SweepSpec = z.input<typeof schema>;

/**
 * One measure along a family of models, such as the radius as a delay grows. Each solve starts from
 * where the last ones ended, and still proves its own answer.
 */
export function sweep(spec: SweepSpec): Result[] {
  const { values, model, call, options } = validate(schema, spec, '');
  const measure = measureNamed(call);
  let hints: Complex[] = [];
  return values.map((value) => {
    const subject = new Subject(model(value));
    subject.hints = hints;
    const result = measure.on(subject, options);
    hints = result.point && cx.isFiniteComplex(result.point) && result.method !== 'eigenvalues' ? [result.point] : [];
    return result;
  });
}
