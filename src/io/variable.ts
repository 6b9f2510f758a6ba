/** What every reader returns: the named things in a file, each decoded only when it is wanted. */
import type { Complex } from '#lib';
import { type AnyMatrix, FileError, Matrix, ResolventError, SparseMatrix } from '#lib';
import type { Labels } from './formats/table-layout.js';
import type { Note } from './ledger.js';
import { malformed, requireSize, requireSparseShape } from './limits.js';

/** A measurement as a file has it: in any order, with a list of values for each entry of G, row by row. */
export interface Recorded {
  name?: string | undefined;
  /** In radians per second. */
  frequencies: number[];
  entries: Complex[][];
  inputs: number;
}

export interface Variable {
  /** As MATLAB would write it, such as `plant.A` or `terms{2}`; empty if the format has no names. */
  name: string;
  /** Absent if it is not a numeric matrix; `load` then says what it is. */
  shape?: readonly [number, number] | undefined;
  /** Whether it was stored with one dimension, so that it may stand for a row as well as a column. */
  isFlat?: boolean;
  /** Whether it may be the very thing that the user wants, so that the reason it cannot be read matters. */
  isRefused?: boolean;
  /** Whether it is a model of a class that cannot be read. */
  isOpaqueModel?: boolean;
  /** For a key of a JSON object: its value. Such a key was written to describe the model, as a workspace's variable need not be. */
  stated?: unknown;
  /** What the user must hear if it is used: the cells that were left out of it. */
  notes?: string[];
  labels?: Labels;
  load(): AnyMatrix;
  /** For one that is a whole model: its job form. */
  model?(note: Note): Record<string, unknown>;
  /** For one that holds measured responses: those. */
  recorded?: ((note: Note) => Recorded[]) | undefined;
  /** Whether another variable holds it too, so that it counts only when it is picked by name. */
  isPart?: boolean;
}

export const loaded = (name: string, M: AnyMatrix): Variable => ({ name, shape: [M.rows, M.cols], load: () => M });

export function unusable(file: string, name: string, reason: string, isRefused = false): Variable {
  const load = (): never => {
    throw malformed(file, `${name || 'its content'} ${reason}`);
  };
  return { name, isRefused, load };
}

/** A variable that failed to open, which matters only if it is asked for. */
export function deferFailure(name: string, open: () => Variable[]): Variable[] {
  try {
    return open();
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    const load = (): never => {
      throw error;
    };
    return [{ name, isRefused: true, load }];
  }
}

const MODEL_CLASS =
  /^(d?ss|tf|zpk|pid(std)?2?|u?frd|uss|(spar|mech|gen|ltv|lpv)ss|genfrd|id(ss|tf|poly|proc|grey|frd)|tunable(SS|TF|PID2?))$/;

/** The MATLAB commands that save an object of this class in a form that can be read, with nothing lost. */
export function exportAdvice(name: string, className: string): string {
  if (/frd$/.test(className))
    return `export its samples with [response, w] = frdata(${name}, 'v'); writetable(table(w, real(response), imag(response)), 'plant.csv'), and read them with the option columns`;
  if (className === 'sparss')
    return `export it with [A, B, C, D, E] = sparssdata(${name}); save('plant.mat', 'A', 'B', 'C', 'D', 'E')`;
  if (className === 'mechss')
    return `export it with [A, B, C, D, E] = sparssdata(sparss(${name})); save('plant.mat', 'A', 'B', 'C', 'D', 'E')`;
  if (className === 'uss') return `export its nominal model with sys = ${name}.NominalValue; save('plant.mat', 'sys', '-v7')`;
  return `export it from MATLAB with sys = ss(${name}); save('plant.mat', 'sys', '-v7'), which keeps its delays`;
}

export function opaqueObject(file: string, name: string, className: string): Variable {
  const reason = `is an opaque ${className} object, which cannot be read from this kind of file`;
  if (!MODEL_CLASS.test(className)) return unusable(file, name, reason);
  // Octave's models have no delays, so their matrices are all that there is to them.
  const fromOctave = ['ss', 'tf', 'zpk'].includes(className)
    ? `; or from Octave with [A, B, C, D, E, Ts] = dssdata(${name}); save('plant.mat', 'A', 'B', 'C', 'D', 'E', 'Ts'). In MATLAB that would lose the delays, unless absorbDelay has taken them in`
    : '';
  return { ...unusable(file, name, `${reason}; ${exportAdvice(name, className)}${fromOctave}`, true), isOpaqueModel: true };
}

/** Rows and columns, if every further dimension is 1. */
export function planarShape(dims: readonly number[]): [number, number] | undefined {
  return dims.slice(2).every((size) => size === 1) ? [dims[0] ?? 1, dims[1] ?? 1] : undefined;
}

export const tooManyDimensions = (file: string, name: string, dims: readonly number[]): Variable =>
  unusable(file, name, `is a ${dims.join(' by ')} array, and a matrix has two dimensions`, true);

export function interleave(re: Float64Array, im: Float64Array | undefined): Float64Array {
  if (!im) return re;
  const both = new Float64Array(2 * re.length);
  for (let k = 0; k < re.length; k++) {
    both[2 * k] = re[k];
    both[2 * k + 1] = im[k];
  }
  return both;
}

/** A dense matrix over `data`, which is interleaved if complex. */
export function denseFrom(
  file: string,
  data: Float64Array,
  [rows, cols]: readonly number[],
  complex: boolean,
  rowMajor = false,
): Matrix {
  if (data.length !== rows * cols * (complex ? 2 : 1))
    throw malformed(file, `a ${rows} by ${cols} matrix comes with ${data.length / (complex ? 2 : 1)} entries`);
  requireSparseShape(file, rows, cols);
  return rowMajor ? Matrix.wrap(data, cols, rows, { complex }).transpose() : Matrix.wrap(data, rows, cols, { complex });
}

/** A sparse matrix from subscripts counted from `base`. */
export function sparseFrom(
  file: string,
  [rows, cols]: readonly number[],
  i: ArrayLike<number>,
  j: ArrayLike<number>,
  values: Float64Array,
  complex: boolean,
  base = 0,
): SparseMatrix {
  requireSparseShape(file, rows, cols);
  const subscripts = (list: ArrayLike<number>): Int32Array => {
    const whole = new Int32Array(list.length);
    for (let k = 0; k < list.length; k++) whole[k] = list[k] === (list[k] | 0) ? list[k] - base : -1;
    return whole;
  };
  try {
    return SparseMatrix.fromTriplets({ rows, cols, rowIndex: subscripts(i), colIndex: subscripts(j), values, complex });
  } catch (error) {
    throw error instanceof ResolventError ? malformed(file, error.message) : error;
  }
}

/** The column of each entry, from where each column starts; or the row of each, likewise. */
export function expandStarts(file: string, starts: ArrayLike<number>, groups: number, stored: number): Int32Array {
  const count = starts[groups];
  if (starts.length !== groups + 1 || starts[0] !== 0 || !Number.isInteger(count) || count < 0 || count > stored) {
    throw malformed(file, 'the pointers of a sparse matrix do not fit its size or its entries');
  }
  requireSize(file, 32 * count, 'the sparse matrix');
  const owners = new Int32Array(count);
  for (let k = 0; k < groups; k++) {
    if (!(starts[k] <= starts[k + 1] && starts[k + 1] <= count))
      throw malformed(file, 'the pointers of a sparse matrix are out of order');
    for (let at = starts[k]; at < starts[k + 1]; at++) owners[at] = k;
  }
  return owners;
}
