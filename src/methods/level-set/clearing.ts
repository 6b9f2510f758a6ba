/**
 * Shows that the structured singular value stays below a level at every frequency. Scalings found at one frequency
 * hold on a whole interval, whose ends are the crossings of one level test (Lawrence, Tits and Van Dooren 2000).
 */

import {
  adjointTimes,
  cholesky,
  cx,
  largestEntry,
  Matrix,
  multiply,
  scaled,
  solveTriangular,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import type { Scaling } from '../../forms/transfer.js';
import type { DeltaBlock, Scalings } from '../../optimize/scalings.js';
import { leastBound, scalingNoise } from '../../optimize/scalings.js';
import { constantResponse, largestOf } from '../../solvers/response.js';
import type { IterationControl } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { interior, widthOf } from '../../support/intervals.js';
import { maxBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { NormTest, Rounded } from '../../support/room.js';
import { unclearedBy } from '../../support/room.js';
import { scaledMatrix } from '../perturbations/perturbation-class.js';
import type { GainProfile, GainSample } from './gain-profile.js';
import { WIDENING } from './level-search.js';
import type { Maximum } from './maximize.js';
import { bestPeak } from './maximize.js';
import { climbProfile } from './profile.js';

/** (N - i G^H) (level² + G G^H)^(-1/2), whose norm is below 1 just where the scalings prove that level. */
export function testOf({ left, right, G }: Scalings, level: number): Scaling {
  if (largestEntry(G) === 0) return { left, right: scaled(right, 1 / level), paired: false };
  const root = solveTriangular(cholesky(timesAdjoint(G, G).addToDiagonal(level ** 2)), Matrix.identity(G.rows));
  return { left, right: multiply(right, root), offset: multiply(G, root, { opA: 'C', alpha: cx.complex(0, -1) }), paired: false };
}

/** The parts of the intervals that the scalings do not clear. */
export function uncleared(profile: GainProfile, open: readonly Interval[], scalings: Scalings, level: number): Interval[] {
  const { system, curve } = profile;
  const scaling = unlessFailing('NOT_POSITIVE_DEFINITE', () => testOf(scalings, level));
  if (!scaling || !system.crossings) return [...open];
  const at = (t: number): Rounded => {
    const vanishes = !Number.isFinite(t) && system.atInfinity(curve.position) === 'zero';
    const response = vanishes ? constantResponse(Matrix.zeros(sum(system.outputs), system.inputs)) : profile.response(t);
    const G = response?.matrix();
    if (!response || !G || !Number.isFinite(largestEntry(G))) return { value: Infinity, noise: 0 };
    const { value, u, v } = largestOf(scaledMatrix(G, scaling));
    const ofResponse = response.sensitivity(adjointTimes(scaling.left, u), multiply(scaling.right, v)).noise;
    return { value, noise: ofResponse + EPS * value + scalingNoise(G, scaling) };
  };
  const test: NormTest = {
    at,
    crossings: (tested, within) => system.crossings?.(curve, { level: tested, scaling, within }) ?? [],
    inside: (piece) => insideOf(profile, piece),
    sensitive: system.far ? [] : resonances(profile),
  };
  return unclearedBy(test, open);
}

/** A pole counts as a resonance if it is nearer to the curve than this share of its frequency. */
const LIGHT_DAMPING = 0.05;

/** The frequencies of the lightly damped poles, where the rounding errors in the response are largest. */
function resonances({ system, curve: { boundary, position } }: GainProfile): number[] {
  return system
    .spectrum(boundary)
    .values.filter((z) => Math.abs(boundary.position(z) - position) < LIGHT_DAMPING * Math.abs(boundary.parameter(z)))
    .map(boundary.parameter);
}

export const insideOf = (profile: GainProfile, piece: Interval): number =>
  interior(piece, Number.isFinite(widthOf(piece)) ? 0 : profile.reach([piece.low, piece.high].find(Number.isFinite) ?? 0));

/** After so many tests at one level, the next is further above the peak: near a kink each clears only a sliver. */
const TESTS_EACH_LEVEL = 8;
const MOST_TESTS = 400;

/** The peak of a gain whose upper bound needs the scalings of these blocks. */
export function structuredPeak(
  profile: GainProfile,
  blocks: readonly DeltaBlock[],
  control: IterationControl,
  starts: readonly GainSample[],
): Maximum<GainSample> {
  let peak = bestPeak(profile, control.isOutOfTime() ? starts.slice(0, 1) : starts, control.tolerance);
  if (peak.value === 0 || peak.value === Infinity) return { peak, upper: peak.value };
  let open: readonly Interval[] = [profile.domain];
  let margin = control.tolerance;
  let level = 0;
  let t = peak.t;
  let near: Scalings | undefined;
  for (let tests = 1; open.length > 0; tests++) {
    if (tests > MOST_TESTS || control.isOutOfTime()) return { peak, upper: Infinity };
    control.report('testing a level set', 1 / peak.value);
    const here = profile.at(t);
    if (here.value > peak.value * (1 + margin)) {
      peak = climbProfile(profile, here, control.tolerance);
      t = peak.t;
    }
    if (tests % TESTS_EACH_LEVEL === 0 && margin < 1e-3) margin *= 10;
    const G = profile.response(t)?.matrix() ?? Matrix.zeros(sum(profile.system.outputs), profile.system.inputs);
    near = leastBound(G, blocks, { goal: peak.value / 2, tolerance: margin / 4, near });
    // Where the two bounds do not meet, the upper one has a peak of its own.
    level = Math.max(level, Math.max(peak.value, near.bound) * (1 + margin));
    const scalings = near;
    const left = unlessFailing('NO_CONVERGENCE', () => uncleared(profile, open, scalings, level));
    if (!left && margin > WIDENING.most) return { peak, upper: Infinity };
    if (!left) margin *= WIDENING.factor;
    open = left ?? open;
    if (open.length > 0)
      t = insideOf(
        profile,
        maxBy(open, (piece) => widthOf(piece) / (Math.abs(insideOf(profile, piece)) || 1)),
      );
    if (open.at(-1)?.high === Infinity && tests % 4 === 0 && profile.system.atInfinity() !== 'zero') t = Infinity;
  }
  return { peak, upper: level };
}
