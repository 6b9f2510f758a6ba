/**
 * A second, far finer discretisation of the functions that the user gave. An integrator sees only its own samples, so each of its
 * steps is held against these: a pulse, a notch or a fast wave between its samples then makes it halve the step.
 */

import type { Matrix } from '#lib';
import { range, sortBy } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

/** A function is sampled so often that about this many numbers are kept, within these limits. */
const SAMPLES = { numbers: 3e5, least: 4096, most: 65_536 };
/** A forcing that looks constant may be one short pulse, and is sampled this many times as often. */
const CLOSER = 16;
/** The samples are moved within their cells by multiples of the golden ratio, so that no period hides a wave from them. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;
/** A step may miss an entry by this share of its range, and by that share of its size. */
const FITS = { ofRange: 1e-5, ofSize: 1e-12 };

/** A change between two samples that is this many times one beside it may be a jump. */
const ABRUPT = 8;

export interface Scan {
  isConstant: boolean;
  /** The greatest modulus of each entry. */
  peaks: number[];
  /** The times at which it jumps, each to the last digit. */
  jumps: number[];
  /** Whether the quartic through five equally spaced samples of this stretch of time misses the function somewhere within it. */
  hides(from: number, length: number): boolean;
}

/** The entries of a value of the function at a time. */
export type Sampler = (t: number) => ArrayLike<number>;

/** The index of the first of the ascending times that is not before t. */
function firstFrom(times: ArrayLike<number>, t: number): number {
  let low = 0;
  for (let high = times.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (times[middle] < t) low = middle + 1;
    else high = middle;
  }
  return low;
}

const spreadTime = (k: number, count: number, horizon: number): number => (horizon * (k + (((k + 1) * GOLDEN) % 1))) / count;

/** The times at which the function differs from its `first` value, by a closer look. */
function rareChanges(sample: Sampler, first: ArrayLike<number>, count: number, horizon: number): number[] {
  const found: number[] = [];
  for (let k = 0; k < count; k++) {
    const t = spreadTime(k, count, horizon);
    const entries = sample(t);
    for (let at = 0; at < first.length; at++) if (entries[at] !== first[at] && found.at(-1) !== t) found.push(t);
  }
  return found;
}

/** Where an entry jumps between two times, by bisection; undefined if it turns out to change smoothly. */
function jumpBetween(entryAt: (t: number) => number, from: number, to: number): number | undefined {
  let early = { t: from, value: entryAt(from) };
  let late = { t: to, value: entryAt(to) };
  const whole = Math.abs(late.value - early.value);
  for (let t = (from + to) / 2; t > early.t && t < late.t; t = (early.t + late.t) / 2) {
    const middle = { t, value: entryAt(t) };
    if (Math.abs(middle.value - early.value) > Math.abs(late.value - middle.value)) late = middle;
    else early = middle;
    if (Math.abs(late.value - early.value) < whole / 2) return undefined;
  }
  return late.t;
}

/** `breakpoints` are times at which the function may jump, so it is also sampled between each two of them. */
export function scanOf(sample: Sampler, horizon: number, breakpoints: readonly number[], looksCloser: boolean): Scan {
  const first = Array.from(sample(0));
  const width = first.length;
  const count = Math.round(clamp(SAMPLES.numbers / width, SAMPLES.least, SAMPLES.most));
  const edges = sortBy([0, ...breakpoints, horizon], (t) => t);
  const marked = [0, horizon, ...edges.slice(1).map((edge, k) => (edge + edges[k]) / 2)];
  const scanned = (extra: readonly number[]) => {
    const times = Float64Array.from([...range(count).map((k) => spreadTime(k, count, horizon)), ...marked, ...extra]).sort();
    const values = new Float64Array(times.length * width);
    const lows = [...first];
    const highs = [...first];
    for (let k = 0; k < times.length; k++) {
      const entries = sample(times[k]);
      values.set(entries, k * width);
      for (let at = 0; at < width; at++) {
        lows[at] = Math.min(lows[at], entries[at]);
        highs[at] = Math.max(highs[at], entries[at]);
      }
    }
    const moving = range(width).filter((at) => lows[at] < highs[at]);
    const allowed = lows.map((low, at) => FITS.ofRange * (highs[at] - low) + FITS.ofSize * Math.abs(low));
    return { times, values, moving, allowed, peaks: lows.map((low, at) => Math.max(-low, highs[at])) };
  };
  const plain = scanned([]);
  const rare = looksCloser && plain.moving.length === 0 ? rareChanges(sample, first, CLOSER * count, horizon) : [];
  const { times, values, moving, allowed, peaks } = rare.length > 0 ? scanned(rare) : plain;
  const changeAfter = (k: number, at: number): number => Math.abs(values[(k + 1) * width + at] - values[k * width + at]) || 0;
  const jumps: number[] = [];
  for (let k = 0; k + 1 < times.length; k++)
    for (const at of moving) {
      if (changeAfter(k, at) <= Math.max(allowed[at], ABRUPT * Math.min(changeAfter(k - 1, at), changeAfter(k + 1, at))))
        continue;
      const jump = jumpBetween((t) => sample(t)[at], times[k], times[k + 1]);
      if (jump !== undefined && jump !== jumps.at(-1)) jumps.push(jump);
    }
  return {
    jumps,
    isConstant: moving.length === 0,
    peaks,
    hides(from, length) {
      const start = firstFrom(times, from);
      const end = firstFrom(times, from + length);
      if (start === end || moving.length === 0) return false;
      const [a, b, c, d, e] = range(5).map((k) => Array.from(sample(Math.min(horizon, from + (k * length) / 4))));
      for (let k = start; k < end; k++) {
        const u = (4 * (times[k] - from)) / length;
        for (const at of moving) {
          // Lagrange's form, on the nodes 0 to 4.
          const outer = ((u - 1) * (u - 2) * (u - 3) * (a[at] * (u - 4) + e[at] * u)) / 24;
          const inner = (u * (u - 4) * (c[at] * 1.5 * (u - 1) * (u - 3) - (u - 2) * (b[at] * (u - 3) + d[at] * (u - 1)))) / 6;
          if (Math.abs(outer + inner - values[k * width + at]) > allowed[at]) return true;
        }
      }
      return false;
    },
  };
}

/** The entries of a value, row by row. A plain list is read in place, and anything else by `checked`, which names what is wrong with it. */
export function samplerOf(given: (t: number) => unknown, checked: (t: number) => Matrix): Sampler {
  const { rows, cols } = checked(0);
  const entries = new Float64Array(rows * cols);
  const isRead = (value: unknown): boolean => {
    if (!Array.isArray(value) || value.length !== rows) return false;
    for (let i = 0; i < rows; i++) {
      const row = value[i];
      if (typeof row === 'number' ? cols !== 1 : !Array.isArray(row) || row.length !== cols) return false;
      for (let j = 0; j < cols; j++) {
        const entry = typeof row === 'number' ? row : row[j];
        if (!Number.isFinite(entry)) return false;
        entries[i * cols + j] = entry;
      }
    }
    return true;
  };
  let isPlain = true;
  return (t) => {
    isPlain &&= isRead(given(t));
    if (isPlain) return entries;
    const M = checked(t);
    for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) entries[i * cols + j] = M.re(i, j);
    return entries;
  };
}
