import { type Complex, cx, frobenius, LU, Matrix, scaled } from '#lib';
import { KrylovDecomposition } from '../../eigen/krylov/decomposition.js';
import type { Eigenpair, Pencil } from '../../eigen/krylov/pencil.js';
import type { Boundary } from '../../forms/boundary.js';
import { type Cell, extentOf, halved } from '../../support/cells.js';
import { greatest, least, maxBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { type Budget, STATION_COST } from './budget.js';
import { leastOverlap, randomStart } from './random-start.js';

/**
 * Shows that a region holds no eigenvalue. After m steps of Arnoldi's method on (s E - A)^-1 E from v, each eigenvalue θ of that
 * operator, with its unit left vector y, has |y^H v| |p(θ)| ≤ 1 for the last Arnoldi polynomial p. So wherever |p| is above 1 over the
 * least overlap there is none, however far from normal A is. Shifts are added until they cover the region.
 */

const STEPS = 32;
/** A Ritz value counts as an eigenvalue at this residual, relative to itself. */
const FOUND = 1e-8;
/** A cell is halved until it is this share of its distance from the shift, or further beside a Ritz value. */
const FINEST = 0.05;
const DEEPEST = 140;
/** The cover is given up with so many cells open, or after so many shifts in a row that cleared nothing around them. */
const MOST_CELLS = 20_000;
const MOST_IDLE = 6;

/** One shift, and what it shows. */
class ShiftTest {
  readonly pairs: Eigenpair[];
  private readonly shift: Complex;
  private readonly H: Matrix;
  private readonly ritz: { size: number; place: Complex }[];
  private readonly threshold: number;

  constructor(
    private readonly pencil: Pencil,
    private readonly boundary: Boundary,
    wanted: Complex,
    beyond: number,
  ) {
    const { shift, factored, operator } = pencil.factorAt(wanted);
    const krylov = new KrylovDecomposition(
      { ...operator(), isComplex: true },
      Math.min(STEPS, pencil.order - 1),
      randomStart(pencil.order),
    );
    try {
      krylov.expand();
    } finally {
      factored.dispose?.();
    }
    const pairs = krylov.ritzPairs(cx.abs);
    const quotient = krylov.quotient();
    this.shift = shift;
    this.H = krylov.translated();
    this.ritz = pairs.map(({ value }) => ({ size: cx.abs(value), place: cx.minus(shift, cx.divide(cx.complex(1), value)) }));
    // Half of the overlap is left for rounding errors.
    this.threshold = sum(pairs.map((_, k) => Math.log(quotient.re(k + 1, k)))) - Math.log(leastOverlap(pencil.order) / 2);
    this.pairs = pairs.flatMap((pair, k) =>
      pair.residual <= FOUND * cx.abs(pair.value) && boundary.position(this.ritz[k].place) >= beyond
        ? [{ value: this.ritz[k].place, vector: krylov.vectorsOf([pair]) }]
        : [],
    );
  }

  /** The parts of a cell that stay open. */
  sieve(cell: Cell, depth = 0): Cell[] {
    const { centre, radius, longer } = extentOf(cell, this.boundary);
    const distance = cx.distance(centre, this.shift);
    const nearest = least(this.ritz.map(({ place }) => cx.distance(place, centre) || Infinity));
    const isHigh = nearest >= 2 * radius && this.isHigh(centre, radius);
    if (isHigh && this.isAccurate(centre, radius)) return [];
    // Halving a small cell does not lessen the rounding errors.
    if (isHigh && radius < distance) return [cell];
    const isBesideRitz = nearest < 4 * radius && this.isHigh(centre, 0) && this.isAccurate(centre, 0);
    if (depth === DEEPEST || !(radius > FINEST * distance || isBesideRitz) || distance - radius > this.horizon) return [cell];
    const halves = halved(cell, longer);
    const parts = [] as Cell[];
    for (const half of halves) parts.push(...this.sieve(half, depth + 1));
    return parts.length === 2 && parts.every((part, k) => part === halves[k]) ? [cell] : parts;
  }

  /** Nothing is cleared much beyond the furthest Ritz value, unless the Krylov space is invariant. */
  private get horizon(): number {
    return this.threshold === -Infinity ? Infinity : 4 * greatest(this.ritz.map(({ size }) => 1 / size));
  }

  /** Whether |p| is high enough all over a disc. Each factor is |θ - θ_j| = |θ_j| |z - λ_j| / |z - s|. */
  private isHigh(centre: Complex, radius: number): boolean {
    const furthest = cx.distance(centre, this.shift) + radius;
    let total = 0;
    for (const { size, place } of this.ritz)
      total += Math.log(Math.max(0, size * (cx.distance(centre, place) - radius) || 0, 1 - size * furthest) / furthest);
    return total > this.threshold;
  }

  /** Rounding errors in the Arnoldi relation count as an overlap of about EPS ‖H‖ ‖(θ - H)^-1 e‖, and those of the solves as more. */
  private isAccurate(centre: Complex, radius: number): boolean {
    const { H, pencil } = this;
    const offset = cx.minus(this.shift, centre);
    const factored = new LU(scaled(H, cx.scale(offset, -1)).addToDiagonal(1));
    const growth = factored.isSingular ? Infinity : frobenius(factored.solve(Matrix.zeros(H.rows, 1).addToDiagonal(1)));
    const stiffness = cx.abs(offset) + radius + pencil.sizeOfA / pencil.sizeOfB / pencil.order;
    return 4 * EPS * frobenius(H) * growth * stiffness < leastOverlap(pencil.order) / 2;
  }
}

/** The cells left open when the budget ends; or an eigenpair within the region. */
export function excludeEigenvalues(
  pencil: Pencil,
  boundary: Boundary,
  region: Cell,
  budget: Budget,
): { open: Cell[]; found?: Eigenpair } {
  let open = [region];
  let idle = 0;
  while (
    open.length > 0 &&
    open.length < MOST_CELLS &&
    idle < MOST_IDLE &&
    budget.spend(STATION_COST, 'ruling out eigenvalues')
  ) {
    const target = maxBy(open, (cell) => extentOf(cell, boundary).radius);
    const shiftTest = new ShiftTest(pencil, boundary, extentOf(target, boundary).centre, region.across.low);
    const finite = shiftTest.pairs.filter(
      (pair) =>
        cx.abs(pair.value) <= Math.hypot(region.across.high, region.along.high, region.along.low) &&
        pencil.backwardError(pair) <= FOUND,
    );
    const outermost = maxBy(finite, ({ value }) => boundary.position(value));
    const found = outermost && pencil.polished(outermost);
    if (found && boundary.position(found.value) >= region.across.low) return { open, found };
    open = open.flatMap((cell) => shiftTest.sieve(cell));
    // Deep in a pseudospectrum rounding hides everything, and the same shift would show no more.
    idle = open.includes(target) ? idle + 1 : 0;
    if (idle > 0) open = open.flatMap((cell) => (cell === target ? halved(cell, extentOf(cell, boundary).longer) : [cell]));
  }
  return { open };
}
