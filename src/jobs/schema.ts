/** The job format as a JSON Schema, generated from the schemas that check a job. */

import * as z from 'zod';
import { checkFields } from '../measures/requirements/check.js';
import { nameList, timeUnitSchema } from '../models/labels.js';
import { allForms } from '../models/registry.js';
import { CALLS } from './calls.js';
import { CHECK } from './check-job.js';
import { envelopeFields } from './run.js';

const described = (form: z.ZodType): z.ZodType =>
  form instanceof z.ZodObject ? form.safeExtend({ description: z.string().optional() }) : form;

export function jobSchema(): Record<string, unknown> {
  const metadata = z.registry<{ id: string; description?: string }>();
  const rows = z.array(z.array(z.number()));
  const path = z.string();
  const sparse = z.object({ shape: z.array(z.int().min(0)).length(2), entries: z.array(z.array(z.number()).min(3).max(4)) });
  const matrix = z.union([rows, z.object({ re: rows, im: rows }), sparse, z.number(), path]);
  const part: z.ZodType = z.lazy(() => model);
  const model = z.union([...allForms().map((form) => described(form.codec.schema({ matrix, model: part }))), matrix]);
  metadata.add(matrix, {
    id: 'matrix',
    description: 'Nested rows, {re, im}, {shape, entries} counted from 0, a number, or a path such as plant.mat:A.',
  });
  metadata.add(nameList, { id: 'names', description: 'The name of one signal, or a list of names.' });
  metadata.add(timeUnitSchema, { id: 'timeUnit' });
  metadata.add(model, { id: 'model', description: 'A model, a square matrix, or the path of a file that holds one.' });

  const { signal: _signal, onProgress: _onProgress, ...ofCheck } = checkFields(model);
  const point = z.union([z.strictObject({ name: z.string(), model, description: z.string().optional() }), model]);
  const checkJob = z.looseObject({
    ...envelopeFields,
    call: z.literal(CHECK.call),
    model: z.union([model, z.array(point).min(1)]),
    ...ofCheck,
  });

  const jobs = CALLS.map(({ call, schema }) => {
    if (call === CHECK.call) return checkJob;
    const shape = Object.entries((schema as z.ZodObject).shape).filter(([name]) => name !== 'signal' && name !== 'onProgress');
    const options = z.strictObject(Object.fromEntries(shape));
    return z.looseObject({
      ...envelopeFields,
      call: z.literal(call),
      model,
      options: options.safeParse({}).success ? options.optional() : options,
    });
  });
  const job = z.union(jobs);
  metadata.add(job, { id: 'job' });
  return {
    title: 'A resolvent job, or a list of them',
    ...z.toJSONSchema(z.union([job, z.array(job)]), { io: 'input', metadata, unrepresentable: 'any' }),
  };
}
