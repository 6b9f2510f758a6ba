/** Matrices and models from files, from the gallery, and from the job form, whose matrices may be paths. */

import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import * as z from 'zod';
import {
  type AnyMatrix,
  asMatrix,
  FileError,
  InputError,
  isRecord,
  type MatrixLike,
  type ResolventError,
  requireFinite,
} from '#lib';
import { fromGallery, isGalleryName } from '../gallery/by-name.js';
import { series } from '../models/blocks/library.js';
import { isChecked, withPathsRead } from '../models/checks.js';
import type { Paths } from '../models/kind.js';
import { asModel, formNamed, MOST_PARTS, toldForm, withKind } from '../models/kinds.js';
import type { Model, ModelLike } from '../models/model.js';
import { UNCERTAIN } from '../models/uncertain/kind.js';
import { callback, record, validate, validateOptions } from '../support/validation.js';
import { chooseMatrix, chooseModel, selectVariables } from './choose.js';
import { type Contents, contentsOf } from './contents.js';
import { displayName, readBytes, STANDARD_INPUT } from './disk.js';
import { MOST_NESTING } from './limits.js';
import type { Variable } from './variable.js';

const optionsSchema = record({
  /** The folder that a relative path starts from. */
  baseDir: z.string().optional(),
  /** Whether the first row of numbers in a table labels its columns. */
  header: z.boolean().optional(),
  /** Whether the first column of a table labels its rows. */
  index: z.boolean().optional(),
  /** Hears of numbers in a table that were taken for labels. */
  onNote: callback<(note: string) => void>().optional(),
});
export type ReadOptions = z.input<typeof optionsSchema>;

const MATRIX_FIELDS = ['A', 'B', 'C', 'D', 'E'];

/** Gives an error that does not say where it comes from a prefix that does. */
function attributed<T>(rename: (error: ResolventError) => ResolventError, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError && !(error instanceof FileError) ? rename(error) : error;
  }
}

const inFile = <T>(file: string, action: () => T): T =>
  attributed((error) => new FileError(error.code, { file }, error.message), action);

/** A JSON object's matrices as variables, so that `plant.json:A` works as `plant.mat:A` does. */
function jsonVariables(file: string, value: unknown, name = ''): Variable[] {
  if (isRecord(value) && !('re' in value || 'shape' in value)) {
    return Object.entries(value).flatMap(([key, member]) => jsonVariables(file, member, name ? `${name}.${key}` : key));
  }
  if (Array.isArray(value) && Array.isArray(value[0]) && Array.isArray(value[0][0]))
    return value.flatMap((member, k) => jsonVariables(file, member, `${name}{${k + 1}}`));
  if (typeof value !== 'number' && (typeof value !== 'object' || value === null)) return [];
  const isFlat = Array.isArray(value) && typeof value[0] === 'number' && name !== '';
  const form = typeof value === 'number' ? [[value]] : isFlat ? value.map((entry) => [entry]) : value;
  const load = (): AnyMatrix => inFile(file, () => asMatrix(form as MatrixLike, name || 'the matrix'));
  const rows = isRecord(form) ? form.re : form;
  const shape =
    isRecord(form) && Array.isArray(form.shape) ? form.shape : Array.isArray(rows) ? [rows.length, rows[0]?.length ?? 0] : [0, 0];
  return [{ name, shape: [Number(shape[0]), Number(shape[1])], isFlat, load }];
}

/** Reads each file once, however many of its variables are asked for. */
export class Reader {
  private readonly opened = new Map<string, Contents>();
  private readonly bytes = new Map<string, Buffer>();
  private depth = 0;
  private parts = 0;
  private isText: ((text: string) => boolean) | undefined;

  /** With `allowFiles` false a job is data only: it can name no file. */
  constructor(
    private readonly options: ReadOptions = {},
    private readonly allowFiles = true,
  ) {}

  matrix(reference: string, role?: string, baseDir = this.options.baseDir): AnyMatrix {
    if (isGalleryName(reference)) return fromGallery(reference);
    const square = role === 'A' || role === 'E' || role === 'coefficients';
    const { file, contents, variable } = this.open(reference, baseDir, square);
    const M = chooseMatrix(file, this.variablesOf(file, contents, variable), role, square);
    return inFile(file, () => requireFinite(M, variable ?? 'the matrix'));
  }

  /** The fields of the model in a file, which have yet to be checked against each other. */
  fields(reference: string, baseDir = this.options.baseDir): { file: string; fields: Record<string, unknown> } {
    if (isGalleryName(reference)) return { file: reference, fields: withKind({ A: fromGallery(reference) }) };
    const { file, path, contents, variable } = this.open(reference, baseDir, true);
    const json = 'json' in contents && variable === undefined ? contents.json : undefined;
    if (Array.isArray(json) && json.length > 1 && json.some((job) => isRecord(job) && 'model' in job)) {
      throw new FileError('FILE_AMBIGUOUS', { file }, `it holds ${json.length} jobs, not one model; "resolvent run" runs them`);
    }
    const whole = Array.isArray(json) && isRecord(json[0]) ? json[0] : json;
    const form =
      isRecord(whole) && 'model' in whole && ('call' in whole || !('parameters' in whole || whole.kind === UNCERTAIN.name))
        ? whole.model
        : isRecord(whole) && ('kind' in whole || toldForm(whole))
          ? whole
          : undefined;
    if (form === undefined) return { file, fields: chooseModel(file, this.variablesOf(file, contents, variable)) };
    if (++this.depth > MOST_NESTING) throw new FileError('FILE_FORMAT', { file }, 'its model is a path that leads back to it');
    try {
      return { file, fields: inFile(file, () => this.resolve(form, path === STANDARD_INPUT ? baseDir : dirname(path))) };
    } finally {
      this.depth--;
    }
  }

  model(reference: string, baseDir = this.options.baseDir): Model {
    this.parts = 0;
    const { file, fields } = this.fields(reference, baseDir);
    return inFile(file, () => asModel(fields as ModelLike));
  }

  /** The model in a file, where a matrix of any shape is a gain. */
  part(reference: string): Model {
    this.parts = 0;
    const { file, fields } = this.fields(reference);
    return inFile(file, () => series(fields as ModelLike));
  }

  /** The model of a job. An error names the field by its path from the job. */
  jobModel(form: unknown): Model {
    if (typeof form === 'string') return this.model(form);
    if (isChecked(form)) return asModel(form);
    this.parts = 0;
    const fields = this.resolve(form, this.options.baseDir);
    return attributed(
      (error) =>
        new InputError(
          error.code,
          /^[\w.[\]]+ (is|has|must|cannot) /.test(error.message) ? `model.${error.message}` : error.message,
        ),
      () => asModel(fields as ModelLike),
    );
  }

  /** The job form of a model, with each path replaced by its matrix. */
  private resolve(form: unknown, baseDir: string | undefined): Record<string, unknown> {
    if (typeof form === 'string') return this.fields(form, baseDir).fields;
    if (!isRecord(form) || 're' in form || 'shape' in form || 'rows' in form) return withKind({ A: form });
    const fields = withKind(form);
    const paths: Paths = {
      matrix: (value, role) => (typeof value === 'string' && !this.isText?.(value) ? this.matrix(value, role, baseDir) : value),
      model: (value, isText = this.isText) =>
        typeof value === 'number' || value === undefined || isChecked(value) || (typeof value === 'string' && isText?.(value))
          ? value
          : this.nested(value, baseDir, isText),
    };
    return formNamed(fields.kind).resolved?.(fields, paths) ?? withPathsRead(fields, paths, MATRIX_FIELDS);
  }

  private nested(form: unknown, baseDir: string | undefined, isText: Reader['isText']): Record<string, unknown> {
    const outer = this.isText;
    this.isText = isText;
    try {
      if (++this.depth > MOST_NESTING || ++this.parts > MOST_PARTS)
        throw new InputError('INVALID_JOB', 'the model has too many parts, or is a part of itself');
      return this.resolve(form, baseDir);
    } finally {
      this.isText = outer;
      this.depth--;
    }
  }

  private variablesOf(file: string, contents: Contents, variable: string | undefined): Variable[] {
    const all = 'json' in contents ? jsonVariables(file, contents.json) : contents.variables;
    return variable === undefined ? all : selectVariables(file, all, variable);
  }

  /** `file:name` picks a variable, unless a file has that whole name. */
  private open(
    reference: string,
    baseDir: string | undefined,
    square: boolean,
  ): { file: string; path: string; contents: Contents; variable: string | undefined } {
    if (!this.allowFiles)
      throw new InputError(
        'INVALID_JOB',
        `"${reference.slice(0, 60)}" is a path, and this job may name no file; write the matrix into it`,
      );
    const locate = (path: string): string =>
      path === STANDARD_INPUT || isAbsolute(path) || !baseDir ? path : join(baseDir, path);
    const parts = /^(.+):([^:/\\]+)$/.exec(reference);
    const [path, variable] =
      parts && !existsSync(locate(reference)) ? [locate(parts[1]), parts[2]] : [locate(reference), undefined];
    const file = displayName(path);
    const key = `${square} ${path}`;
    const bytes = this.bytes.get(path) ?? (this.opened.has(key) ? undefined : readBytes(path));
    if (bytes && path === STANDARD_INPUT) this.bytes.set(path, bytes);
    const contents =
      this.opened.get(key) ?? inFile(file, () => contentsOf(file, bytes ?? Buffer.alloc(0), { ...this.options, square }));
    this.opened.set(key, contents);
    // Only a table without a name is read differently when it must be square.
    if ('json' in contents || contents.variables.length > 1) this.opened.set(`${!square} ${path}`, contents);
    return { file, path, contents, variable };
  }
}

const readerFor = (options: ReadOptions | undefined): Reader => new Reader(validateOptions(optionsSchema, options));
const pathOf = (path: string): string => validate(z.string().min(1), path, 'path');

/** The matrix in a file of any supported format. `file:name` picks a variable, and `-` is standard input. */
export const readMatrix = (path: string, options?: ReadOptions): AnyMatrix => readerFor(options).matrix(pathOf(path));

/** The model in a file: a state-space model if it holds A with B, C, D, E or a sample time, and else a matrix. */
export const readModel = (path: string, options?: ReadOptions): Model => readerFor(options).model(pathOf(path));
