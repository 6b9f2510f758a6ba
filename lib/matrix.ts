import { asComplex, type Complex, type Scalar } from './complex.js';
import { describeValue, InputError, TooLargeError } from './errors.js';
import { requireMemory, typedIfExhausted } from './memory.js';
import { checked, FLAG, requireFunction } from './options.js';
import { parseDense } from './rows.js';
import { doubles } from './workspace.js';

export type Rows = readonly (readonly Scalar[])[];
export interface ComplexRows {
  re: readonly (readonly number[])[];
  im: readonly (readonly number[])[];
}
export type DenseJson = number[][] | { re: number[][]; im: number[][] };

export interface Layout {
  /** Whether the entries are complex, with real and imaginary parts interleaved. */
  complex?: boolean;
  /** Entries from one column to the next; the height by default. */
  stride?: number;
  /** Entries before the first one. */
  offset?: number;
}

const LAYOUT = { complex: FLAG, stride: null, offset: null };
/** A bulk copy has a fixed cost that so few numbers do not repay. */
const SHORT_COLUMN = 64;
/** So few numbers always fit in memory. */
const SMALL_LENGTH = 4096;
const MOST_ENTRIES = 2 ** 31 - 1;

export function requireCount(value: number, name: string): void {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new InputError('INVALID_ARGUMENT', `${name} must be a whole number, zero or more, not ${describeValue(value)}`);
  }
}

/** A dense real or complex matrix in one column-major `Float64Array`. A vector is a matrix of one column. */
export class Matrix {
  private constructor(
    readonly data: Float64Array,
    readonly rows: number,
    readonly cols: number,
    readonly stride: number,
    readonly isComplex: boolean,
  ) {}

  static zeros(rows: number, cols: number = rows, complex = false): Matrix {
    requireCount(rows, 'rows');
    requireCount(cols, 'cols');
    const length = rows * cols * (complex ? 2 : 1);
    if (length <= SMALL_LENGTH) return new Matrix(doubles(length), rows, cols, Math.max(rows, 1), complex);
    requireMemory(8 * length, () => `a dense ${rows} by ${cols} matrix`);
    if (length > MOST_ENTRIES)
      throw new TooLargeError(`a dense ${rows} by ${cols} matrix has more entries than LAPACK can index`);
    try {
      return new Matrix(new Float64Array(length), rows, cols, Math.max(rows, 1), complex);
    } catch (error) {
      throw typedIfExhausted(error, `a dense ${rows} by ${cols} matrix`);
    }
  }

  static identity(order: number, complex = false): Matrix {
    return Matrix.zeros(order, order, complex).addToDiagonal(1);
  }

  static diagonal(entries: ArrayLike<Scalar>): Matrix {
    const column = Matrix.vector(entries);
    const D = Matrix.zeros(column.rows, column.rows, column.isComplex);
    for (let k = 0; k < D.rows; k++) D.set(k, k, column.re(k, 0), column.im(k, 0));
    return D;
  }

  /** One column. It is complex if any entry is given as `{re, im}`. */
  static vector(entries: ArrayLike<Scalar>): Matrix {
    requireCount(entries?.length, 'the length of the entries');
    return Matrix.generate(entries.length, 1, (i) => entries[i]);
  }

  /** The matrix whose entry (i, j), from 0, is `entry(i, j)`. It is complex if any is given as `{re, im}`. */
  static generate(rows: number, cols: number, entry: (i: number, j: number) => Scalar): Matrix {
    requireFunction(entry, 'entry');
    let M = Matrix.zeros(rows, cols);
    for (let j = 0; j < cols; j++) {
      for (let i = 0; i < rows; i++) {
        const value = entry(i, j);
        if (typeof value === 'number') M.set(i, j, value);
        else {
          const { re, im } = asComplex(value);
          M = M.asComplex();
          M.set(i, j, re, im);
        }
      }
    }
    return M;
  }

  /** A copy of nested rows, or of `{re, im}` rows. `name` is how an error refers to them. */
  static from(rows: Rows | ComplexRows | Matrix, name = 'the matrix'): Matrix {
    if (rows instanceof Matrix) return rows.clone();
    const parsed = parseDense(rows, name);
    return new Matrix(parsed.data, parsed.rows, parsed.cols, Math.max(parsed.rows, 1), parsed.complex);
  }

  /** A matrix over the caller's own column-major buffer. Nothing is copied. */
  static wrap(data: Float64Array, rows: number, cols: number, layout: Layout = {}): Matrix {
    const { complex = false, stride = Math.max(rows, 1), offset = 0 } = checked(layout, LAYOUT);
    if (!(data instanceof Float64Array))
      throw new InputError('INVALID_ARGUMENT', `data must be a Float64Array, not ${describeValue(data)}`);
    requireCount(rows, 'rows');
    requireCount(cols, 'cols');
    requireCount(stride, 'stride');
    requireCount(offset, 'offset');
    if (stride < Math.max(rows, 1)) throw new InputError('INVALID_ARGUMENT', `stride ${stride} is less than the height, ${rows}`);
    const width = complex ? 2 : 1;
    const needed = width * (offset + (rows * cols === 0 ? 0 : stride * (cols - 1) + rows));
    if (data.length < needed) {
      throw new InputError(
        'INVALID_ARGUMENT',
        `data holds ${data.length} numbers (short or detached), but a ${rows} by ${cols} matrix needs ${needed}`,
      );
    }
    return new Matrix(offset === 0 ? data : data.subarray(width * offset), rows, cols, stride, complex);
  }

  /** The real part of entry (i, j). Like `im` and `set`, it is for inner loops and checks no bounds. */
  re(i: number, j: number): number {
    return this.isComplex ? this.data[2 * (i + j * this.stride)] : this.data[i + j * this.stride];
  }

  im(i: number, j: number): number {
    return this.isComplex ? this.data[2 * (i + j * this.stride) + 1] : 0;
  }

  set(i: number, j: number, re: number, im = 0): void {
    const k = i + j * this.stride;
    if (this.isComplex) {
      this.data[2 * k] = re;
      this.data[2 * k + 1] = im;
    } else if (im === 0) this.data[k] = re;
    else throw new InputError('INVALID_ARGUMENT', 'a real matrix cannot hold a complex entry; call asComplex() first');
  }

  /** Entry (i, j), with its bounds checked. */
  get(i: number, j = 0): Complex {
    this.requireBlock(i, j, 1, 1);
    return { re: this.re(i, j), im: this.im(i, j) };
  }

  /** A view of a block: writing to it writes to this matrix. */
  block(row: number, col: number, rows: number, cols: number): Matrix {
    this.requireBlock(row, col, rows, cols);
    const start = (row + col * this.stride) * (this.isComplex ? 2 : 1);
    return new Matrix(this.data.subarray(start), rows, cols, this.stride, this.isComplex);
  }

  /** A view of `count` columns from column `first`. */
  columns(first: number, count = 1): Matrix {
    return this.block(0, first, this.rows, count);
  }

  /** Overwrites the block at (row, col) with `source`. */
  assign(source: Matrix, row = 0, col = 0): this {
    this.requireBlock(row, col, source.rows, source.cols);
    source.requireStorage();
    return this.copy(this.mayOverlap(source) ? source.clone() : source, row, col);
  }

  private mayOverlap({ data, rows, cols, stride, isComplex }: Matrix): boolean {
    const own = this.data;
    const end = data.byteOffset + (isComplex ? 16 : 8) * (stride * (cols - 1) + rows);
    return data.byteOffset < own.byteOffset + own.byteLength && own.byteOffset < end && data.buffer === own.buffer;
  }

  /** `assign`, for a source that fits and lies elsewhere. */
  private copy(source: Matrix, row: number, col: number): this {
    const { data } = this;
    const from = source.data;
    const width = this.isComplex ? 2 : 1;
    const length = width * source.rows;
    for (let j = 0; j < source.cols; j++) {
      const to = width * (row + (col + j) * this.stride);
      const start = (source.isComplex ? 2 : 1) * j * source.stride;
      if (source.isComplex === this.isComplex) {
        if (length > SHORT_COLUMN) data.set(from.subarray(start, start + length), to);
        else for (let k = 0; k < length; k++) data[to + k] = from[start + k];
      } else if (this.isComplex) {
        for (let i = 0; i < source.rows; i++) {
          data[to + 2 * i] = from[start + i];
          data[to + 2 * i + 1] = 0;
        }
      } else for (let i = 0; i < source.rows; i++) this.set(row + i, col + j, source.re(i, j), source.im(i, j));
    }
    return this;
  }

  fill(value: number): this {
    for (let j = 0; j < this.cols; j++) for (let i = 0; i < this.rows; i++) this.set(i, j, value);
    return this;
  }

  /** Multiplies every entry, in place. */
  scale(factor: Scalar): this {
    const { re, im } = asComplex(factor);
    if (re === 1 && im === 0) return this;
    const { data } = this;
    const width = this.isComplex ? 2 : 1;
    for (let j = 0; j < this.cols; j++) {
      for (let k = width * j * this.stride, end = k + width * this.rows; im === 0 && k < end; k++) data[k] *= re;
      for (let i = 0; im !== 0 && i < this.rows; i++) {
        const a = this.re(i, j);
        const b = this.im(i, j);
        this.set(i, j, a * re - b * im, a * im + b * re);
      }
    }
    return this;
  }

  /** Adds a multiple of the identity, in place. */
  addToDiagonal(shift: Scalar): this {
    const { re, im } = asComplex(shift);
    for (let k = 0; k < Math.min(this.rows, this.cols); k++) this.set(k, k, this.re(k, k) + re, this.im(k, k) + im);
    return this;
  }

  /** A copy; a complex one if `complex` is set. */
  clone(complex = false): Matrix {
    this.requireStorage();
    const { data, rows, cols, isComplex } = this;
    if (this.stride !== rows || (complex && !isComplex)) return Matrix.zeros(rows, cols, complex || isComplex).copy(this, 0, 0);
    const length = rows * cols * (isComplex ? 2 : 1);
    if (length > SMALL_LENGTH) return new Matrix(data.slice(0, length), rows, cols, rows, isComplex);
    const copy = doubles(length);
    if (length === data.length && length > SHORT_COLUMN) copy.set(data);
    else for (let k = 0; k < length; k++) copy[k] = data[k];
    return new Matrix(copy, rows, cols, rows, isComplex);
  }

  /** This matrix if it is complex, or else a complex copy. */
  asComplex(): Matrix {
    return this.isComplex ? this : this.clone(true);
  }

  /** A real copy if every imaginary part is zero, or else this matrix. */
  narrowed(): Matrix {
    if (!this.isComplex) return this;
    for (let j = 0; j < this.cols; j++) for (let i = 0; i < this.rows; i++) if (this.im(i, j) !== 0) return this;
    return this.real();
  }

  real(): Matrix {
    return this.isComplex ? this.part(0) : this.clone();
  }

  imag(): Matrix {
    return this.isComplex ? this.part(1) : Matrix.zeros(this.rows, this.cols);
  }

  conj(): Matrix {
    const M = this.clone();
    if (M.isComplex) for (let k = 1; k < M.data.length; k += 2) M.data[k] = -M.data[k];
    return M;
  }

  transpose(): Matrix {
    return this.flipped(1);
  }

  /** The conjugate transpose. */
  adjoint(): Matrix {
    return this.flipped(-1);
  }

  /** The entries in column-major order. */
  entries(): Complex[] {
    const list: Complex[] = [];
    for (let j = 0; j < this.cols; j++) for (let i = 0; i < this.rows; i++) list.push({ re: this.re(i, j), im: this.im(i, j) });
    return list;
  }

  /** The job form: nested rows, or `{re, im}` rows. */
  toJSON(): DenseJson {
    this.requireStorage();
    const table = (part: 're' | 'im'): number[][] =>
      Array.from({ length: this.rows }, (_, i) => Array.from({ length: this.cols }, (_, j) => this[part](i, j)));
    return this.isComplex ? { re: table('re'), im: table('im') } : table('re');
  }

  /** Throws if the buffer has been transferred away or has shrunk. */
  requireStorage(name = 'the matrix'): void {
    const needed = this.rows * this.cols === 0 ? 0 : (this.stride * (this.cols - 1) + this.rows) * (this.isComplex ? 2 : 1);
    if (this.data.length < needed) throw new InputError('INVALID_ARGUMENT', `${name} has a short or detached buffer`);
  }

  private part(offset: number): Matrix {
    this.requireStorage();
    const M = Matrix.zeros(this.rows, this.cols);
    for (let j = 0, k = 0; j < this.cols; j++)
      for (let i = 0; i < this.rows; i++) M.data[k++] = this.data[2 * (i + j * this.stride) + offset];
    return M;
  }

  private flipped(sign: number): Matrix {
    this.requireStorage();
    const M = Matrix.zeros(this.cols, this.rows, this.isComplex);
    const { data, rows, cols, stride, isComplex } = this;
    // A few columns at a time, so that the writes share cache lines too.
    for (let first = 0; first < cols; first += 16) {
      for (let i = 0, last = Math.min(cols, first + 16); i < rows; i++) {
        for (let j = first; j < last; j++) {
          const from = i + j * stride;
          const to = j + i * cols;
          if (!isComplex) M.data[to] = data[from];
          else {
            M.data[2 * to] = data[2 * from];
            M.data[2 * to + 1] = sign * data[2 * from + 1];
          }
        }
      }
    }
    return M;
  }

  private requireBlock(row: number, col: number, rows: number, cols: number): void {
    const whole = Number.isInteger(row) && Number.isInteger(col) && Number.isInteger(rows) && Number.isInteger(cols);
    if (!whole || Math.min(row, col, rows, cols) < 0 || row + rows > this.rows || col + cols > this.cols) {
      throw new InputError(
        'SHAPE_MISMATCH',
        `a ${rows} by ${cols} block at (${row}, ${col}) does not fit in a ${this.rows} by ${this.cols} matrix`,
      );
    }
    this.requireStorage();
  }
}
