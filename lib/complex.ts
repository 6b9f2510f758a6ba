import { describeValue, InputError } from './errors.js';

export interface Complex {
  readonly re: number;
  readonly im: number;
}

/** A real or complex number. */
export type Scalar = number | Complex;

/** `Math.hypot` is several times slower, and is needed only where the squares leave their range. */
export function hypotenuse(a: number, b: number): number {
  const squares = a * a + b * b;
  return squares > 1e-290 && squares < 1e290 ? Math.sqrt(squares) : Math.hypot(a, b);
}

export const complex = (re: number, im = 0): Complex => ({ re, im });
export const polar = (radius: number, angle: number): Complex => ({ re: radius * Math.cos(angle), im: radius * Math.sin(angle) });
export const abs = (z: Complex): number => hypotenuse(z.re, z.im);
export const arg = (z: Complex): number => Math.atan2(z.im, z.re);
export const conj = (z: Complex): Complex => ({ re: z.re, im: -z.im });
export const plus = (a: Complex, b: Complex): Complex => ({ re: a.re + b.re, im: a.im + b.im });
export const minus = (a: Complex, b: Complex): Complex => ({ re: a.re - b.re, im: a.im - b.im });
export const scale = (z: Complex, factor: number): Complex => ({ re: z.re * factor, im: z.im * factor });
export const times = (a: Complex, b: Complex): Complex => ({ re: a.re * b.re - a.im * b.im, im: a.re * b.im + a.im * b.re });
export const distance = (a: Complex, b: Complex): number => hypotenuse(a.re - b.re, a.im - b.im);
export const exp = (z: Complex): Complex => polar(Math.exp(z.re), z.im);
export const isFiniteComplex = (z: Complex): boolean => Number.isFinite(z.re) && Number.isFinite(z.im);

export function asComplex(z: Scalar): Complex {
  if (typeof z === 'number') return { re: z, im: 0 };
  if (typeof z?.re === 'number' && typeof z.im === 'number') return z;
  throw new InputError('INVALID_ARGUMENT', `a scalar must be a number or {re, im}, not ${describeValue(z)}`);
}

/** a / b by Smith's rule, which does not overflow in between. */
export function divide(a: Complex, b: Complex): Complex {
  if (Math.abs(b.re) >= Math.abs(b.im)) {
    const ratio = b.im / b.re;
    const size = b.re + b.im * ratio;
    return { re: (a.re + a.im * ratio) / size, im: (a.im - a.re * ratio) / size };
  }
  const ratio = b.re / b.im;
  const size = b.re * ratio + b.im;
  return { re: (a.re * ratio + a.im) / size, im: (a.im * ratio - a.re) / size };
}

/** The principal square root. */
export function sqrt(z: Complex): Complex {
  const larger = Math.sqrt((abs(z) + Math.abs(z.re)) / 2);
  if (larger === 0) return { re: 0, im: 0 };
  const smaller = Math.abs(z.im) / (2 * larger);
  const sign = z.im < 0 ? -1 : 1;
  return z.re >= 0 ? { re: larger, im: sign * smaller } : { re: smaller, im: sign * larger };
}

/** z to a whole power, zero or more. */
export function power(z: Complex, exponent: number): Complex {
  let result = complex(1);
  for (let k = 0; k < exponent; k++) result = times(result, z);
  return result;
}
