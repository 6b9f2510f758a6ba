/** NumPy's .npy format. Its header is matched as text, and a pickle is never opened. */
import type { Matrix } from '#lib';
import { bytesOf, decodeNumbers, isNumberType, widthOfType } from '../binary.js';
import { malformed } from '../limits.js';
import { denseFrom, planarShape, tooManyDimensions, unusable, type Variable } from '../variable.js';

const MAGIC = '\x93NUMPY';
export const PICKLE_REFUSAL =
  'holds pickled Python objects, which could run code and are never read; save a numeric array, as with np.save(file, np.asarray(x, dtype=float))';

export const isNpy = (bytes: Buffer): boolean => bytes.toString('latin1', 0, 6) === MAGIC;

export interface NpyArray {
  /** Such as `<f8`; empty for a record type. */
  type: string;
  dims: number[];
  fortran: boolean;
  body: Buffer;
}

export function openNpy(file: string, bytes: Buffer): NpyArray {
  const start = bytes[6] === 1 ? 10 : 12;
  if (!isNpy(bytes) || bytes.length < start) throw malformed(file, 'the NumPy header is truncated or damaged');
  const end = start + (start === 10 ? bytes.readUInt16LE(8) : bytes.readUInt32LE(8));
  if (end > bytes.length) throw malformed(file, 'the file is truncated: it ends inside the NumPy header');
  const header = bytes.toString('latin1', start, Math.min(end, start + 65536));
  const type = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)/.exec(header);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header);
  const shape = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(header);
  if (!type || !order || !shape) throw malformed(file, 'the NumPy header is damaged: it lacks descr, fortran_order or shape');
  return {
    type: type[1] ?? '',
    dims: (shape[1].match(/\d+/g) ?? []).map(Number),
    fortran: order[1] === 'True',
    body: bytes.subarray(end),
  };
}

/** The entries as stored, interleaved if complex; undefined if they are not numbers. */
export function npyDecoder(
  file: string,
  { type, dims, body }: NpyArray,
): { complex: boolean; spareBytes: number; decode(): Float64Array } | undefined {
  const [, order, letter, width] = /^([<>|=]?)([biufc])(\d+)$/.exec(type) ?? [];
  const complex = letter === 'c';
  const part = complex ? `f${Number(width) / 2}` : `${letter === 'b' ? 'u' : letter}${width}`;
  if (!isNumberType(part)) return undefined;
  const length = dims.reduce((a, b) => a * b, widthOfType(part) * (complex ? 2 : 1));
  if (!(length <= body.length))
    throw malformed(
      file,
      `the file is truncated: its header promises a ${dims.join(' by ')} array of ${length} bytes, but ${body.length} follow`,
    );
  return {
    complex,
    spareBytes: body.length - length,
    decode: () => decodeNumbers(file, body.subarray(0, length), part, order !== '>'),
  };
}

export function npyVariable(file: string, name: string, bytes: Buffer): Variable {
  const array = openNpy(file, bytes);
  if (/^[<>|=]?O/.test(array.type)) return unusable(file, name, PICKLE_REFUSAL, true);
  const decoder = npyDecoder(file, array);
  if (!decoder)
    return unusable(file, name, `holds ${array.type ? `values of type ${array.type.slice(0, 20)}` : 'records'}, not numbers`);
  const shape = planarShape(array.dims);
  if (!shape) return tooManyDimensions(file, name, array.dims);
  return {
    name,
    shape,
    // Several calls of np.save on one open file put one array after another.
    notes: decoder.spareBytes > 0 ? [`${file}: the ${decoder.spareBytes} bytes after ${name || 'the array'} were not used`] : [],
    isFlat: array.dims.length === 1,
    load: () => denseFrom(file, decoder.decode(), shape, decoder.complex, !array.fortran),
  };
}

export function npyBytes(type: string, dims: readonly number[], body: Uint8Array): Uint8Array[] {
  const fields = `{'descr': '${type}', 'fortran_order': ${dims.length > 1 ? 'True' : 'False'}, 'shape': (${dims.join(', ')}${dims.length === 1 ? ',' : ''}), }`;
  const header = `${fields.padEnd(64 * Math.ceil((fields.length + 11) / 64) - 11)}\n`;
  return [Buffer.from(`${MAGIC}\x01\x00`, 'latin1'), bytesOf(Uint16Array.of(header.length)), Buffer.from(header), body];
}

export const writeNpy = (M: Matrix): Uint8Array[] =>
  npyBytes(M.isComplex ? '<c16' : '<f8', [M.rows, M.cols], bytesOf(M.clone().data));
