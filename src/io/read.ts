/** Matrices and models from files, from the gallery, and from the job form, whose matrices may be paths. */

import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import * as z from 'zod';
import { type AnyMatrix, FileError, InputError, isRecord, Matrix, requireFinite, shapeOf, withinMemory } from '#lib';
import { fromGallery, isGalleryName } from '../gallery/by-name.js';
import { isChecked, withPathsRead } from '../models/checks.js';
import { series } from '../models/connections/library.js';
import type { Paths } from '../models/kind.js';
import { MEASURED } from '../models/measured/kind.js';
import type { Model, ModelLike } from '../models/model.js';
import { asModel, formNamed, MOST_PARTS, withKind } from '../models/registry.js';
import { callback, record, validate, validateOptions } from '../support/validation.js';
import { attributed, inFile } from './attribution.js';
import { type Choice, chooseMatrix, chooseModel, selectVariables } from './choose.js';
import { type Contents, contentsOf } from './contents.js';
import { displayName, readBytes, STANDARD_INPUT } from './disk.js';
import { optionText, responseFields } from './formats/responses/options.js';
import { isJobForm, jsonVariables, type Resolve, requireKnownMatrixKeys } from './json-variables.js';
import { withHeadersAsNames } from './labels.js';
import { accounted, notUsed } from './ledger.js';
import { MOST_NESTING } from './limits.js';

const optionsSchema = record({
  /** The folder that a relative path starts from. */
  baseDir: z.string().optional(),
  /** Whether the first row of numbers in a table labels its columns. */
  header: z.boolean().optional(),
  /** Whether the first column of a table labels its rows. */
  index: z.boolean().optional(),
  ...responseFields,
  /** Hears of whatever the file holds that did not become a part of the result. */
  onNote: callback<(note: string) => void>().optional(),
});
export type ReadOptions = z.input<typeof optionsSchema>;

const MATRIX_FIELDS = ['A', 'B', 'C', 'D', 'E'];

const galleryMatrix = (name: string): AnyMatrix => withinMemory(name, () => fromGallery(name));

/** A tall table with so few columns is more likely an analyser's export than a matrix that went wrong. */
const SAMPLE_COLUMNS = { fewest: 3, most: 9 };

function requireNoBareSamples({ A, ...others }: Record<string, unknown>): void {
  const isAlone = A instanceof Matrix && Object.keys(others).length === 1;
  if (!isAlone || A.cols < SAMPLE_COLUMNS.fewest || A.cols > SAMPLE_COLUMNS.most || A.rows <= 2 * A.cols) return;
  throw new InputError(
    'NOT_SQUARE',
    `A must be square, but it is ${shapeOf(A)}. If it is a frequency response, ${optionText('columns')} says what each column holds and in which unit, as in Hz,dB,degrees or rad/s,real,imaginary`,
  );
}

/** Reads each file once, however many of its variables are asked for. */
export class Reader {
  private readonly opened = new Map<string, Contents>();
  private readonly bytes = new Map<string, Buffer>();
  private readonly noted = new Set<string>();
  private depth = 0;
  private parts = 0;
  private isText: ((text: string) => boolean) | undefined;

  /** With `allowFiles` false a job is data only: it can name no file. */
  constructor(
    private readonly options: ReadOptions = {},
    private readonly allowFiles = true,
  ) {}

  matrix(reference: string, role?: string, baseDir = this.options.baseDir): AnyMatrix {
    if (isGalleryName(reference)) return galleryMatrix(reference);
    const square = role === 'A' || role === 'E' || role === 'coefficients';
    const { file, contents, variable } = this.open(reference, baseDir, square);
    const M = chooseMatrix(this.choice(file, contents, variable), role, square);
    return inFile(file, () => requireFinite(M, variable ?? 'the matrix'));
  }

  /** The fields of the model in a file, which have yet to be checked against each other. */
  fields(reference: string, baseDir = this.options.baseDir): { file: string; fields: Record<string, unknown> } {
    if (isGalleryName(reference)) return { file: reference, fields: withKind({ A: galleryMatrix(reference) }) };
    const { file, path, contents, variable } = this.open(reference, baseDir, true);
    const resolve = (form: unknown): Record<string, unknown> => {
      requireKnownMatrixKeys(file, form);
      if (++this.depth > MOST_NESTING) throw new FileError('FILE_FORMAT', { file }, 'its model is a path that leads back to it');
      try {
        return inFile(file, () => this.resolve(form, path === STANDARD_INPUT ? baseDir : dirname(path)));
      } finally {
        this.depth--;
      }
    };
    const form = 'json' in contents && variable === undefined ? this.formIn(file, contents.json) : undefined;
    const fields = form === undefined ? chooseModel(this.choice(file, contents, variable, resolve)) : resolve(form);
    return { file, fields: this.withAssumptions(fields) };
  }

  /** Whether the file has measured responses in it. */
  holdsSamples(reference: string): boolean {
    if (isGalleryName(reference)) return false;
    const { contents } = this.open(reference, this.options.baseDir, true);
    return 'variables' in contents && contents.variables.every(({ recorded }) => recorded);
  }

  /** What the options say of a measured response, which no instrument's file can. */
  private withAssumptions(fields: Record<string, unknown>): Record<string, unknown> {
    const { unstablePoles, integrators } = this.options;
    if (fields.kind !== MEASURED.name) return fields;
    return {
      ...fields,
      ...(unstablePoles !== undefined && { unstablePoles }),
      ...(integrators !== undefined && { integrators }),
    };
  }

  /** The job form that a JSON file is, or that its one job holds. Undefined if it is a set of variables. */
  private formIn(file: string, json: unknown): unknown {
    const isList = Array.isArray(json) && isRecord(json[0]);
    if (isList && json.length > 1 && json.some((job) => isRecord(job) && 'model' in job))
      throw new FileError('FILE_AMBIGUOUS', { file }, `it holds ${json.length} jobs, not one model; "resolvent run" runs them`);
    if (isList && json.length > 1 && isJobForm(json[0]))
      throw new FileError('FILE_AMBIGUOUS', { file }, `it holds a list of ${json.length} models; keep one to a file`);
    const whole = isList ? json[0] : json;
    const isJob = isRecord(whole) && 'model' in whole && ('call' in whole || !('parameters' in whole || 'kind' in whole));
    if (!isJob) return isJobForm(whole) ? whole : undefined;
    return accounted(
      Object.keys(whole).filter((key) => key !== 'description'),
      (ledger) => whole[ledger.take('model')],
      (left) => left.length > 0 && this.note(`${file}: ${notUsed(left)}`),
    );
  }

  model(reference: string, baseDir = this.options.baseDir): Model {
    this.parts = 0;
    const { file, fields } = this.fields(reference, baseDir);
    return inFile(file, () => {
      requireNoBareSamples(fields);
      return asModel(fields as ModelLike);
    });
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
    return (
      formNamed(fields.kind).codec.resolved?.(fields, paths) ?? withHeadersAsNames(withPathsRead(fields, paths, MATRIX_FIELDS))
    );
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

  private choice(file: string, contents: Contents, variable: string | undefined, resolve?: Resolve): Choice {
    const note = (text: string): void => this.note(text);
    const all = 'json' in contents ? jsonVariables(file, contents.json, resolve) : contents.variables;
    if (variable === undefined) return { file, variables: all, note };
    // A matrix may be picked out of a model that is otherwise read whole.
    const isPart = 'json' in contents && all.some(({ name, model }) => model && variable.startsWith(`${name}.`));
    return { file, variables: selectVariables(file, isPart ? jsonVariables(file, contents.json) : all, variable), note };
  }

  private note(text: string): void {
    if (this.noted.has(text)) return;
    this.noted.add(text);
    this.options.onNote?.(text);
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
    if ('json' in contents || (contents.variables.length > 1 && !contents.variables[0].recorded))
      this.opened.set(`${!square} ${path}`, contents);
    return { file, path, contents, variable };
  }
}

const readerFor = (options: ReadOptions | undefined): Reader => new Reader(validateOptions(optionsSchema, options));
const pathOf = (path: string): string => validate(z.string().min(1), path, 'path');

/** The matrix in a file of any supported format. `file:name` picks a variable, and `-` is standard input. */
export const readMatrix = (path: string, options?: ReadOptions): AnyMatrix => readerFor(options).matrix(pathOf(path));

/** The model in a file: a state-space model if it holds A with B, C, D, E or a sample time, a measured response, or else a matrix. */
export const readModel = (path: string, options?: ReadOptions): Model => readerFor(options).model(pathOf(path));
