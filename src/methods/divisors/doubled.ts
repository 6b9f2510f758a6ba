/** Polynomials whose coefficients carry twice the working precision, each as the sum of two numbers (Dekker 1971). */
import type { Polynomial } from '../../support/polynomials.js';

export interface Doubled {
  high: Polynomial;
  low: Polynomial;
}

/** 2^27 + 1 splits a number into halves whose products are exact. */
const SPLITTER = 134217729;

const upperHalf = (x: number): number => SPLITTER * x - (SPLITTER * x - x);

/** What rounding drops from a + b. */
function sumError(a: number, b: number): number {
  const taken = a + b - a;
  return a - (a + b - taken) + (b - taken);
}

/** What rounding drops from a b. */
function productError(a: number, b: number): number {
  const aHigh = upperHalf(a);
  const bHigh = upperHalf(b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

export const doubled = (p: Polynomial): Doubled => ({ high: p, low: p.map(() => 0) });

export function corrected({ high, low }: Doubled, step: ArrayLike<number>): Doubled {
  const changes = low.map((entry, k) => entry + (step[k] ?? 0));
  return { high: high.map((entry, k) => entry + changes[k]), low: high.map((entry, k) => sumError(entry, changes[k])) };
}

/** p - a b, rounded once. */
export function remainderOf(p: Polynomial, a: Doubled, b: Doubled): number[] {
  return p.map((entry, k) => {
    let total = entry;
    let dropped = 0;
    for (let i = Math.max(0, k - b.high.length + 1); i <= k && i < a.high.length; i++) {
      const term = a.high[i] * b.high[k - i];
      dropped += sumError(total, -term) - productError(a.high[i], b.high[k - i]);
      dropped -= a.high[i] * b.low[k - i] + a.low[i] * b.high[k - i];
      total -= term;
    }
    return total + dropped;
  });
}
