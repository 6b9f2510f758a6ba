/** The keys of a JSON object as variables, so that `plant.json:A` works as `plant.mat:A` does. */

import { type AnyMatrix, asMatrix, FileError, isRecord, type MatrixLike } from '#lib';
import { formByFields } from '../models/registry.js';
import { inFile } from './attribution.js';
import { quoted } from './ledger.js';
import { unusable, type Variable } from './variable.js';

const isMatrixForm = (value: Record<string, unknown>): boolean => !('kind' in value) && ('re' in value || 'shape' in value);

/** Whether it is a model as a job writes one. A `time` beside `num` or `dt` does not make it one. */
export function isJobForm(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const told = formByFields(value);
  const isLoose = told?.codec.distinguishingField === 'time' && (!('A' in value) || 'dt' in value || 'Ts' in value);
  return 'kind' in value || (told !== undefined && !isLoose);
}

/** A misspelt `im` would leave a matrix real. */
export function requireKnownMatrixKeys(file: string, value: unknown): void {
  if (Array.isArray(value)) {
    for (const member of value.filter((entry) => typeof entry === 'object')) requireKnownMatrixKeys(file, member);
  } else if (isRecord(value) && ('re' in value || ('shape' in value && 'entries' in value))) {
    const known = 're' in value ? ['re', 'im'] : ['shape', 'entries'];
    const stranger = Object.keys(value).find((key) => !known.includes(key) && key !== 'description');
    if (stranger !== undefined)
      throw new FileError('FILE_FORMAT', { file }, `a matrix has the key ${quoted(stranger)}, beside ${known.join(' and ')}`);
  } else if (isRecord(value)) for (const member of Object.values(value)) requireKnownMatrixKeys(file, member);
}

function matrixVariable(file: string, name: string, value: number | object): Variable {
  const isFlat = Array.isArray(value) && typeof value[0] === 'number' && name !== '';
  const form = typeof value === 'number' ? [[value]] : isFlat ? value.map((entry) => [entry]) : value;
  const load = (): AnyMatrix => {
    requireKnownMatrixKeys(file, form);
    return inFile(file, () => asMatrix(form as MatrixLike, name || 'the matrix'));
  };
  const rows = isRecord(form) ? form.re : form;
  const stated = isRecord(form) && Array.isArray(form.shape) ? form.shape : undefined;
  const shape = stated ?? (Array.isArray(rows) ? [rows.length, rows[0]?.length ?? 0] : [0, 0]);
  return { name, shape: [Number(shape[0]), Number(shape[1])], isFlat, stated: value, load };
}

/** Reads the paths in a job form. With it, an object within the file that is such a form is one variable, a whole model. */
export type Resolve = (form: Record<string, unknown>) => Record<string, unknown>;

export function jsonVariables(file: string, value: unknown, resolve?: Resolve, name = ''): Variable[] {
  if (resolve && name !== '' && isJobForm(value))
    return [{ ...unusable(file, name, 'is a whole model and not a matrix'), model: () => resolve(value) }];
  if (isRecord(value) && !isMatrixForm(value)) {
    // A description is for people, as a comment is.
    const entries = Object.entries(value).filter(([key, member]) => key !== 'description' || typeof member !== 'string');
    if (name !== '' && Object.keys(value).length === 0) return [unusable(file, name, 'is an empty object')];
    return entries.flatMap(([key, member]) => jsonVariables(file, member, resolve, name ? `${name}.${key}` : key));
  }
  const isList =
    Array.isArray(value) && ((Array.isArray(value[0]) && Array.isArray(value[0][0])) || (name !== '' && isJobForm(value[0])));
  if (isList) return value.flatMap((member, k) => jsonVariables(file, member, resolve, `${name}{${k + 1}}`));
  if (typeof value === 'number' || (typeof value === 'object' && value !== null)) return [matrixVariable(file, name, value)];
  const shown = typeof value === 'string' ? `the text ${quoted(value)}` : String(value);
  return [{ ...unusable(file, name, `is ${shown}, not a matrix`), stated: value }];
}
