/** Local optimisation, restarted until a certificate finds nothing lower (Burke, Lewis and Overton 2004). */
import { type Complex, cx, hermitianEigenvalues, hermitianPart, normBound, scaled } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { minBy, sortBy } from '../../support/lists.js';
import { branchAndBound, lowestOn, type Span } from './branch-and-bound.js';
import { distanceByCells } from './distance-cells.js';
import type { Lines } from './line-profile.js';
import { descend } from './newton.js';
import { pairsByDivision, pairsByEigenvalues } from './pairs.js';
import { type Candidate, type Minimum, noiseAt, type PlanarProblem } from './problem.js';
import { sweepRays } from './rays.js';

export const PLANAR_METHODS = ['branch-and-bound', 'interpolation', 'certificates', 'divide-and-conquer', 'trisection'] as const;
export type PlanarMethod = (typeof PLANAR_METHODS)[number];

/** The relative gaps below which each kind of certificate is lost in rounding. */
const FINEST_FOR_RAYS = 1e-8;
const FINEST_FOR_PAIRS = 1e-6;
const DESCENTS = 3;
/** Above this order each descent costs more than it can save the proof. */
const COSTLY_ORDER = 60;
const heightOf = ({ value }: Candidate): number => value;

/** The best of the minima below the lowest few starts. */
export const descendFrom = (
  problem: PlanarProblem,
  starts: readonly Candidate[],
  from = (z: Complex): Candidate => descend(problem, z),
): Candidate =>
  minBy(
    sortBy(starts, heightOf)
      .slice(0, problem.coefficients[0].rows > COSTLY_ORDER ? 1 : DESCENTS)
      .map(({ z }) => from(z)),
    heightOf,
  );

export interface Search {
  problem: PlanarProblem;
  start: Candidate;
  /** What is known beforehand: f is nowhere below this. */
  floor: number;
  control: IterationControl;
  /** Turns f into the caller's own quantity, for progress. */
  reported(value: number): number;
}

const isSettled = ({ problem, floor, control }: Search, { z, value }: Candidate): boolean =>
  value * (1 - control.tolerance) <= floor + noiseAt(problem, z);

export function byRays(search: Search): Minimum {
  const { problem, floor, control } = search;
  let best = search.start;
  while (!isSettled(search, best)) {
    if (!control.next('sweeping rays', search.reported(best.value))) return { ...best, lower: floor, proven: false };
    const level = best.value * (1 - Math.max(control.tolerance, FINEST_FOR_RAYS)) - noiseAt(problem, best.z);
    const found = level <= floor || sweepRays(problem, level, best.z);
    if (typeof found === 'boolean') return { ...best, lower: found ? Math.max(floor, level) : floor, proven: found };
    best = descend(problem, found.z);
  }
  return { ...best, lower: floor, proven: true };
}

function byPairs(search: Search, lines: Lines, span: Span, method: PlanarMethod): Minimum {
  const { control } = search;
  const { problem } = lines;
  const kreiss = span.growth !== undefined;
  const finest = Math.max(control.tolerance, FINEST_FOR_PAIRS);
  let best = search.start;
  let lower = search.floor;
  const improve = (x: number, hints: Complex[] = [best.z]): void => {
    const curve = lowestOn(lines, x, best.value, hints, control);
    if (curve.value < best.value) best = minBy([best, descend(problem, curve.z)], heightOf);
  };
  // A level set that is cut by the boundary need not hold a pair.
  if (!kreiss && problem.restricted) improve(0);
  while (best.value - lower > finest * best.value && !isSettled(search, best)) {
    if (!control.next('testing for pairs on a level set', search.reported(best.value))) return { ...best, lower, proven: false };
    const gap = best.value - lower;
    // With no pair at the level, f stays above level - drop. It changes by at most dx, or by (1 + f) d log x.
    const drop = method === 'trisection' ? gap / 3 : Math.max(0.01 * gap, 0.45 * finest * best.value);
    const level = best.value - drop;
    const pairing = kreiss
      ? { level, stretch: Math.exp((2 * drop) / (1 + level)), shift: 0 }
      : { level, stretch: 1, shift: 2 * drop };
    const reach = span.growth === undefined ? span.high + level : span.growth / (1 - level);
    const within = { low: kreiss || problem.restricted ? span.low : span.low - level - pairing.shift, high: reach };
    const near = problem.boundary.position(best.z) - problem.boundary.edge;
    const positions =
      method === 'divide-and-conquer' || (method === 'trisection' && !kreiss)
        ? pairsByDivision(problem, pairing, within)
        : pairsByEigenvalues(problem, pairing, within, kreiss ? 1.37 * near : near + 0.0137 * (normBound(problem.A) + level));
    if (!positions) return { ...best, lower, proven: false };
    for (const x of new Set(positions)) if (best.value > level + drop / 2 && (x > 0 || !kreiss)) improve(x);
    if (best.value > level + drop / 2) lower = Math.max(lower, level - drop);
  }
  return { ...best, lower: Math.min(lower, best.value), proven: true };
}

/** For each state, as many corners as cost about what the chords would. */
const CORNERS = 200;

/** Undefined where cells cannot serve: for the Kreiss constant, and outside a circle. */
function byCells({ start, control }: Search, lines: Lines, { low, high, growth }: Span): Minimum | undefined {
  const { A, boundary, isReal } = lines.problem;
  if (growth !== undefined || boundary.time === 'discrete' || !control.next('bounding over cells')) return undefined;
  const heights = hermitianEigenvalues(hermitianPart(scaled(A, cx.complex(0, -1))));
  const along = { low: isReal ? 0 : heights[0], high: heights[A.rows - 1] };
  return distanceByCells(lines, start, { across: { low, high }, along }, CORNERS * (A.rows + 10), control);
}

/** `auto` bounds over cells, then by chords, and turns to rays where f is so small and flat that those would need too many curves. */
export function minimizeOverPlane(
  search: Search,
  lines: Lines,
  span: Span,
  method: PlanarMethod | 'auto',
): Minimum & { method: PlanarMethod | 'cells' } {
  const { floor, control } = search;
  if (method === 'interpolation') return { ...byRays(search), method };
  if (method !== 'auto' && method !== 'branch-and-bound') return { ...byPairs(search, lines, span, method), method };
  if (isSettled(search, search.start)) return { ...search.start, lower: floor, proven: true, method: 'branch-and-bound' };
  const covered = method === 'auto' ? byCells(search, lines, span) : undefined;
  if (covered?.proven) return { ...covered, lower: Math.max(floor, covered.lower), method: 'cells' };
  const start = covered ?? search.start;
  let last = Infinity;
  const found = branchAndBound(lines, start, span, control, (value) => {
    const goOn = value === last || control.next('bounding between curves', search.reported(value));
    last = value;
    return goOn && value * (1 - control.tolerance) > floor + noiseAt(search.problem, start.z);
  });
  const bounded = {
    ...found,
    lower: Math.max(floor, found.lower),
    proven: found.proven || isSettled(search, found),
    method: 'branch-and-bound' as const,
  };
  if (bounded.proven || method !== 'auto') return bounded;
  const swept = byRays({ ...search, start: found, floor: bounded.lower });
  return { ...swept, method: 'interpolation' };
}
