/** A local minimum of the Kreiss problem from samples that cost O(n²), where each of Newton's steps takes a singular value decomposition. */

import type { Complex } from '#lib';
import { climb, type Point } from '../../optimize/climb.js';
import { climbProfile } from '../level-set/profile.js';
import type { Lines } from './line-profile.js';
import { descend } from './newton.js';
import type { Candidate } from './problem.js';
import { noiseAt } from './problem.js';

/** Up to this order Newton's method is cheap enough by itself. */
const LEAST_ORDER = 60;
/** The samples are good to about this share. A finer tolerance needs Newton's method to finish. */
const FINEST = 1e-6;
/** In the logarithm of the distance from the boundary: the first step, and how far the search may go either way. */
const FIRST_STEP = 0.5;
const FURTHEST = 20;

/** Follows the ridge of x / σ_min, whose crest on each curve is found by a climb along it. */
function alongRidge(lines: Lines, start: Complex, tolerance: number): Candidate {
  const { boundary, gap = 0 } = lines.problem;
  let along = boundary.parameter(start);
  const crestAt = (t: number): Point & { z: Complex } => {
    const x = Math.exp(t);
    const profile = lines.profile(boundary.edge + x);
    const crest = climbProfile(profile, profile.at(lines.problem.isReal ? Math.abs(along) : along), tolerance);
    along = crest.t;
    return {
      t,
      value: t + Math.log(crest.value),
      slope: 1 + x * crest.outwardSlope,
      z: boundary.point(boundary.edge + x, crest.t),
    };
  };
  const first = Math.log(boundary.position(start) - boundary.edge);
  const limits = { low: Math.max(first - FURTHEST, Math.log(gap)), high: first + FURTHEST };
  const { top } = climb(crestAt, crestAt(first), { step: FIRST_STEP, resolution: tolerance / 100, noise: FINEST / 100, limits });
  return { z: top.z, value: Math.exp(-top.value) };
}

/** As `descend`, to that relative tolerance, by the quickest way that the problem allows. */
export function descendOnLines(lines: Lines, start: Complex, tolerance: number): Candidate {
  const { problem } = lines;
  const isBeyond = problem.boundary.position(start) - problem.boundary.edge > (problem.gap ?? 0);
  if (problem.weights || problem.A.rows <= LEAST_ORDER || !isBeyond) return descend(problem, start);
  const found = alongRidge(lines, start, Math.max(tolerance, FINEST));
  if (!(found.value > 0 && found.value < Infinity)) return descend(problem, start);
  const isAccurate = tolerance >= FINEST && noiseAt(problem, found.z) <= tolerance * found.value;
  return isAccurate ? found : descend(problem, found.z);
}
