import type { IterationControl } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { LevelSearch, WIDENING } from './level-search.js';
import { climbProfile, type Profile, type Sample } from './profile.js';

export interface Maximum<S> {
  peak: S;
  /** Nothing on the curve is higher; infinite if that has not been shown. */
  upper: number;
}

/** A start this far below the best peak so far is unlikely to lead to a higher one. */
const WORTH_CLIMBING = 0.7;
const MOST_CLIMBS = 4;

/** The highest peak reached from the starts, which are given the highest first. */
export function bestPeak<S extends Sample>(profile: Profile<S>, starts: readonly S[], tolerance: number): S {
  const peaks = [climbProfile(profile, starts[0], tolerance)];
  let best = peaks[0];
  for (const start of starts.slice(1)) {
    if (peaks.length === MOST_CLIMBS || start.value < WORTH_CLIMBING * best.value) break;
    if (peaks.some(({ t }) => Math.abs(t - start.t) < profile.reach(start.t) / 4)) continue;
    const peak = climbProfile(profile, start, tolerance);
    peaks.push(peak);
    if (peak.value > best.value) best = peak;
  }
  return best;
}

/** A function that is zero but for its jumps gives no level to start from, so levels are tried from its majorant down. */
function firstSpike<S extends Sample>(profile: Profile<S>, starts: readonly S[], best: S, control: IterationControl): S {
  const majorant = profile.majorant();
  const top = greatest(starts.map(({ t }) => majorant.at(t)));
  for (let drop = 16; top / drop > best.value && drop < 1 / EPS; drop *= Math.min(drop, 1e3)) {
    const [found] = new LevelSearch(profile, control).above(top / drop, best).higher;
    if (found) return found;
  }
  return best;
}

/**
 * Maximises a profile: climb to a local peak, then ask the level set just above it whether anything
 * lies higher (Boyd and Balakrishnan 1990; Benner and Mitchell 2018). Usually one eigensolve of order 2n.
 * `reported` turns a peak into the caller's own quantity, for progress.
 */
export function maximize<S extends Sample>(
  profile: Profile<S>,
  control: IterationControl,
  starts: readonly S[] = profile.promising(),
  reported: (value: number) => number = (value) => value,
): Maximum<S> {
  const search = new LevelSearch(profile, control);
  let peak = bestPeak(profile, starts, control.tolerance);
  if (profile.envelope?.onlySpikes) peak = firstSpike(profile, starts, peak, control);
  let margin = control.tolerance;
  if (peak.value === 0 || peak.value === Infinity) return { peak, upper: peak.value };
  while (control.next('testing a level set', reported(peak.value))) {
    const { higher, bound, isUndecided } = search.above(peak.value * (1 + margin), peak);
    if (isUndecided && margin < WIDENING.most) {
      margin *= WIDENING.factor;
      continue;
    }
    if (higher.length === 0) return { peak, upper: bound };
    const next = bestPeak(profile, higher, control.tolerance);
    if (next.value === Infinity) return { peak: next, upper: Infinity };
    // A rise that rounding can explain would be followed by others without end.
    if (next.value * (1 - next.noise) <= peak.value) margin = Math.max(2 * margin, next.noise);
    peak = next;
  }
  return { peak, upper: Infinity };
}
