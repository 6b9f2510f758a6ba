/** Numbers of any machine type to doubles. */
import { range } from '../support/lists.js';
import { malformed, requireSize } from './limits.js';

/** `i` is signed, `u` unsigned and `f` floating; the number is the width in bytes. */
export type NumberType = 'i1' | 'u1' | 'i2' | 'u2' | 'i4' | 'u4' | 'i8' | 'u8' | 'f2' | 'f4' | 'f8' | 'f16';

type Reader = (view: DataView, at: number, little: boolean) => number;

function half(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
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

/** IEEE's binary128, which is the long double of arm64. */
const quadruple: Reader = (view, at, little) => {
  const head = view.getUint16(at + (little ? 14 : 0), little);
  const fraction = Number(view.getBigUint64(at + (little ? 6 : 2), little)) * 2 ** -64;
  const exponent = head & 0x7fff;
  return exponent === 0x7fff ? Number.NaN : (head >> 15 ? -1 : 1) * (exponent && (1 + fraction) * 2 ** (exponent - 16383));
};

/** The file does not say which long double it holds, and x86 pads its own with anything. The one whose numbers a double can all hold is meant. */
function longDoubles(file: string, view: DataView, count: number, little: boolean): Float64Array {
  const x86 = Float64Array.from({ length: count }, (_, k) => extended(view, 16 * k, little));
  const ieee = Float64Array.from({ length: count }, (_, k) => quadruple(view, 16 * k, little));
  const isBlank = (k: number, from: number, to: number): boolean =>
    range(to - from).every((j) => view.getUint8(16 * k + (little ? from + j : 15 - from - j)) === 0);
  const fits = (numbers: Float64Array, used: number): boolean =>
    numbers.every((x, k) => Number.isFinite(x) && (x !== 0 || isBlank(k, 0, used - 1)));
  const isX86 = fits(x86, 10);
  const isIeee = fits(ieee, 16);
  if (isIeee && (!isX86 || x86.every((x) => x === 0))) return ieee;
  if (isX86 && isIeee && ieee.some((x) => x !== 0))
    throw malformed(file, 'its long doubles could be those of x86 or of arm64; save the array with dtype float64');
  return x86;
}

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
  if (type === 'f16') return longDoubles(file, viewOf(bytes), count, little);
  const numbers = new Float64Array(count);
  if (type === 'f8' && little) bytesOf(numbers).set(bytes.subarray(0, 8 * count));
  else for (let k = 0, view = viewOf(bytes), read = READERS[type]; k < count; k++) numbers[k] = read(view, k * width, little);
  return numbers;
}
