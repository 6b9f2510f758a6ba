/**
 * Looks for an unstable model in a box by its roots alone: along rays and edges, at seeded points, and where two branches of
 * modes cross. It shares nothing with the proof, neither the scalings nor the linear fractional form, and so can contradict it.
 */

import type { Complex } from '#lib';
import { Random } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, range, sortBy } from '../../support/lists.js';

/** A point of the box, with how far its outermost root is beyond the boundary. */
export interface Visit {
  at: number[];
  excess: number;
  /** The frequencies of its lightly damped modes, the highest first. */
  modes: number[];
  /** Whether two of them come closest here. */
  isCrossing: boolean;
}

export interface Sweep {
  box: readonly Interval[];
  boundary: Boundary;
  /** Undefined where the model is ill-posed. */
  rootsAt(point: number[]): readonly Complex[] | undefined;
  /** The most rays and edges to follow, and as many seeded points. */
  lines: number;
}

/** Where a line is sampled. The places next to its ends let a crossing there show as a dip. */
const SHARES = [0, 0.01, 0.2, 0.4, 0.6, 0.8, 0.99, 1];
/** Each parabola about doubles the digits of a crossing, and 0.001% damping needs five. */
const PARABOLAS = 5;
/** Modes with more damping than this interact over so wide a range that the samples show it. */
const LIGHT_DAMPING = 0.1;
const MOST_DIPS_EACH_LINE = 3;

interface Sample {
  share: number;
  visit: Visit;
}

/** Every point that was tried, the least stable first. */
export function visitsIn({ box, boundary, rootsAt, lines }: Sweep): Visit[] {
  const visits = new Map<string, Visit>();
  const visit = (at: number[]): Visit => {
    const known = visits.get(String(at));
    if (known) return known;
    const roots = rootsAt(at) ?? [];
    const excessOf = (z: Complex): number => boundary.position(z) - boundary.edge;
    const light = roots.filter((z) => -excessOf(z) < LIGHT_DAMPING * boundary.parameter(z));
    const modes = light.map(boundary.parameter).sort((a, b) => b - a);
    const found = { at, excess: greatest(roots.map(excessOf)), modes, isCrossing: false };
    visits.set(String(at), found);
    return found;
  };
  const random = new Random();
  for (const [from, to] of linesIn(box, lines, random)) follow((share) => visit(from.map((x, k) => x + share * (to[k] - x))));
  for (let count = 0; count < lines; count++) visit(box.map(({ low, high }) => low + random.uniform() * (high - low)));
  return sortBy([...visits.values()], ({ excess }) => -excess);
}

/** The axes first, since one parameter that sweeps a resonance is the commonest cause; then rays to vertices and edges, in turn. */
function linesIn(box: readonly Interval[], most: number, random: Random): [number[], number[]][] {
  const nominal = box.map(() => 0);
  const free = range(box.length).filter((k) => box[k].low < box[k].high);
  const axes = free.flatMap((k) => [box[k].low, box[k].high].map((end): [number[], number[]] => [nominal, nominal.with(k, end)]));
  const others = range(free.length > 1 ? most : 0).flatMap((count): [number[], number[]][] => {
    const vertex = box.map(({ low, high }) => (random.uniform() < 0.5 ? low : high));
    const along = free[count % free.length];
    return [
      [nominal, vertex],
      [vertex.with(along, box[along].low), vertex.with(along, box[along].high)],
    ];
  });
  const distinct = new Map([...axes, ...others].map((line) => [String(line), line]));
  return [...distinct.values()].slice(0, Math.max(most, axes.length));
}

/** Samples a line, then looks closer at each dip in the stability margin, and in the gap between two modes. */
function follow(visitAt: (share: number) => Visit): void {
  const samples = SHARES.map((share) => ({ share, visit: visitAt(share) }));
  const margin = ({ excess }: Visit): number => -excess;
  // The square of a gap is smooth, whether the two modes cross or veer apart.
  const gaps = range(greatest([1, ...samples.map(({ visit }) => visit.modes.length)]) - 1).map(
    (k) =>
      ({ modes }: Visit): number =>
        (1 - modes[k + 1] / modes[k]) ** 2,
  );
  const dips = [margin, ...gaps].flatMap((depth) =>
    range(samples.length - 2)
      .map((k) => ({ depth, around: samples.slice(k, k + 3) }))
      .filter(({ around: [before, middle, after] }) => depth(middle.visit) < Math.min(depth(before.visit), depth(after.visit))),
  );
  const urgency = ({ depth, around }: (typeof dips)[number]): number => (depth === margin ? -1 : depth(around[1].visit));
  for (const { depth, around } of sortBy(dips, urgency).slice(0, MOST_DIPS_EACH_LINE)) {
    const bottom = bottomOf(around, depth, visitAt);
    bottom.isCrossing ||= depth !== margin;
  }
}

/** The lowest point of a dip that three samples enclose, by successive parabolas. */
function bottomOf(around: readonly Sample[], depth: (visit: Visit) => number, visitAt: (share: number) => Visit): Visit {
  let lowest = sortBy(around, ({ visit }) => depth(visit));
  for (let count = 0; count < PARABOLAS; count++) {
    const [a, b, c] = lowest;
    const slope = (depth(b.visit) - depth(a.visit)) / (b.share - a.share);
    const curvature = ((depth(c.visit) - depth(a.visit)) / (c.share - a.share) - slope) / (c.share - b.share);
    const share = (a.share + b.share) / 2 - slope / (2 * curvature);
    if (!(curvature > 0 && share > around[0].share && share < around[2].share)) break;
    const visit = visitAt(share);
    if (Number.isNaN(depth(visit))) break;
    lowest = sortBy([...lowest, { share, visit }], (sample) => depth(sample.visit)).slice(0, 3);
  }
  return lowest[0].visit;
}
