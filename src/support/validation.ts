/** Checks a value against a schema, and words what is wrong with it. */

import { closest, distance } from 'fastest-levenshtein';
import * as z from 'zod';
import { describeValue, type ErrorCode, InputError, isRecord } from '#lib';
import type { Progress } from './control.js';
import { requireFewStarts } from './limits.js';

/** "; did you mean …?" when a known name is near, or else the list of names. */
export function suggest(given: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const word = given.slice(0, 60).toLowerCase();
  const lowered = known.map((name) => name.toLowerCase());
  const nearest = closest(word, lowered);
  const near = distance(word, nearest) <= Math.min(3, Math.floor(Math.max(word.length, nearest.length) / 2));
  const longer = word.length >= 3 ? lowered.find((name) => name.startsWith(word)) : undefined;
  const choice = near ? nearest : longer;
  return choice ? `; did you mean "${known[lowered.indexOf(choice)]}"?` : `; the choices are ${known.join(', ')}`;
}

/** An object schema that refuses an unknown key and suggests the nearest known one. */
export function record<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? `is not known${suggest(issue.keys[0], Object.keys(shape))}` : undefined,
  });
}

/** A value that no job file can hold, such as a function. */
export const instance = <T>(test: (value: unknown) => boolean, expected: string): z.ZodType<T, T> =>
  z.custom<T>(test, { error: (issue) => `must be ${expected}, not ${describeValue(issue.input)}` });

export const callback = <T>(): z.ZodType<T, T> => instance<T>((value) => typeof value === 'function', 'a function');

const TYPE_NAMES: Record<string, string> = {
  int: 'a whole number',
  number: 'a finite number',
  array: 'a list',
  tuple: 'a list',
  object: 'an object',
};

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  const given = describeValue(issue.input);
  if (issue.input === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}, not ${given}`;
    case 'invalid_value':
      return `cannot be ${given}${suggest(String(issue.input), issue.values.map(String))}`;
    case 'too_small':
      if (issue.origin === 'array') return `must have at least ${issue.minimum} ${issue.minimum === 1 ? 'entry' : 'entries'}`;
      if (issue.minimum === 0) return `must ${issue.inclusive ? 'not be negative' : 'be positive'}, but it is ${given}`;
      return `must be at least ${issue.minimum}, but it is ${given}`;
    case 'too_big':
      if (issue.origin === 'array') return `must have at most ${issue.maximum} entries`;
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum}, but it is ${given}`;
    default:
      return undefined;
  }
}

export function joinPath(root: string, path: readonly PropertyKey[]): string {
  return path.reduce<string>(
    (text, key) => (typeof key === 'number' ? `${text}[${key}]` : text ? `${text}.${String(key)}` : String(key)),
    root,
  );
}

/** The value with its defaults filled in. An error gives the path of the field, starting from `root`. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  root: string,
  code: ErrorCode = 'INVALID_ARGUMENT',
): z.output<Schema> {
  // Parsing is slower with a wording of our own, so that is only used for what has failed.
  const plain = schema.safeParse(value);
  const parsed = plain.success ? plain : schema.safeParse(value, { error: wording });
  if (parsed.success) {
    requireFewStarts(parsed.data);
    return parsed.data;
  }
  // A misspelt name also shows up as a missing one, and the misspelling is the better message.
  const issue = parsed.error.issues.find((found) => found.code === 'unrecognized_keys') ?? parsed.error.issues[0];
  const unknown = issue.code === 'unrecognized_keys';
  const place = joinPath(root, unknown ? [...issue.path, issue.keys[0]] : issue.path) || 'the argument';
  throw new InputError(unknown && code === 'INVALID_OPTION' ? 'UNKNOWN_OPTION' : code, `${place} ${issue.message}`);
}

/** What each schema makes of no options at all, where that holds nothing which a caller could change. */
const plainDefaults = new WeakMap<z.ZodType, object>();

export function validateOptions<Schema extends z.ZodType>(schema: Schema, options: unknown): z.output<Schema> {
  const known = options === undefined && plainDefaults.get(schema);
  if (known) return { ...known } as z.output<Schema>;
  const checked = validate(schema, options === undefined ? {} : options, 'options', 'INVALID_OPTION');
  if (options === undefined && isRecord(checked) && Object.values(checked).every((value) => typeof value !== 'object'))
    plainDefaults.set(schema, { ...checked });
  return checked;
}

/** The options that stop and watch a computation. */
export const watchers = {
  /** In seconds. When they have passed, the search ends with the best that it has found. */
  timeLimit: z.number().min(0).optional(),
  signal: instance<Pick<AbortSignal, 'aborted' | 'reason'>>(
    (value) => typeof value === 'object' && value !== null && 'aborted' in value,
    'an AbortSignal',
  ).optional(),
  onProgress: callback<(progress: Progress) => void>().optional(),
};

/** The fields of something that a user wrote, before they have been checked. */
export type Fields = Record<string, unknown>;
