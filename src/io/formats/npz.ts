/** NumPy's .npz archives, and the sparse matrices that SciPy keeps in them. */

import type AdmZip from 'adm-zip';
import { type AnyMatrix, asDense, ResolventError, type SparseMatrix } from '#lib';
import { library } from '../../support/library.js';
import { sum } from '../../support/lists.js';
import { bytesOf } from '../binary.js';
import { accounted, type Ledger, notUsed } from '../ledger.js';
import {
  MOST_BYTES,
  MOST_COMPRESSION,
  MOST_TEXT_BYTES,
  MOST_VARIABLES,
  malformed,
  requireSize,
  requireSparseShape,
} from '../limits.js';
import { deferFailure, expandStarts, loaded, sparseFrom, unusable, type Variable } from '../variable.js';
import { type NpyArray, npyBytes, npyDecoder, npyVariable, openNpy, writeNpy } from './npy.js';

const zipLibrary = library<typeof AdmZip>('adm-zip');

export const isZip = (bytes: Buffer): boolean => ['PK\x03\x04', 'PK\x05\x06'].includes(bytes.toString('latin1', 0, 4));

function unzipping<T>(file: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof ResolventError) throw error;
    throw malformed(file, `the zip archive is truncated or damaged (${error instanceof Error ? error.message : error})`);
  }
}

const entriesOf = (file: string, bytes: Buffer): AdmZip.IZipEntry[] =>
  unzipping(file, () => new (zipLibrary())(bytes, { noSort: true }).getEntries());

/** How many bytes an Excel workbook unpacks to; 0 if the archive is not one. */
export function workbookSize(file: string, bytes: Buffer): number {
  const entries = entriesOf(file, bytes);
  if (!entries.some(({ entryName }) => entryName === 'xl/workbook.xml')) return 0;
  const size = sum(entries.map(({ header }) => header.size)) + 1;
  requireSize(file, size, 'the unpacked workbook', MOST_TEXT_BYTES);
  return size;
}

function members(file: string, bytes: Buffer): { arrays: Map<string, () => Buffer>; others: string[] } {
  const entries = entriesOf(file, bytes);
  if (entries.length > MOST_VARIABLES) throw malformed(file, `it has more than ${MOST_VARIABLES} variables`);
  if (entries.some(({ entryName }) => entryName === 'xl/workbook.bin' || entryName === 'content.xml'))
    throw malformed(file, 'it is a spreadsheet workbook; save it as .xlsx, or the sheet as CSV');
  let total = 0;
  const extract = (entry: AdmZip.IZipEntry): Buffer => {
    const { size, compressedSize } = entry.header;
    if (size === 0 || compressedSize > bytes.length || size > MOST_COMPRESSION * compressedSize + 64) {
      throw malformed(file, `${entry.entryName} promises ${size} bytes, which the archive cannot hold`);
    }
    total += size;
    requireSize(file, total, 'the decompressed archive', MOST_BYTES);
    return unzipping(file, () => entry.getData());
  };
  const arrays = new Map<string, () => Buffer>();
  const others: string[] = [];
  for (const entry of entries.filter(({ isDirectory }) => !isDirectory)) {
    const name = entry.entryName.slice(0, -'.npy'.length);
    if (!entry.entryName.endsWith('.npy')) others.push(entry.entryName);
    else if (arrays.has(name)) throw malformed(file, `it holds two arrays named ${name}`);
    else arrays.set(name, () => extract(entry));
  }
  return { arrays, others };
}

/** Row and column of each stored value in one of SciPy's layouts, and which of them are entries. */
function scipyPattern(
  file: string,
  format: string,
  [rows, cols]: number[],
  data: NpyArray,
  numbers: (name: string) => Float64Array,
  has: (name: string) => boolean,
): { i: ArrayLike<number>; j: ArrayLike<number>; source?: number[] } {
  const stored = data.dims[0] ?? 0;
  if (format === 'coo') {
    if (!has('coords')) return { i: numbers('row'), j: numbers('col') };
    const coords = numbers('coords');
    return { i: coords.subarray(0, stored), j: coords.subarray(stored) };
  }
  if (format === 'csr' || format === 'csc') {
    const outer = expandStarts(file, numbers('indptr'), format === 'csr' ? rows : cols, stored);
    const inner = numbers('indices').subarray(0, outer.length);
    return format === 'csr' ? { i: outer, j: inner } : { i: inner, j: outer };
  }
  const pattern = { i: [] as number[], j: [] as number[], source: [] as number[] };
  const [, height = 1, width = 1] = data.dims;
  const put = (i: number, j: number, index: number[]): void => {
    pattern.i.push(i);
    pattern.j.push(j);
    pattern.source.push(
      data.fortran ? index[0] + stored * (index[1] + height * index[2]) : (index[0] * height + index[1]) * width + index[2],
    );
  };
  if (format === 'dia') {
    numbers('offsets')
      .subarray(0, stored)
      .forEach((offset, k) => {
        for (let j = Math.max(0, offset); j < Math.min(height, cols, rows + offset); j++) put(j - offset, j, [k, j, 0]);
      });
  } else if (format === 'bsr') {
    const indices = numbers('indices');
    expandStarts(file, numbers('indptr'), rows / height, stored).forEach((block, k) => {
      for (let r = 0; r < height; r++) for (let c = 0; c < width; c++) put(block * height + r, indices[k] * width + c, [k, r, c]);
    });
  } else throw malformed(file, `the sparse format "${format.slice(0, 10)}" is not one that SciPy saves`);
  return pattern;
}

function scipySparse(file: string, archive: Map<string, () => Buffer>, ledger: Ledger<string>): SparseMatrix {
  const open = (name: string): NpyArray => {
    const bytes = archive.get(ledger.take(name))?.();
    if (!bytes) throw malformed(file, `the sparse matrix lacks its "${name}" array`);
    return openNpy(file, bytes);
  };
  const decode = (name: string, array = open(name)): { values: Float64Array; complex: boolean } => {
    const decoder = npyDecoder(file, array);
    if (!decoder) throw malformed(file, `the "${name}" array of the sparse matrix does not hold numbers`);
    return { values: decoder.decode(), complex: decoder.complex };
  };
  const shape = [...decode('shape').values.subarray(0, 3)];
  if (shape.length !== 2) throw malformed(file, 'the sparse array does not have two dimensions');
  requireSparseShape(file, shape[0], shape[1]);
  const format = open('format').body.toString('latin1', 0, 64).replaceAll('\0', '');
  const data = open('data');
  const { values, complex } = decode('data', data);
  const { i, j, source } = scipyPattern(
    file,
    format,
    shape,
    data,
    (name) => decode(name).values,
    (name) => archive.has(name),
  );
  const width = complex ? 2 : 1;
  const entries = source
    ? Float64Array.from({ length: width * source.length }, (_, k) => values[width * source[Math.floor(k / width)] + (k % width)])
    : values.subarray(0, width * i.length);
  return sparseFrom(file, shape, i, j, entries, complex);
}

export function readNpz(file: string, bytes: Buffer): Variable[] {
  const { arrays, others } = members(file, bytes);
  const strangers = others.map((name) => unusable(file, name, 'is not a NumPy array'));
  if (['format', 'shape', 'data'].every((name) => arrays.has(name))) {
    const notes: string[] = [];
    // SciPy's `_is_array` tells only which of its classes the matrix had.
    const names = [...arrays.keys(), ...others].filter((name) => name !== '_is_array');
    const M = accounted(
      names,
      (ledger) => scipySparse(file, arrays, ledger),
      (left) => left.length > 0 && notes.push(`${file}: ${notUsed(left)}`),
    );
    return [{ ...loaded('', M), notes }];
  }
  const variables = [...arrays].flatMap(([name, extract]) => deferFailure(name, () => [npyVariable(file, name, extract())]));
  return [...variables, ...strangers];
}

function zip(arrays: Record<string, Uint8Array[]>): Buffer[] {
  const archive = new (zipLibrary())();
  for (const [name, chunks] of Object.entries(arrays)) archive.addFile(`${name}.npy`, Buffer.concat(chunks));
  return [archive.toBuffer()];
}

/** Dense arrays by name, for `np.load`. */
export const writeNpz = (variables: Record<string, AnyMatrix>): Buffer[] =>
  zip(Object.fromEntries(Object.entries(variables).map(([name, M]) => [name, writeNpy(asDense(M))])));

/** One sparse matrix, for `scipy.sparse.load_npz`. */
export function writeSparseNpz({ rows, cols, rowIndex, colStart, values, nonzeros, isComplex }: SparseMatrix): Buffer[] {
  const integers = (list: Int32Array): Uint8Array[] => npyBytes('<i4', [list.length], bytesOf(list));
  const data = npyBytes(isComplex ? '<c16' : '<f8', [nonzeros], bytesOf(values));
  return zip({
    indices: integers(rowIndex),
    indptr: integers(colStart),
    format: npyBytes('|S3', [], Buffer.from('csc')),
    shape: integers(Int32Array.of(rows, cols)),
    data,
  });
}
