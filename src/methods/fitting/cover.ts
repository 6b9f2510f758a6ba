/** A stable weight of low order whose gain is above given errors at every frequency, and on logarithmic axes not far above. */

import type { Complex } from '#lib';
import { cx } from '#lib';
import { greatest, least, minBy, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

/** The errors are gathered in so many bins of log ω, of which each counts with its greatest. */
const BINS = 80;
const MOST_SECTIONS = 4;
/** A section stays if it lowers the mean of log |W| by this much. */
const SECTION_WORTH = 0.06;
/** Slack costs a proof most where the error is largest, so it counts so many times more there. */
const EMPHASIS = 20;
/** The limits of a section's damping, and of how far outside the band its corners lie, in log ω. */
const LIMITS = { leastDamping: Math.log(0.03), mostDamping: Math.log(30), outside: 1 };
/** The maximum over the bins is smoothed with this sharpness, so that a search along the coordinates does not jam. */
const SHARPNESS = 12;
const PATTERN = { firstStep: 1, lastStep: 0.03, rounds: 12 };
/** The weight is this much above the worst sample, so that no rounding uncovers it. */
const HEADROOM = 1.01;

/** The logarithms of the corner and the damping of a quadratic above, and of one below. */
type Section = number[];

function logGainOf([corner, damping, cornerBelow, dampingBelow]: Section): (frequency: number) => number {
  const quadratic = (natural: number, ratio: number) => (frequency: number) =>
    (1 - (frequency / natural) ** 2) ** 2 + ((2 * ratio * frequency) / natural) ** 2;
  const above = quadratic(Math.exp(corner), Math.exp(damping));
  const below = quadratic(Math.exp(cornerBelow), Math.exp(dampingBelow));
  return (frequency) => Math.log(above(frequency) / below(frequency)) / 2;
}

/** How far, on an average with these shares, a constant that is above all these logarithms is from them. */
function slackOf(levels: readonly number[], shares: readonly number[]): number {
  const top = greatest(levels);
  let total = 0;
  let exponentials = 0;
  for (let k = 0; k < levels.length; k++) {
    total += shares[k] * levels[k];
    exponentials += Math.exp(SHARPNESS * (levels[k] - top));
  }
  return top + Math.log(exponentials) / SHARPNESS - total;
}

/** What the sections leave of the logarithms of the errors. */
function remainder(frequencies: readonly number[], levels: readonly number[], sections: readonly Section[]): number[] {
  const gains = sections.map(logGainOf);
  return levels.map((level, k) => gains.reduce((left, gain) => left - gain(frequencies[k]), level));
}

/** The section that leaves the least slack, by a pattern search. */
function tunedSection(frequencies: number[], levels: number[], shares: number[], start: Section): Section {
  const lowest = Math.log(frequencies[0]) - LIMITS.outside;
  const highest = Math.log(frequencies[frequencies.length - 1]) + LIMITS.outside;
  const limited = (value: number, k: number): number =>
    k % 2 === 0 ? clamp(value, lowest, highest) : clamp(value, LIMITS.leastDamping, LIMITS.mostDamping);
  const moves = [[0], [1], [2], [3], [0, 2], [1, 3]];
  let best = start;
  let slack = slackOf(remainder(frequencies, levels, [best]), shares);
  for (let step = PATTERN.firstStep; step > PATTERN.lastStep; step /= 3) {
    for (let round = 0, before = Infinity; round < PATTERN.rounds && slack < before - step * SECTION_WORTH ** 2; round++) {
      before = slack;
      for (const move of moves) {
        for (const change of [step, -step]) {
          const tried = best.map((value, k) => (move.includes(k) ? limited(value + change, k) : value));
          const triedSlack = slackOf(remainder(frequencies, levels, [tried]), shares);
          if (triedSlack >= slack) continue;
          best = tried;
          slack = triedSlack;
          break;
        }
      }
    }
  }
  return best;
}

function rootsOf(corner: number, damping: number): Complex[] {
  const natural = Math.exp(corner);
  const ratio = Math.exp(damping);
  if (ratio < 1) return [1, -1].map((side) => cx.complex(-ratio * natural, side * natural * Math.sqrt(1 - ratio ** 2)));
  const spread = ratio + Math.sqrt(ratio ** 2 - 1);
  return [cx.complex(-natural * spread), cx.complex(-natural / spread)];
}

/** The frequencies need be in no order. */
export function coveringWeight(
  frequencies: readonly number[],
  errors: readonly number[],
): { zeros: Complex[]; poles: Complex[]; gain: number } {
  const lowest = least(frequencies.filter((frequency) => frequency > 0));
  const width = Math.log(greatest(frequencies) / lowest) / BINS;
  const logErrors = errors.map((error) => Math.log(error));
  const worst: number[] = [];
  for (const [k, frequency] of frequencies.entries()) {
    const bin = clamp(Math.floor(Math.log(frequency / lowest) / width), 0, BINS - 1);
    if (!(errors[worst[bin]] >= errors[k])) worst[bin] = k;
  }
  const picked = worst.filter(() => true);
  const places = picked.map((k) => Math.max(frequencies[k], lowest));
  const levels = picked.map((k) => logErrors[k]);
  const emphases = levels.map((level) => 1 + EMPHASIS * Math.exp(level - greatest(levels)));
  const shares = emphases.map((emphasis) => emphasis / sum(emphases));
  let sections: Section[] = [];
  while (sections.length < MOST_SECTIONS) {
    const left = remainder(places, levels, sections);
    const peak = Math.log(places[left.indexOf(greatest(left))]);
    const starts = [
      [peak, 0, peak, -1],
      [peak, 0, peak, 0],
    ];
    const added = starts.map((start) => tunedSection(places, left, shares, start));
    const more = [...sections, minBy(added, (section) => slackOf(remainder(places, left, [section]), shares))];
    for (const k of more.keys()) more[k] = tunedSection(places, remainder(places, levels, more.toSpliced(k, 1)), shares, more[k]);
    if (slackOf(remainder(places, levels, more), shares) > slackOf(left, shares) - SECTION_WORTH) break;
    sections = more;
  }
  const atZero = HEADROOM * Math.exp(greatest(remainder(frequencies, logErrors, sections)));
  return {
    zeros: sections.flatMap(([corner, damping]) => rootsOf(corner, damping)),
    poles: sections.flatMap(([, , corner, damping]) => rootsOf(corner, damping)),
    gain: atZero * Math.exp(2 * sum(sections.map(([above, , below]) => below - above))),
  };
}
