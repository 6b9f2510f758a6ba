import { describeValue, InputError, TooLargeError } from './errors.js';
import { Matrix, requireCount } from './matrix.js';
import { requireMemory } from './memory.js';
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

const MOST_INDEX = 2 ** 31 - 2;

/** A real or complex matrix in compressed columns, with rows ascending within each column. */
export class SparseMatrix {
  private constructor(
    readonly rows: number,
    readonly cols: number,
    /** Column j is at positions `colStart[j]` up to `colStart[j + 1]`. */
    readonly colStart: Int32Array,
    readonly rowIndex: Int32Array,
    readonly values: Float64Array,
    readonly isComplex: boolean,
  ) {}

  /** Repeated entries are summed. */
  static fromTriplets({ rows, cols, rowIndex, colIndex, values, complex }: Triplets): SparseMatrix {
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
    for (let k = 0; k < count; k++) {
      if (!(rowIndex[k] >= 0 && rowIndex[k] < rows && colIndex[k] >= 0 && colIndex[k] < cols)) {
        throw new InputError(
          'INVALID_ARGUMENT',
          `entry ${k} at (${rowIndex[k]}, ${colIndex[k]}) is outside a ${rows} by ${cols} matrix`,
        );
      }
      colStart[colIndex[k] + 1]++;
    }
    for (let j = 0; j < cols; j++) colStart[j + 1] += colStart[j];
    const next = colStart.slice(0, cols);
    const M = new SparseMatrix(rows, cols, colStart, new Int32Array(count), new Float64Array(width * count), complex);
    for (let k = 0; k < count; k++) {
      const at = next[colIndex[k]]++;
      M.rowIndex[at] = rowIndex[k];
      M.values[width * at] = values[width * k];
      if (complex) M.values[2 * at + 1] = values[2 * k + 1];
    }
    return M.merged();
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
    let count = 0;
    let complex = false;
    write((_i, _j, _re, im = 0) => {
      count++;
      if (im !== 0) complex = true;
    });
    const values = new Float64Array(count * (complex ? 2 : 1));
    const triplets = { rows, cols, rowIndex: new Int32Array(count), colIndex: new Int32Array(count), values, complex };
    let k = 0;
    write((i, j, re, im = 0) => {
      triplets.rowIndex[k] = i === (i | 0) ? i : -1;
      triplets.colIndex[k] = j === (j | 0) ? j : -1;
      values[complex ? 2 * k : k] = re;
      if (complex) values[2 * k + 1] = im;
      k++;
    });
    return SparseMatrix.fromTriplets(triplets);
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

  /** Sorts each column and sums its repeats, in place. */
  private merged(): SparseMatrix {
    const { colStart, rowIndex, values, isComplex } = this;
    const width = isComplex ? 2 : 1;
    let kept = 0;
    for (let j = 0, start = 0; j < this.cols; j++) {
      const end = colStart[j + 1];
      this.sortColumn(start, end);
      colStart[j] = kept;
      for (let k = start; k < end; k++) {
        const repeat = kept > colStart[j] && rowIndex[kept - 1] === rowIndex[k];
        if (!repeat) rowIndex[kept++] = rowIndex[k];
        for (let part = 0; part < width; part++) {
          const at = width * (kept - 1) + part;
          values[at] = repeat ? values[at] + values[width * k + part] : values[width * k + part];
        }
      }
      start = end;
    }
    colStart[this.cols] = kept;
    return new SparseMatrix(
      this.rows,
      this.cols,
      colStart,
      rowIndex.subarray(0, kept),
      values.subarray(0, width * kept),
      isComplex,
    );
  }

  private sortColumn(start: number, end: number): void {
    const { rowIndex, values, isComplex } = this;
    const width = isComplex ? 2 : 1;
    let sorted = start + 1;
    while (sorted < end && rowIndex[sorted - 1] <= rowIndex[sorted]) sorted++;
    if (sorted >= end) return;
    const swap = (a: number, b: number): void => {
      const row = rowIndex[a];
      rowIndex[a] = rowIndex[b];
      rowIndex[b] = row;
      for (let part = 0; part < width; part++) {
        const value = values[width * a + part];
        values[width * a + part] = values[width * b + part];
        values[width * b + part] = value;
      }
    };
    // Shell's sort: in place, and plain insertion on the short columns that are usual.
    for (let gap = Math.ceil((end - start) / 12); gap > 0; gap = gap === 2 ? 1 : Math.floor(gap / 2.25)) {
      for (let k = start + gap; k < end; k++) {
        for (let at = k; at - gap >= start && rowIndex[at - gap] > rowIndex[at]; at -= gap) swap(at - gap, at);
      }
    }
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
