import { type AnyMatrix, add, type Complex, cx, dot, type Matrix, multiply, normalized, normBound } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { minBy, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { FieldOfValuesProfile } from './field-of-values-profile.js';

/** The distance between two fields of values, from their support points (Gilbert, Johnson and Keerthi 1988). */

/** A point of a difference of fields of values, with the unit vector that attains it in each. */
export interface Attained {
  point: Complex;
  vectors: Matrix[];
}

const rayleighQuotient = (A: AnyMatrix, x: Matrix): Complex => dot(x, multiply(A, x));

/** A unit vector whose quotient lies this share of the way from that of x to that of y: the proof of Toeplitz and Hausdorff, made a formula. */
function vectorBetween(A: AnyMatrix, x: Matrix, y: Matrix, share: number): Matrix {
  const from = rayleighQuotient(A, x);
  const span = cx.minus(rayleighQuotient(A, y), from);
  if (share === 0 || cx.abs(span) <= 4 * EPS * normBound(A)) return x;
  if (share === 1) return y;
  const target = cx.plus(from, cx.scale(span, share));
  const form = (u: Matrix, v: Matrix): Complex => cx.divide(dot(u, add(multiply(A, v), v, cx.scale(target, -1))), span);
  const a = form(x, y);
  const b = form(y, x);
  // With this phase on y the cross term is real, which leaves a quadratic for its length.
  const turn = cx.polar(1, -cx.arg(cx.minus(a, cx.conj(b))));
  const cross = cx.times(cx.plus(a, cx.conj(b)), turn).re;
  const length = (2 * share) / (Math.abs(cross) + Math.sqrt(cross ** 2 + 4 * share * (1 - share)));
  return normalized(add(x, y, cx.scale(turn, cross < 0 ? -length : length)));
}

const wedge = (a: Complex, b: Complex): number => a.re * b.im - a.im * b.re;

/** How far from a to b the segment is nearest to the origin. */
function nearestShare(a: Complex, b: Complex): number {
  return clamp(-cx.divide(a, cx.minus(b, a)).re || 0, 0, 1);
}

/**
 * The point nearest the origin in the field of values of the first matrix, less that of the second if there is one.
 * Each step adds the support point that faces the origin, whose tangent gives the `lower` bound.
 */
export function nearestInField(
  matrices: readonly AnyMatrix[],
  control: IterationControl,
): Attained & { lower: number; noise: number; converged: boolean } {
  const profiles = matrices.map((A) => new FieldOfValuesProfile(A, control.meter));
  const noise = 16 * EPS * sum(matrices.map(normBound));
  const attained = (vectors: Matrix[]): Attained => ({
    vectors,
    point: vectors.map((x, k) => rayleighQuotient(matrices[k], x)).reduce(cx.minus),
  });
  const facing = (angle: number): Attained =>
    attained(profiles.map((profile, k) => profile.at(angle + (1 - k) * Math.PI).vector));
  const between = (a: Attained, b: Attained, share: number): Attained =>
    attained(matrices.map((A, k) => vectorBetween(A, a.vectors[k], b.vectors[k], share)));
  const onSegment = (a: Attained, b: Attained): Attained => between(a, b, nearestShare(a.point, b.point));

  let edge = [facing(0), facing(Math.PI)];
  let best = onSegment(edge[0], edge[1]);
  let lower = 0;
  const hasMet = (): boolean => cx.abs(best.point) - lower <= control.tolerance * lower + noise;
  while (!hasMet() && control.next('adding a support point', cx.abs(best.point))) {
    const [a, b] = edge;
    // Close to the origin, the edge gives its normal more exactly than the point does.
    const share = nearestShare(a.point, b.point);
    const along = cx.minus(b.point, a.point);
    const isNear = share > 0 && share < 1 && cx.abs(along) > cx.abs(best.point);
    const angle = isNear ? cx.arg(along) - (Math.sign(wedge(a.point, b.point)) * Math.PI) / 2 : cx.arg(best.point);
    const next = facing(angle);
    lower = Math.max(lower, cx.times(next.point, cx.polar(1, -angle)).re);
    const [p, q, r] = [a, b, next].map(({ point }) => cx.scale(point, EPS / noise));
    const ofA = wedge(q, r);
    const ofB = wedge(r, p);
    const ofNext = wedge(p, q);
    const isInside = lower <= noise && [ofA, ofB].every((area) => area * ofNext >= 0) && ofA + ofB !== 0 && ofNext !== 0;
    const gap = (end: Attained): number => {
      const t = nearestShare(end.point, next.point);
      return cx.abs(cx.plus(cx.scale(end.point, 1 - t), cx.scale(next.point, t)));
    };
    edge = [isInside ? between(a, b, ofB / (ofA + ofB)) : minBy(edge, gap), next];
    best = minBy([onSegment(edge[0], next), best], ({ point }) => cx.abs(point));
  }
  return { ...best, lower: Math.max(0, Math.min(lower, cx.abs(best.point)) - noise), noise, converged: hasMet() };
}
