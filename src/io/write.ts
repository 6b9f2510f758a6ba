/** Matrices, models and witnesses to files. The extension decides the format. */

import * as z from 'zod';
import {
  type AnyMatrix,
  asDense,
  asMatrix,
  cx,
  describeValue,
  FileError,
  InputError,
  Matrix,
  type MatrixLike,
  requireFinite,
  SparseMatrix,
  timesAdjoint,
} from '#lib';
import { matrixOf } from '../forms/views.js';
import type { Labelled } from '../models/labels.js';
import type { ModelLike } from '../models/model.js';
import { asModel, kindOf, viewsOf } from '../models/registry.js';
import type { NamedMatrices } from '../models/workspace.js';
import { matrixSchema } from '../support/inputs.js';
import { zlib } from '../support/library.js';
import { validate } from '../support/validation.js';
import { writeAtomically } from './disk.js';
import { writeMat5 } from './formats/mat5-writer.js';
import { writeMatrixMarket } from './formats/matrix-market.js';
import { writeNpy } from './formats/npy.js';
import { writeNpz, writeSparseNpz } from './formats/npz.js';
import { writeTable } from './formats/table.js';
import { labelVariables } from './labels.js';

type Chunks = (Uint8Array | string)[];

/** NumPy has no cell arrays, so a list A becomes A0, A1, …. */
const flattened = (variables: NamedMatrices): Record<string, AnyMatrix> =>
  Object.fromEntries(
    Object.entries(variables).flatMap(([name, value]) =>
      'rows' in value ? [[name, value]] : value.map((M, k) => [`${name}${k}`, M]),
    ),
  );

const FOR_ONE: Record<string, (M: AnyMatrix, name: string) => Chunks> = {
  mat: (M, name) => writeMat5({ [name]: M }),
  npz: (M, name) => (M instanceof SparseMatrix ? writeSparseNpz(M) : writeNpz({ [name]: M })),
  json: (M) => [`${JSON.stringify(M)}\n`],
  npy: (M) => writeNpy(asDense(M)),
  mtx: writeMatrixMarket,
  csv: (M) => writeTable(asDense(M), ','),
  tsv: (M) => writeTable(asDense(M), '\t'),
  txt: (M) => writeTable(asDense(M), ' '),
};

const FOR_SEVERAL: Record<string, ((variables: NamedMatrices) => Chunks) | undefined> = {
  mat: writeMat5,
  npz: (variables) => writeNpz(flattened(variables)),
  json: (variables) => [`${JSON.stringify(variables)}\n`],
};

/** The extension of a path that can be written, without any `.gz`. */
export function outputFormat(path: string): string {
  const format = /\.(\w+?)(\.gz)?$/i.exec(validate(z.string(), path, 'path').replace(/\.gz$/i, ''))?.[1].toLowerCase() ?? '';
  if (Object.hasOwn(FOR_ONE, format)) return format;
  throw new FileError(
    'FILE_FORMAT',
    { file: path },
    `the extension must say which format to write: ${Object.keys(FOR_ONE)
      .map((known) => `.${known}`)
      .join(', ')}`,
  );
}

function save(path: string, chunks: Chunks): void {
  writeAtomically(
    path,
    /\.gz$/i.test(path) ? [zlib().gzipSync(Buffer.concat(chunks.map((chunk) => Buffer.from(chunk))))] : chunks,
  );
}

/** `name` is that of the variable, in the formats that have names. */
export function writeMatrix(path: string, matrix: MatrixLike, name = 'A'): void {
  const format = outputFormat(path);
  if (typeof name !== 'string' || !/^[A-Za-z]\w{0,62}$/.test(name))
    throw new InputError('INVALID_ARGUMENT', `name must be a valid variable name, not ${describeValue(name)}`);
  save(path, FOR_ONE[format](requireFinite(asMatrix(matrix), 'the matrix'), name));
}

/** Writes a model so that `readModel` gives it back. */
export function writeModel(path: string, given: ModelLike): void {
  const format = outputFormat(path);
  const model = asModel(given);
  const { codec, words } = kindOf(model);
  const { written, jobForm } = codec;
  const write = FOR_SEVERAL[format];
  const bare = viewsOf(model).ranges ? undefined : matrixOf(viewsOf(model));
  const refuse = (reason: string): FileError => new FileError('FILE_FORMAT', { file: path }, reason);
  if (bare) writeMatrix(path, bare);
  else if (format === 'json') {
    const form = jobForm?.(model) ?? model;
    if (typeof form === 'string') throw refuse(form);
    save(path, [`${JSON.stringify(form)}\n`]);
  } else {
    const variables = written?.(model) ?? `${words.name} can be written only as .json`;
    if (typeof variables === 'string') throw refuse(variables);
    if (!write)
      throw refuse(
        `a .${format} file holds one matrix, and this model has several; write .mat, .npz or .json, or pick one matrix as in plant.mat:A`,
      );
    save(path, write({ ...variables, ...labelVariables(model as Labelled) }));
  }
}

export interface Witnessed {
  value: number;
  point: { re: number; im: number } | null;
  perturbation: { U: MatrixLike; V: MatrixLike } | { matrix: MatrixLike } | null;
}

/** A result read back from JSON will do too. */
const writtenNumber = z.union([z.number(), z.literal([Infinity, -Infinity, 'Infinity', '-Infinity'])]).transform(Number);
const factor = (name: string): z.ZodType<Matrix> => matrixSchema.transform((M) => asDense(M, `result.perturbation.${name}`));
const witnessSchema = z.object({
  value: writtenNumber,
  point: z.object({ re: writtenNumber, im: writtenNumber }).nullable(),
  perturbation: z
    .union([
      z.object({ U: factor('U'), V: factor('V') }),
      z.object({ matrix: matrixSchema.transform((M) => asMatrix(M, 'result.perturbation.matrix')) }),
    ])
    .nullable(),
});

/** Beside its factors, a Δ with more entries than this is left for the user to multiply out. */
const MOST_FORMED = 2 ** 24;

/** Writes Δ as `Delta`. Formats that hold several variables also get `U`, `V`, `point` and `value`. */
export function writeWitness(path: string, result: Witnessed): void {
  const { value, point, perturbation } = validate(witnessSchema, result, 'result');
  const write = FOR_SEVERAL[outputFormat(path)];
  if (!perturbation || !point) throw new InputError('INVALID_ARGUMENT', 'this result has no perturbation to save');
  const whole = (): AnyMatrix => ('matrix' in perturbation ? perturbation.matrix : timesAdjoint(perturbation.U, perturbation.V));
  const factors = 'U' in perturbation ? { U: perturbation.U, V: perturbation.V } : undefined;
  const formed = !factors || factors.U.rows * factors.V.rows <= MOST_FORMED;
  if (!write) writeMatrix(path, whole());
  else
    save(
      path,
      write({
        ...(formed && { Delta: whole() }),
        ...factors,
        point: Matrix.vector([cx.complex(point.re, point.im)]),
        value: Matrix.vector([value]),
      }),
    );
}
