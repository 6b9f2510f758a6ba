import { TooLargeError } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import type { Polynomial } from '../../support/polynomials.js';

/** The greatest common divisor in whole numbers, with no rounding: elimination and shifting without fractions. */

type Whole = readonly bigint[];

/** The work grows as the square of the degree times the digits, and takes about a minute here. */
const MOST_GROWTH = 3e4;

function wholeGcd(first: bigint, second: bigint): bigint {
  let a = first;
  let b = second;
  while (b !== 0n) [a, b] = [b, a % b];
  return a < 0n ? -a : a;
}

function primitive(p: Whole): Whole {
  const content = p.reduce((known, entry) => wholeGcd(entry, known), 0n);
  return p.slice(0, p.findLastIndex((entry) => entry !== 0n) + 1).map((entry) => entry / content);
}

/** Each coefficient is read as the shortest decimal that gives it, so 0.1 is a tenth. */
function asWhole(p: Polynomial): Whole {
  const parts = p.map((entry) => {
    const [digits, exponent] = entry.toExponential().split('e');
    return { digits: BigInt(digits.replace('.', '')), power: Number(exponent) - (digits.split('.')[1]?.length ?? 0) };
  });
  const least = -greatest(parts.map(({ power }) => -power));
  return primitive(parts.map(({ digits, power }) => digits * 10n ** BigInt(power - least)));
}

function ratio(top: bigint, bottom: bigint): number {
  const shift = Math.max(0, 25 + String(bottom).length - String(top).length);
  return Number(`${(top * 10n ** BigInt(shift)) / bottom}e-${shift}`);
}

/** Monic. None of the polynomials may be zero. */
export function exactGcd(polynomials: readonly Polynomial[], control: IterationControl): number[] {
  const wholes = polynomials.map(asWhole);
  const bits = greatest(wholes.flat().map((entry) => entry.toString(2).length));
  if (bits * greatest(wholes.map((p) => p.length)) > MOST_GROWTH)
    throw new TooLargeError(
      `exact arithmetic at this degree, with coefficients of ${bits} bits, would take too long; give a tolerance`,
    );
  const gcd = wholes.reduceRight((first, second) => {
    let high = first;
    let low = second;
    while (low.length > 0) {
      if (high.length < low.length) [high, low] = [low, high];
      else {
        control.count(1, 'eliminating');
        const shift = high.length - low.length;
        const lead = high[high.length - 1];
        const other = low[low.length - 1];
        const row = low;
        high = primitive(high.map((entry, k) => entry * other - lead * (row[k - shift] ?? 0n)));
      }
    }
    return high;
  });
  return gcd.map((entry) => ratio(entry, gcd[gcd.length - 1]));
}
