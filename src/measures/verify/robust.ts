/** The checks on a robust measure: its values are put into the expressions, and the model that results must do what is claimed. */

import * as z from 'zod';
import type { Complex } from '#lib';
import { asDense, cx, norm, normBound, scaled, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import type { Ranges, Views } from '../../forms/views.js';
import { matrixSchema } from '../../support/inputs.js';
import { greatest, least } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { validate } from '../../support/validation.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { Subject } from '../subject.js';
import type { Claim } from './claim.js';
import { eigenvalueCheck } from './eigenvalue.js';
import { withWitness } from './perturbation.js';
import type { Check } from './witness.js';
import { placeCheck, SIZE_AGREEMENT } from './witness.js';

/** A search along a ray puts a root on the boundary to within this many times the usual rounding errors. */
const ON_A_RAY = 1e5;
/** Where terms cancel, a root's distance from the point need only be this share of what it is with `NEARLY_ALL` of the change. */
const CANCELLED = 1e-8;
const NEARLY_ALL = 0.99;
/** A part may lose a state at the very end of a ray, as a PID does at ki = 0. Its root is then followed to this share of the way. */
const ALL_BUT_LAST = 1 - 1e-11;

/**
 * A double root moves as the square root of a change, so that rounding the values takes it far from the point. Then the model
 * just beyond, which is within the bounds, must be unstable by a root that is this share of that distance from it.
 */
const JUST_BEYOND = 1 + 1e-10;
const DOUBLE_ROOT = 1e-3;

/** A limit is approached to these shares of the way. Between them a simple pole grows by far more than the factor below. */
const APPROACH = [1e-3, 1e-7];
const UNBOUNDED_GROWTH = 30;
/** A chain of roots has reached the axis if it is this near, in units of one over the longest delay. */
const CHAIN_GAP = 1e-5;

export const NO_RANGES: Check = { name: 'model', ok: false, detail: 'the model has no uncertain parameters' };

const witnessSchema = z.object({
  values: z.record(z.string(), z.number()),
  dynamics: z.record(z.string(), matrixSchema).default({}),
});

/** The witness of a robust measure, as a straight way from the nominal model. */
export interface Ray {
  /** How many times the ranges its end is from the nominal model. */
  size: number;
  /** How far rounding the values may have changed that. */
  noise: number;
  /** The model at that share of the way. */
  at(share: number): Subject;
}

export function rayOf(ranges: Ranges, { fields }: Claim): Ray {
  const given = validate(witnessSchema, fields, 'result');
  const dynamics = Object.entries(given.dynamics).map(([name, M]) => ({ name, M: asDense(M) }));
  const moves = Object.entries(ranges.parameters).map(([name, parameter]) => {
    const { nominal } = parameter;
    const [low, high] = parameter.range;
    const change = (given.values[name] ?? Number.NaN) - nominal;
    return { name, nominal, change, side: Math.abs((change < 0 ? low : high) - nominal) };
  });
  const moved = moves.filter(({ change }) => change !== 0);
  return {
    size: greatest([0, ...moved.map(({ change, side }) => Math.abs(change) / side), ...dynamics.map(({ M }) => norm(M))]),
    noise: greatest([0, ...moved.map(({ nominal, side }) => (4 * EPS * Math.abs(nominal)) / side)]),
    at: (share) =>
      new Subject(
        ranges.at({
          values: new Map(
            moves.map(({ name, nominal, change }) => [name, share === 1 ? given.values[name] : nominal + share * change]),
          ),
          dynamics: new Map(dynamics.map(({ name, M }) => [name, scaled(M, share)])),
        }),
      ),
  };
}

/** The values lie `allowed` times their ranges from the nominal ones, exactly or at most; and the model there passes the `checks`. */
export function valuesChecks(
  views: Views,
  claim: Claim,
  allowed: number,
  exactly: boolean,
  checks: (ray: Ray, point: Complex) => Check[],
): Check[] {
  if (!views.ranges) return [NO_RANGES];
  if (!claim.point) return withWitness(claim, claim.value === (exactly ? Infinity : 0), () => []);
  const ray = rayOf(views.ranges, claim);
  return [sizeCheck(ray, allowed, exactly), ...checks(ray, claim.point)];
}

export function sizeCheck(ray: Ray, allowed: number, exactly: boolean): Check {
  const slack = SIZE_AGREEMENT * ray.size + ray.noise;
  return {
    name: 'size',
    ok: ray.size <= allowed + slack && (!exactly || ray.size >= allowed - slack),
    detail: `the values are ${formatNumber(ray.size, 10)} times their ranges from the nominal ones, and should be ${formatNumber(allowed, 10)}`,
  };
}

/** On the way to a zero denominator some entry, or some root, grows without limit. */
function limitCheck(ray: Ray): Check {
  const hasEnded = !unlessFailing('NOT_FINITE', () => ray.at(JUST_BEYOND));
  if (hasEnded) return { name: 'limit', ok: true, detail: 'an expression should have no value beyond these values' };
  const [near, nearer] = APPROACH.map((gap) => ray.at(1 - gap));
  const extentOf = (subject: Subject): number[] => {
    const { characteristic, B, outputs, D } = subject.equation;
    const ports = [B, D, ...outputs.map(({ C }) => C)];
    return [subject.system().scale, ...characteristic.norms, ...ports.map((M) => (M ? normBound(M) : 0))];
  };
  const { far, longestReach = 0 } = nearer.system();
  const hasChain = (far?.chains.abscissa ?? -Infinity) > -CHAIN_GAP * longestReach;
  const before = extentOf(near);
  const ok = hasChain || extentOf(nearer).some((entry, k) => entry > UNBOUNDED_GROWTH * before[k]);
  return {
    name: 'limit',
    ok,
    detail: 'the model should grow without limit toward these values, or its chains of roots reach the axis',
  };
}

/** The model at the end of the ray has a root at the point of the boundary, or is ill-posed if that is at infinity. */
export function failureChecks(ray: Ray, point: Complex, boundary: Boundary): Check[] {
  if (!cx.isFiniteComplex(point)) return [limitCheck(ray)];
  const root = eigenvalueCheck(ray.at(1).views, undefined, point, { laxity: ON_A_RAY });
  // Where the terms of an expression cancel, the entries no longer show how large its rounding errors are.
  const distance = (share: number): number =>
    least(
      ray
        .at(share)
        .system(boundary.time)
        .spectrum(boundary)
        .values.map((own) => cx.distance(own, point)),
    );
  const end = (): number => (ray.at(1).equation.order < ray.at(NEARLY_ALL).equation.order ? ALL_BUT_LAST : 1);
  const hasCrossed = (): boolean => {
    const beyond = unlessFailing('NOT_FINITE', () => unstableEigenvalue(ray.at(JUST_BEYOND).system(boundary.time), boundary));
    return beyond !== undefined && cx.distance(beyond, point) < DOUBLE_ROOT * distance(NEARLY_ALL);
  };
  const ok = root.ok || (ray.size > 0 && (hasCrossed() || distance(end()) < CANCELLED * distance(NEARLY_ALL)));
  return [placeCheck(point, boundary, boundary.edge, ray.size === 0), { ...root, ok }];
}
