import { describeValue, InputError, TooLargeError } from './errors.js';
import { Matrix, requireCount } from './matrix.js';
import { requireMemory, withinMemory } from './memory.js';
import { native, threadsFor } from './native.js';
import { requireFunction } from './options.js';
import { finiteNumber } from './rows.js';

/** The job form: `[i, j, value]` counted from 0, with a fourth number for an imaginary part. */
export interface SparseJson {
  shape: readonly number[];
  entries: readonly (readonly number[])[];
}

/** Entries in any order; `values` is interleaved when complex. */
export interface Triplets {
  rows: number;
  cols: number;
  rowIndex: Int32Array;
  colIndex: Int32Array;
  values: Float64Array;
  complex: boolean;
}

const ENTRIES_EACH_THREAD = 2 ** 18;
const MOST_INDEX = 2 ** 31 - 2;

/** A real or complex matrix in compressed columns, with rows ascending within each column. */
export class SparseMatrix {
  #column: Matrix | undefined;

  private constructor(
    readonly rows: number,
    readonly cols: number,
    /** Column j is at positions `colStart[j]` up to `colStart[j + 1]`. */
    readonly colStart: Int32Array,
    readonly rowIndex: Int32Array,
    readonly values: Float64Array,
    readonly isComplex: boolean,
  ) {}

  /** Repeated entries are summed. With `reuse`, the matrix takes over `rowIndex` and `values` in place of copying them. */
  static fromTriplets({ rows, cols, rowIndex, colIndex, values, complex }: Triplets, { reuse = false } = {}): SparseMatrix {
    requireCount(rows, 'rows');
    requireCount(cols, 'cols');
    if (Math.max(rows, cols) > MOST_INDEX)
      throw new TooLargeError(`a sparse ${rows} by ${cols} matrix is larger than 32-bit indices allow`);
    requireMemory(16 * cols, () => `a sparse matrix with ${cols} columns`);
    const count = rowIndex.length;
    const width = complex ? 2 : 1;
    if (colIndex.length !== count || values.length !== width * count) {
      throw new InputError('SHAPE_MISMATCH', 'rowIndex, colIndex and values must describe the same number of entries');
    }
    const colStart = new Int32Array(cols + 1);
    const [sortedRows, sorted] = reuse ? [rowIndex, values] : [rowIndex.slice(), values.slice()];
    const kept = native.compress(
      Matrix.wrap(sorted, count, 1, { complex }),
      sortedRows,
      colIndex,
      colStart,
      rows,
      threadsFor(count, ENTRIES_EACH_THREAD),
    );
    if (kept < 0)
      throw new InputError(
        'INVALID_ARGUMENT',
        `entry ${-1 - kept} at (${rowIndex[-1 - kept]}, ${colIndex[-1 - kept]}) is outside a ${rows} by ${cols} matrix`,
      );
    return new SparseMatrix(rows, cols, colStart, sortedRows.subarray(0, kept), sorted.subarray(0, width * kept), complex);
  }

  /** The matrix with this pattern and other values, which it does not copy. */
  withValues(values: Matrix): SparseMatrix {
    if (values.rows !== this.nonzeros || values.cols !== 1)
      throw new InputError('SHAPE_MISMATCH', `values must be one column of ${this.nonzeros} entries`);
    return new SparseMatrix(this.rows, this.cols, this.colStart, this.rowIndex, values.data, values.isComplex);
  }

  /** The stored values as one column; writing to it writes to this matrix. */
  get stored(): Matrix {
    this.#column ??= Matrix.wrap(this.values, this.nonzeros, 1, { complex: this.isComplex });
    return this.#column;
  }

  /** The conjugate transpose. */
  adjoint(): SparseMatrix {
    return SparseMatrix.build(this.cols, this.rows, (put) =>
      this.forEach((i, j, re, im) => {
        put(j, i, re, -im);
      }),
    );
  }

  /** From the job form, or from the nonzero entries of a dense matrix. */
  static from(source: SparseJson | Matrix, name = 'the matrix'): SparseMatrix {
    if (!(source instanceof Matrix)) return parseSparse(source, name);
    source.requireStorage(name);
    return SparseMatrix.build(source.rows, source.cols, (put) => {
      for (let j = 0; j < source.cols; j++) {
        for (let i = 0; i < source.rows; i++)
          if (source.re(i, j) !== 0 || source.im(i, j) !== 0) put(i, j, source.re(i, j), source.im(i, j));
      }
    });
  }

  /** The matrix whose entries `write` puts, in any order. It is complex if any of them is. */
  static build(
    rows: number,
    cols: number,
    write: (put: (i: number, j: number, re: number, im?: number) => void) => void,
  ): SparseMatrix {
    requireFunction(write, 'write');
    let count = 0;
    let complex = false;
    write((_i, _j, _re, im = 0) => {
      count++;
      if (im !== 0) complex = true;
    });
    const triplets = withinMemory(`a sparse matrix of ${count} entries`, () => ({
      rows,
      cols,
      rowIndex: new Int32Array(count),
      colIndex: new Int32Array(count),
      values: new Float64Array(count * (complex ? 2 : 1)),
      complex,
    }));
    const { values } = triplets;
    let k = 0;
    write((i, j, re, im = 0) => {
      triplets.rowIndex[k] = i === (i | 0) ? i : -1;
      triplets.colIndex[k] = j === (j | 0) ? j : -1;
      values[complex ? 2 * k : k] = re;
      if (complex) values[2 * k + 1] = im;
      k++;
    });
    return SparseMatrix.fromTriplets(triplets, { reuse: true });
  }

  static identity(order: number): SparseMatrix {
    return SparseMatrix.build(order, order, (put) => {
      for (let k = 0; k < order; k++) put(k, k, 1);
    });
  }

  /** The number of stored entries. */
  get nonzeros(): number {
    return this.rowIndex.length;
  }

  /** Visits the stored entries, column by column. */
  forEach(visit: (i: number, j: number, re: number, im: number) => void): void {
    const { colStart, rowIndex, values, isComplex } = this;
    for (let j = 0; j < this.cols; j++) {
      for (let k = colStart[j]; k < colStart[j + 1]; k++) {
        visit(rowIndex[k], j, values[isComplex ? 2 * k : k], isComplex ? values[2 * k + 1] : 0);
      }
    }
  }

  toDense(): Matrix {
    const M = Matrix.zeros(this.rows, this.cols, this.isComplex);
    this.forEach((i, j, re, im) => {
      M.set(i, j, re, im);
    });
    return M;
  }

  toJSON(): SparseJson {
    const entries: number[][] = [];
    this.forEach((i, j, re, im) => {
      entries.push(this.isComplex ? [i, j, re, im] : [i, j, re]);
    });
    return { shape: [this.rows, this.cols], entries };
  }
}

function parseSparse({ shape, entries }: SparseJson, name: string): SparseMatrix {
  if (!Array.isArray(shape) || shape.length !== 2)
    throw new InputError('INVALID_ARGUMENT', `${name}.shape must be [rows, columns]`);
  const [rows, cols] = shape;
  requireCount(rows, `${name}.shape[0]`);
  requireCount(cols, `${name}.shape[1]`);
  if (!Array.isArray(entries))
    throw new InputError('INVALID_ARGUMENT', `${name}.entries must be a list, not ${describeValue(entries)}`);
  for (let k = 0; k < entries.length; k++) {
    const entry: unknown = entries[k];
    if (!Array.isArray(entry) || entry.length < 3 || entry.length > 4) {
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name}.entries[${k}] must be [row, column, value], with a fourth number if complex`,
      );
    }
    for (let part = 0; part < entry.length; part++) finiteNumber(entry[part], () => `${name}.entries[${k}][${part}]`);
    const [i, j] = entry;
    if (!Number.isInteger(i) || !Number.isInteger(j) || i < 0 || j < 0 || i >= rows || j >= cols) {
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name}.entries[${k}] is at (${i}, ${j}), outside a ${rows} by ${cols} matrix counted from 0`,
      );
    }
  }
  return SparseMatrix.build(rows, cols, (put) => {
    for (const [i, j, re, im] of entries) put(i, j, re, im);
  });
}
