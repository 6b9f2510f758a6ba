/** The names of inputs and outputs, and the unit of time, on their way between a model and a file. */

import type { AnyMatrix } from '#lib';
import { isRecord } from '#lib';
import type { Labelled } from '../models/labels.js';
import { STATE_SPACE } from '../models/state-space.js';
import type { NamedMatrices } from '../models/workspace.js';
import { numberRow } from '../models/workspace.js';
import type { Fields } from '../support/validation.js';
import type { Labels } from './formats/table-layout.js';
import { isNumber } from './formats/table-layout.js';

/** A file of matrices holds the labels in this variable, as the bytes of their JSON. */
export const LABELS_VARIABLE = 'labelsAsJson';

export function labelVariables({ inputNames, outputNames, timeUnit }: Labelled): NamedMatrices {
  if (!(inputNames || outputNames || timeUnit)) return {};
  return { [LABELS_VARIABLE]: numberRow([...Buffer.from(JSON.stringify({ inputNames, outputNames, timeUnit }))]) };
}

/** Undefined if the bytes are not the JSON of an object. */
export function labelsInBytes(bytes: readonly number[]): Fields | undefined {
  try {
    const labels: unknown = JSON.parse(Buffer.from(bytes).toString());
    return isRecord(labels)
      ? { inputNames: labels.inputNames, outputNames: labels.outputNames, timeUnit: labels.timeUnit }
      : undefined;
  } catch {
    return undefined;
  }
}

const headers = new WeakMap<object, Labels>();

/** The matrix, which from now on is known to have had these labels in its table. */
export function withHeaders(M: AnyMatrix, labels: Labels | undefined): AnyMatrix {
  if (labels) headers.set(M, labels);
  return M;
}

/** The headers on that side of the first of the matrices that has any. A mere count is no name. */
function headersOf(matrices: readonly unknown[], side: keyof Labels): string[] | undefined {
  return matrices
    .map((M) => (isRecord(M) ? headers.get(M)?.[side] : undefined))
    .find((labels) => labels?.some((label) => label !== '' && !isNumber(label)))
    ?.map((label) => label.trim());
}

/** A state-space model that names no inputs takes the headers of the columns of B or D, and likewise the rows of C or D. */
export function withHeadersAsNames(fields: Fields): Fields {
  if (fields.kind !== STATE_SPACE.name) return fields;
  const inputNames = fields.inputNames ?? headersOf([fields.B, fields.D], 'columns');
  const outputNames = fields.outputNames ?? headersOf([fields.C, fields.D], 'rows');
  return { ...fields, ...(inputNames !== undefined && { inputNames }), ...(outputNames !== undefined && { outputNames }) };
}
