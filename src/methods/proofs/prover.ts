import {
  type AnyMatrix,
  asSparse,
  type Complex,
  cx,
  frobenius,
  type Matrix,
  norm,
  normBound,
  SparseMatrix,
  sumFactorizer,
  unlessFailing,
} from '#lib';
import { Pencil } from '../../eigen/krylov/pencil.js';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import type { Equation } from '../../forms/equation.js';
import { lengthOf } from '../../optimize/vectors.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import type { Cell } from '../../support/cells.js';
import { weightedSum } from '../../support/inputs.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, minBy, range, sortBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { valueAt } from '../../support/polynomials.js';
import { balancingUnits } from '../../support/units/balance.js';
import { symmetrized } from '../../support/units/symmetrize.js';
import { inUnits } from '../../support/units/units.js';
import { type Budget, STATION_COST } from './budget.js';
import { CurveProof, type Weight } from './curve.js';
import { dissipation, type EnergyTest, passivity, plainBound } from './energy.js';
import { excludeEigenvalues } from './exclusion.js';
import type { Transfer } from './expansion.js';
import { normBounds } from './random-start.js';

/** The two claims that make a local answer for a large model global: no eigenvalue beyond a curve, and no higher gain along it. */

export interface Outcome {
  /** Empty if the claim is proved. */
  open: Cell[];
  /** What refutes it: an eigenvalue beyond the curve, or a point on the curve where the gain is higher. */
  eigenvalue?: Complex | undefined;
  higher?: Complex | undefined;
  /** Where the claim about the gain stays open, the least bound that holds all along the curve. */
  bound?: number;
}

/** Where E is singular, eigenvalues and frequencies this many times beyond the pencil's scale count as infinite. */
const HORIZON = 1e3;
/** A leading coefficient of a larger condition number counts as singular. */
const MOST_CONDITION = 1e10;
/** With less than so many factorizations left, a proof by samples is not begun. */
export const WORTH_SAMPLING = 8 * STATION_COST;

/** T(z) = sum z^k A_k, if the model is of that form. */
function coefficientsOf(equation: Equation): AnyMatrix[] | undefined {
  const plant = equation.firstOrder;
  if (!plant) return equation.polynomial?.coefficients.slice();
  return [weightedSum(plant.A.rows, [asSparse(plant.A)], [-1]), plant.E ?? SparseMatrix.identity(plant.A.rows)];
}

export const canProve = (equation: Equation): boolean => (equation.firstOrder ?? equation.polynomial) !== undefined;

export class Prover {
  /** No eigenvalue is beyond this position. */
  cleared = Infinity;

  constructor(
    private readonly given: Equation,
    private readonly system: LargeSystem,
    private readonly boundary: Boundary,
    private readonly budget: Budget,
  ) {}

  /** A and its forms in other units, for a model with no E. */
  private readonly similar = once((): AnyMatrix[] => {
    const plant = this.given.firstOrder;
    if (!plant || plant.E) return [];
    const balanced = inUnits(plant.A, balancingUnits([plant.A]));
    return sortBy([...new Set([plant.A, balanced, symmetrized(balanced)?.matrix ?? balanced])], (M) =>
      frobenius(asSparse(M).stored),
    );
  });

  private readonly energies = once((): EnergyTest[] => {
    const { given, boundary, budget } = this;
    if (this.similar().length > 0) {
      const plain = (M: AnyMatrix): number => plainBound(M, boundary);
      return [...new Set([this.similar()[0], minBy(this.similar(), plain)])].map((M) => dissipation(M, boundary, budget));
    }
    const test = boundary === AXIS ? passivity(coefficientsOf(given) ?? [], budget) : undefined;
    return test ? [test] : [];
  });

  /** For a matrix with no ports: whether its resolvent is at most 1 over the distance beyond a position. */
  readonly dissipates = once((): EnergyTest | undefined => {
    const plant = this.given.firstOrder;
    return plant && !plant.E && this.system.equation.isUnported ? dissipation(plant.A, this.boundary, this.budget) : undefined;
  });

  /** Whether an energy shows that no eigenvalue is beyond the position. */
  byEnergy(position: number): boolean {
    if (position < this.cleared && this.energies().some((test) => test(position))) this.cleared = position;
    return position >= this.cleared;
  }

  noEigenvalueBeyond(position: number): Outcome {
    if (this.byEnergy(position)) return { open: [] };
    const { boundary, system, budget } = this;
    const [plain] = this.similar();
    const companion = system.linearization().pencil;
    const pencil = plain ? new Pencil(plain, undefined, system.meter) : (companion.balanced()?.pencil ?? companion);
    const reach = plain || budget.left < WORTH_SAMPLING ? Infinity : this.farEnough(Infinity);
    const [right, top, bottom] = [cx.complex(1), cx.complex(0, 1), cx.complex(0, -1)].map((turn) =>
      Math.min(reach, ...this.similar().map((M) => plainBound(M, boundary, turn) + 16 * EPS * normBound(M))),
    );
    const along = boundary === AXIS ? { low: system.isReal ? 0 : -bottom, high: top } : boundary.domain(system.isReal);
    const region = { across: { low: position, high: Math.max(position, Math.min(right, this.cleared)) }, along };
    if (budget.left < WORTH_SAMPLING) return { open: [region] };
    const { open, found } = excludeEigenvalues(pencil, boundary, region, budget);
    if (!found) this.cleared = Math.max(position, greatest(open.map(({ across }) => across.high)));
    return { open, eigenvalue: found?.value };
  }

  /** `peak` is the parameter at which the gain is thought to be highest. */
  noGainAbove(level: number, position: number, peak: number): Outcome {
    const { boundary, system, budget } = this;
    const strip = (along: Interval): Cell => ({ across: { low: position, high: position }, along });
    const whole = boundary.domain(system.isReal);
    const furthest = budget.left < WORTH_SAMPLING ? Infinity : boundary === AXIS ? this.farEnough(level) : Math.PI;
    if (furthest === Infinity) return { open: [strip(whole)], bound: Infinity };
    const { transfer, weight } = this.transferOf();
    const domain = { low: Math.max(whole.low, -furthest), high: furthest };
    const { open, higher } = new CurveProof(transfer, { boundary, position }, weight, budget).below(level, domain, peak);
    return {
      open: open.map(strip),
      higher: higher === undefined ? undefined : boundary.point(position, higher),
      bound: greatest([level, ...open.map(({ bound }) => bound)]),
    };
  }

  /** A polynomial's gain is a weight times the norm of T^-1, which is a block of the companion pencil's resolvent. */
  private readonly transferOf = once((): { transfer: Transfer; weight?: Weight } => {
    const { equation } = this.system;
    const { pencil, feed = 1 } = this.system.linearization();
    const polynomial = equation.polynomial;
    if (!polynomial) return { transfer: { pencil, B: equation.B, C: equation.outputs[0].C, D: equation.D } };
    const n = equation.order;
    const block = (first: number, entry: number): SparseMatrix =>
      SparseMatrix.build(pencil.order, n, (put) => range(n).forEach((k) => void put(first + k, k, entry)));
    const weight: Weight = (modulus) =>
      [
        (j: number) => modulus ** j,
        (j: number) => j && j * modulus ** (j - 1),
        (j: number) => (j > 1 ? j * (j - 1) * modulus ** (j - 2) : 0),
      ].map((term) => {
        const sizes = polynomial.weights.map((w, j) => w * term(j));
        return equation.each ? sum(sizes) : lengthOf(sizes);
      });
    return { transfer: { pencil, B: block(pencil.order - n, feed), C: block(0, 1).adjoint(), D: undefined }, weight };
  });

  /** A bound on the norm of the inverse of the leading coefficient; infinite if that is as good as singular. */
  private readonly leadingInverse = once((): number => {
    const { equation, meter } = this.system;
    const leading = (coefficientsOf(equation) ?? []).at(-1) as AnyMatrix;
    if (this.similar().length > 0) return 1;
    meter.countFactorization();
    const factored = sumFactorizer(leading.rows, [leading])([1]);
    try {
      const solver = (op: 'N' | 'C') => (x: Matrix, y: Matrix) => void factored.solveInPlace(y.assign(x), op);
      const map = { rows: leading.rows, apply: solver('N'), applyAdjoint: solver('C') };
      const isEnough = (lower: number, upper: number): boolean =>
        upper < 1.05 * lower || lower * normBound(leading) > MOST_CONDITION;
      const upper =
        unlessFailing(['SINGULAR', 'NOT_FINITE'], () => normBounds(map, leading.rows, 1 / normBound(leading), isEnough).upper) ??
        Infinity;
      return upper * normBound(leading) <= MOST_CONDITION ? upper : Infinity;
    } finally {
      factored.dispose?.();
    }
  });

  /** A modulus of z beyond which the leading term keeps the gain below the level; with an infinite level, T regular. */
  private farEnough(level: number): number {
    const { equation, scale } = this.system;
    if (this.leadingInverse() === Infinity) return HORIZON * scale;
    const lower = (coefficientsOf(equation) ?? []).slice(0, -1).map(normBound);
    const { weight } = this.transferOf();
    const ports = (equation.B ? normBound(equation.B) : 1) * (equation.outputs[0].C ? normBound(equation.outputs[0].C) : 1);
    const room = level - (equation.D ? norm(equation.D) : 0);
    for (let modulus = 1e-3 * scale || 1e-300; modulus < 1e100; modulus *= 1.5) {
      const least = modulus ** lower.length / this.leadingInverse() - valueAt(lower, modulus);
      if (least > 0 && ports * (weight?.(modulus)[0] ?? 1) <= room * least) return modulus;
    }
    return Infinity;
  }
}
