/** `check` as a job: its files are read, and a list of operating points is shared out as several jobs. */

import * as z from 'zod';
import { InputError, isRecord } from '#lib';
import type { Reader } from '../io/read.js';
import type { CheckSpec } from '../measures/requirements/check.js';
import { check, checkFields, located, modelsAt, sharedTimeUnit } from '../measures/requirements/check.js';
import type { NamedModel } from '../measures/requirements/operating-point.js';
import type { SignOff } from '../measures/requirements/rows.js';
import { joinedSignOffs } from '../measures/requirements/rows.js';
import { timeUnitSchema } from '../models/labels.js';
import type { Model } from '../models/model.js';
import { range } from '../support/lists.js';
import type { Fields } from '../support/validation.js';
import { record, validate } from '../support/validation.js';

/** The file of a check is the argument of the function, so these stand beside `model`. They may be in `options` too. */
const OWN_FIELDS = ['requirements', 'timeUnit', 'timeLimit'];

/** The options of a job, with those that a check has at its top level. */
export function optionsIn(job: Fields & { options?: Fields | undefined }): Fields | undefined {
  if (job.call !== CHECK.call) return job.options;
  const own = OWN_FIELDS.filter((name) => job[name] !== undefined);
  const twice = own.find((name) => job.options?.[name] !== undefined);
  if (twice) throw new InputError('INVALID_JOB', `${twice} is given both in the job and in its options`);
  return { ...job.options, ...Object.fromEntries(own.map((name) => [name, job[name]])) };
}

/** The job's operating points and curves as checked models. The unit of time is settled here, where all the points are seen. */
export function readCheck(
  reader: Reader,
  given: unknown,
  options: Fields = {},
): { model: Model | NamedModel<Model>[]; options: Fields } {
  const points = modelsAt(given, (model) => reader.jobModel(model));
  const withCurve = (written: unknown, k: number): unknown => {
    if (!isRecord(written) || written.measure !== 'gain' || !(isRecord(written.atMost) || typeof written.atMost === 'string'))
      return written;
    return {
      ...written,
      atMost: located(
        () => `requirements[${k}].atMost`,
        () => reader.jobModel(written.atMost),
      ),
    };
  };
  const requirements = Array.isArray(options.requirements) ? options.requirements.map(withCurve) : options.requirements;
  const timeUnit = sharedTimeUnit(points, validate(timeUnitSchema.optional(), options.timeUnit, 'timeUnit'));
  return { model: points[0].name === null ? points[0].model : points, options: { ...options, requirements, timeUnit } };
}

export const CHECK = {
  call: 'check',
  schema: record(checkFields(z.unknown())),
  read: readCheck,
  of: (model: unknown, options: Fields): SignOff => check({ ...options, model } as CheckSpec),
};

/**
 * Runs a check whose files have been read as `most` jobs at most, each with a run of its operating points. The first
 * that fails ends the others.
 */
export async function inShares(
  { model, options }: { model: unknown; options?: Fields | undefined },
  most: number,
  signal: AbortSignal | undefined,
  run: (share: { model: unknown; options: Fields | undefined }, signal: AbortSignal) => Promise<object>,
): Promise<SignOff> {
  const count = Array.isArray(model) ? Math.min(most, model.length) : 1;
  const shareOf = (k: number): unknown =>
    Array.isArray(model)
      ? model.slice(Math.floor((k * model.length) / count), Math.floor(((k + 1) * model.length) / count))
      : model;
  const controllers = range(count).map(() => new AbortController());
  const stop = (): void => {
    for (const controller of controllers) controller.abort(signal?.reason);
  };
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  try {
    const shares = controllers.map((controller, k) => run({ model: shareOf(k), options }, controller.signal));
    return joinedSignOffs((await Promise.all(shares)) as SignOff[]);
  } finally {
    signal?.removeEventListener('abort', stop);
    stop();
  }
}
