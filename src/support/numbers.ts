/** The spacing of doubles at 1. */
export const EPS = Number.EPSILON;

export const clamp = (x: number, low: number, high: number): number => Math.min(high, Math.max(low, x));

/** The nearest power of two, by which scaling is exact; 1 for zero or a non-finite number. */
export const powerOfTwo = (x: number): number =>
  x > 0 && Number.isFinite(x) ? 2 ** Math.min(1023, Math.round(Math.log2(x))) : 1;

/** An angle brought into [-π, π]. */
export const wrapAngle = (angle: number): number => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));

/** A number for a sentence, to a few significant digits. */
export function formatNumber(x: number, digits = 4): string {
  if (!Number.isFinite(x)) return x > 0 ? 'infinity' : x < 0 ? '-infinity' : 'NaN';
  const rounded = Number(x.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace('e+', 'e') : String(rounded);
}

export function formatComplex({ re, im }: { re: number; im: number }, digits = 4): string {
  return im === 0
    ? formatNumber(re, digits)
    : `${formatNumber(re, digits)} ${im < 0 ? '-' : '+'} ${formatNumber(Math.abs(im), digits)}i`;
}

/** The digits that show on which side of 1 a modulus lies, and how far from it; at least `digits`. */
export function digitsBesideOne(modulus: number, digits: number): number {
  const gap = Math.abs(modulus - 1);
  return gap > 8 * EPS && gap < 1 ? Math.max(digits, Math.ceil(1 - Math.log10(gap))) : digits;
}

/** An eigenvalue for a sentence. In discrete time one near the unit circle is never rounded onto it. */
export const formatRoot = (z: { re: number; im: number }, discrete: boolean, digits = 4): string =>
  formatComplex(z, discrete ? digitsBesideOne(Math.hypot(z.re, z.im), digits) : digits);

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export const fieldName = (isComplex: boolean): string => (isComplex ? 'complex' : 'real');

/** Models have their poles and zeros at round multiples of one another, so a sample taken at this multiple misses them. */
export const OFF_ROUND = 1.137;
