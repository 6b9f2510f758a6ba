/** Numbers of any machine type to doubles. */
import { requireSize } from './limits.js';

/** `i` is signed, `u` unsigned and `f` floating; the number is the width in bytes. */
export type NumberType = 'i1' | 'u1' | 'i2' | 'u2' | 'i4' | 'u4' | 'i8' | 'u8' | 'f2' | 'f4' | 'f8' | 'f16';

type Reader = (view: DataView, at: number, little: boolean) => number;

function half(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
  const size =
    exponent === 31
      ? fraction
        ? Number.NaN
        : Infinity
      : exponent === 0
        ? fraction * 2 ** -24
        : (1024 + fraction) * 2 ** (exponent - 25);
  return bits >> 15 ? -size : size;
}

/** The x86 long double: 64 bits of significand with the leading one explicit, then sign and exponent, then padding. */
const extended: Reader = (view, at, little) => {
  const significand = view.getBigUint64(at + (little ? 0 : 8), little);
  const head = view.getUint16(at + (little ? 8 : 6), little);
  const exponent = head & 0x7fff;
  // Other machines keep another type in these 16 bytes. The missing leading one gives it away.
  if (exponent === 0x7fff || (exponent !== 0 && significand >> 63n === 0n)) return Number.NaN;
  return (head >> 15 ? -1 : 1) * Number(significand) * 2 ** -63 * 2 ** (exponent - 16383);
};

const READERS: Record<NumberType, Reader> = {
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  i2: (view, at, little) => view.getInt16(at, little),
  u2: (view, at, little) => view.getUint16(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
  u4: (view, at, little) => view.getUint32(at, little),
  i8: (view, at, little) => Number(view.getBigInt64(at, little)),
  u8: (view, at, little) => Number(view.getBigUint64(at, little)),
  f2: (view, at, little) => half(view.getUint16(at, little)),
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
  f16: extended,
};

export const isNumberType = (type: string): type is NumberType => Object.hasOwn(READERS, type);
export const widthOfType = (type: NumberType): number => Number(type.slice(1));
export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
export const bytesOf = (array: ArrayBufferView): Buffer => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

export function decodeNumbers(file: string, bytes: Uint8Array, type: NumberType, little: boolean): Float64Array {
  const width = widthOfType(type);
  const count = Math.floor(bytes.length / width);
  requireSize(file, 16 * count, `an array of ${count} numbers`);
  const numbers = new Float64Array(count);
  if (type === 'f8' && little) bytesOf(numbers).set(bytes.subarray(0, 8 * count));
  else for (let k = 0, view = viewOf(bytes), read = READERS[type]; k < count; k++) numbers[k] = read(view, k * width, little);
  return numbers;
}
