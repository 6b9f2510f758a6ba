/**
 * The rightmost or largest eigenvalues, with no hint. Plain Krylov-Schur is tried first. Where it stalls,
 * as on a stiff or a tall and thin spectrum, shift-and-invert sweeps along the curve through the best
 * eigenvalue so far; each shift clears a disc in which it has found every eigenvalue.
 */

import { type Complex, cx, frobenius, type Matrix, normalized, Random, sumFactorizer } from '#lib';
import { greatest, sortBy } from '../../support/lists.js';
import { statesFrom, undone } from '../../support/units/units.js';
import { defaultBasisSize, krylovSchur } from './krylov-schur.js';
import { type Operator, operatorOf, shiftInverted } from './operator.js';
import { type Eigenpair, type Pencil, supportBound } from './pencil.js';
import { withSkipped } from './skipped.js';

export type End = 'rightmost' | 'largest';
export const scoreOf = (end: End): ((z: Complex) => number) => (end === 'rightmost' ? (z) => z.re : cx.abs);

export interface Outermost {
  /** The outermost first. More than were asked for may come, the later ones less accurate. */
  pairs: Eigenpair[];
  /** False if the sweep was cut short, so that an eigenvalue further out may have been missed. */
  complete: boolean;
  method: 'krylov-schur' | 'shift-invert-sweep';
  products: number;
}

/** Restarts of the plain method before the sweep takes over: about what the sweep would cost. */
const PLAIN_RESTARTS = 60;
/** Ritz values this many times taller than wide can hide the rightmost between the ends that converge first. */
const TALL = 2;
/** Inverting B multiplies the rounding errors by its condition number. */
const MOST_CONDITION = 1e4;
const PROBE = { count: 8, basisSize: 36, restarts: 1 };
/** A Ritz value counts as found at this residual, relative to its distance from the shift. */
const FOUND = 1e-7;
/** The share of the distance to the nearest unresolved Ritz value that a shift is trusted to clear. */
const TRUSTED = 0.9;
/** A shift keeps this share away from a hint, lest that one eigenvalue drown its neighbours in rounding errors. */
const HINT_OFFSET = 1e-3;
const SIDES = [Math.PI, Math.PI / 2, -Math.PI / 2];
const MOST_SHIFTS = 150;
/** After so many shifts that rounding has blurred, the eigenvalues are taken to be beyond finding. */
const MOST_BLURRED = 3;

class Sweep {
  found: Eigenpair[] = [];
  products = 0;
  shifts = 0;
  private blurred = 0;
  private readonly score: (z: Complex) => number;

  constructor(
    private readonly pencil: Pencil,
    private readonly end: End,
    private readonly count: number,
    private readonly reach: number,
  ) {
    this.score = scoreOf(end);
  }

  /** The position that an eigenvalue must pass to be among the wanted ones. */
  get frontier(): number | undefined {
    return this.found.length === 0 ? undefined : this.score(this.found[Math.min(this.count, this.found.length) - 1].value);
  }

  get outermost(): number {
    return this.found.length === 0 ? -Infinity : this.score(this.found[0].value);
  }

  /** An eigenvalue met on the way may be the near end of a branch, so shifts step outward from it while they find more. */
  climb(firstStep: number): void {
    for (let step = firstStep, last = -Infinity; this.outermost > last && this.shifts < MOST_SHIFTS; step *= 4) {
      last = this.outermost;
      const { value } = this.found[0];
      this.probe(cx.plus(value, cx.polar(Math.min(step, this.reach), this.end === 'largest' ? cx.arg(value) : 0)));
    }
  }

  /** Finds the eigenvalues around a point, and returns the radius within which there are no others. */
  probe(point: Complex, follow = true): number {
    const { pencil } = this;
    const { shift, factored, operator } = pencil.factorAt(point);
    this.shifts++;
    let unresolved: Complex[];
    try {
      const basisSize = Math.min(PROBE.basisSize, pencil.order - 1);
      const outcome = krylovSchur(operator(), { ...PROBE, basisSize, score: cx.abs, tolerance: FOUND, meter: pencil.meter });
      this.products += outcome.products;
      const all = outcome.pairs.map((pair) => ({ pair, value: cx.minus(shift, cx.divide(cx.complex(1), pair.value)) }));
      const finite = all.filter(({ value }) => cx.abs(value) <= 4 * this.reach);
      const isFound = ({ pair }: (typeof all)[number]): boolean => pair.residual <= FOUND * cx.abs(pair.value);
      const fresh = finite.filter(isFound);
      const vectors = outcome.vectorsOf(fresh.map(({ pair }) => pair));
      const pairs = fresh.map(({ value }, k) => ({ value, vector: vectors.columns(k).clone() }));
      // Near an ill-conditioned part of the spectrum the inverse is so large that its Ritz values mean little.
      const sound = pairs.filter((pair) => pencil.backwardError(pair) <= FOUND);
      this.record(sound, shift);
      if (sound.length < pairs.length && sound.length <= 2 && ++this.blurred > MOST_BLURRED) this.shifts = MOST_SHIFTS;
      unresolved = finite.filter((entry) => !isFound(entry)).map(({ value }) => value);
    } finally {
      factored.dispose?.();
    }
    const radius = unresolved.length > 0 ? TRUSTED * cx.distance(unresolved[0], shift) : Infinity;
    // A cluster seen from afar stays unresolved. If it may hold a wanted eigenvalue, a shift goes to it.
    const [nearest] = unresolved;
    if (follow && nearest && this.score(nearest) > (this.frontier ?? -Infinity) && this.shifts < MOST_SHIFTS) {
      this.probe(cx.plus(nearest, cx.scale(cx.minus(shift, nearest), 0.02)), this.found.length === 0);
    }
    return radius;
  }

  /** Copies within one probe are a multiple eigenvalue; a value that an earlier probe found is not new. */
  private record(pairs: Eigenpair[], shift: Complex): void {
    const earlier = [...this.found];
    const fresh = pairs.flatMap(({ value, vector }) => {
      const blur = 100 * FOUND * cx.distance(value, shift) + 1e-12 * cx.abs(value);
      if (!this.pencil.isReal || shift.im === 0) return [{ value, vector, blur }];
      if (Math.abs(value.im) <= blur) return [{ value: cx.complex(value.re), vector, blur }];
      return value.im * shift.im > 0
        ? [
            { value, vector, blur },
            { value: cx.conj(value), vector: vector.conj(), blur },
          ]
        : [];
    });
    for (const pair of fresh) {
      const twin = earlier.findIndex(({ value }) => cx.distance(value, pair.value) <= pair.blur);
      if (twin >= 0) earlier.splice(twin, 1);
      else this.found.push(pair);
    }
    this.found = sortBy(this.found, ({ value }) => -this.score(value)).slice(0, this.count + 2 * PROBE.count);
  }

  /** Covers the parameters from 0 to `limit` along the frontier. Returns false if the shifts ran out. */
  along(limit: number, firstRadius: number): boolean {
    const sign = Math.sign(limit);
    const unit = (): number => (this.end === 'largest' ? (this.frontier ?? this.reach) : 1);
    for (let covered = firstRadius / unit(), stride = covered; covered < Math.abs(limit); ) {
      if (this.shifts >= MOST_SHIFTS) return false;
      const t = sign * Math.min(covered + 0.8 * stride, Math.abs(limit));
      const radius = this.probe(this.end === 'largest' ? cx.polar(unit(), t) : cx.complex(this.frontier ?? 0, t)) / unit();
      if (Math.abs(t) - radius <= covered) covered = Math.abs(t) + radius;
      stride = Math.min(radius, Math.abs(t) - radius <= covered ? Infinity : stride / 2);
    }
    return true;
  }
}

/** `hints` are where the plain method saw the outermost eigenvalues. The sweep alone can pass by one that lies far beyond a cluster. */
function bySweep(pencil: Pencil, end: End, count: number, hints: readonly Complex[]): Outermost {
  const { A, B, isReal } = pencil;
  const reach = pencil.reach();
  const right = B || end === 'largest' ? reach : supportBound(A, cx.complex(1));
  const top = B || end === 'largest' ? reach : supportBound(A, cx.complex(0, 1));
  const bottom = B || end === 'largest' ? reach : supportBound(A, cx.complex(0, -1));
  const sweep = new Sweep(pencil, end, count, reach);
  let radius = sweep.probe(cx.complex(end === 'largest' ? reach : Math.min(0, right)));
  // Seen from beyond the spectrum, the nearest eigenvalues are the outermost on that side.
  if (end === 'largest' && hints.length === 0)
    for (const angle of SIDES.slice(0, isReal ? 2 : 3)) sweep.probe(cx.polar(reach, angle));
  // Out along the real axis, for eigenvalues far beyond the frontier.
  for (let x = radius; end === 'rightmost' && x < right && sweep.shifts < MOST_SHIFTS; )
    x = 2 * x + sweep.probe(cx.complex(Math.min(2 * x, right)));
  for (const hint of hints) {
    const isNew = sweep.found.every(({ value }) => cx.distance(value, hint) > HINT_OFFSET * cx.abs(hint));
    if (isNew && scoreOf(end)(hint) > (sweep.frontier ?? -Infinity)) sweep.probe(cx.scale(hint, 1 + HINT_OFFSET));
  }
  if (end === 'largest' || Math.abs(sweep.frontier ?? 0) > radius / 2) radius = sweep.probe(cx.complex(sweep.frontier ?? 0));
  const limits = end === 'largest' ? [Math.PI, -Math.PI] : [Math.max(0, top), -Math.max(0, bottom)];
  const before = sweep.outermost;
  const complete = limits
    .slice(0, isReal ? 1 : 2)
    .map((limit) => sweep.along(limit, 0.8 * radius))
    .every(Boolean);
  if (sweep.outermost > before) sweep.climb(radius);
  const polished = new Map<Eigenpair, Eigenpair>();
  const pairs = sweep.found.map((pair, k) => {
    const mirror =
      isReal &&
      pair.value.im !== 0 &&
      [...polished].find(([{ value }]) => value.re === pair.value.re && value.im === -pair.value.im)?.[1];
    const better = mirror
      ? { value: cx.conj(mirror.value), vector: mirror.vector.conj() }
      : k < count
        ? pencil.polished(pair)
        : pair;
    polished.set(pair, better);
    return better;
  });
  const genuine = pairs.filter((pair) => pencil.backwardError(pair) <= FOUND);
  return {
    pairs: sortBy(genuine, ({ value }) => -scoreOf(end)(value)),
    complete: complete && sweep.shifts < MOST_SHIFTS,
    method: 'shift-invert-sweep',
    products: sweep.products,
  };
}

export interface OutermostSettings {
  count: number;
  tolerance: number;
  start?: Matrix | undefined;
  /** Whether a second search looks for values that the first skipped. */
  looksAgain?: boolean;
}

/** The answer, or failing that the best Ritz values. */
function plainly(
  pencil: Pencil,
  operator: Operator,
  end: End,
  { count, tolerance, start, looksAgain }: OutermostSettings,
): Outermost | Complex[] {
  const basisSize = Math.min(defaultBasisSize(count), pencil.order - 1);
  // Each step of a very large problem costs as much beside a factorization, but far more steps are needed.
  const restarts = pencil.order > 20_000 || pencil.B ? PLAIN_RESTARTS / 6 : PLAIN_RESTARTS;
  const settings = { score: scoreOf(end), count, basisSize, tolerance, restarts, start, meter: pencil.meter };
  const outcome = krylovSchur(operator, settings);
  const extent = (part: 're' | 'im'): number =>
    greatest(outcome.pairs.map(({ value }) => value[part])) + greatest(outcome.pairs.map(({ value }) => -value[part]));
  if (!outcome.converged || (end === 'rightmost' && extent('im') > TALL * extent('re')))
    return outcome.pairs.slice(0, count + 1).flatMap(({ value }) => (pencil.isReal && value.im < 0 ? [] : [value]));
  const kept = outcome.pairs.slice(0, count + PROBE.count);
  const vectors = outcome.vectorsOf(kept);
  const pairs = kept.map(({ value }, k) => ({ value, vector: vectors.columns(k) }));
  const second = looksAgain ? withSkipped(operator, pairs.slice(0, count), settings) : { pairs, products: 0, isSure: true };
  if (!second.isSure) return pairs.slice(0, count).map(({ value }) => value);
  return { pairs: [...second.pairs], complete: true, method: 'krylov-schur', products: outcome.products + second.products };
}

/** With a B, the plain method runs on B^-1 A, unless B is too near to singular for its eigenvalues to be the pencil's. */
function attempted(pencil: Pencil, end: End, settings: OutermostSettings): Outermost | Complex[] {
  const { A, B, order, isReal } = pencil;
  if (!B) return plainly(pencil, operatorOf(A), end, settings);
  pencil.meter.countFactorization();
  const factored = sumFactorizer(order, [B])([1]);
  try {
    const growth = factored.isSingular
      ? Infinity
      : frobenius(factored.solveInPlace(normalized(new Random().start(order, 1, !isReal))));
    return growth * pencil.sizeOfB < MOST_CONDITION
      ? plainly(pencil, shiftInverted(factored, A, order, !isReal), end, settings)
      : [];
  } finally {
    factored.dispose?.();
  }
}

export function outermostEigenpairs(given: Pencil, end: End, settings: OutermostSettings): Outermost {
  const { pencil, units } = given.balanced() ?? { pencil: given, units: undefined };
  given.meter.countEigensolve();
  const start = settings.start && statesFrom(settings.start, units && undone(units));
  const plain = attempted(pencil, end, { ...settings, start });
  const found = Array.isArray(plain) ? bySweep(pencil, end, settings.count, plain) : plain;
  if (!units) return found;
  // A vector that is accurate in balanced units need not be so in the given ones.
  const pairs = found.pairs.map(({ value, vector }, k) => {
    const pair = { value, vector: normalized(statesFrom(vector, units)) };
    return k < settings.count && given.backwardError(pair) > settings.tolerance
      ? { value, vector: given.polished(pair).vector }
      : pair;
  });
  return { ...found, pairs };
}

export const INCOMPLETE_SEARCH =
  'The search for the outermost eigenvalues could not cover the whole spectrum, so one further out may have been missed.';
