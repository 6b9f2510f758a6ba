/** A model too large to reduce: each point costs a sparse LU, and only the outermost eigenvalues are known. */

import { type Complex, cx, eig, type Factored, Matrix, normalized, scaled, stacked, UnsupportedError } from '#lib';
import { INCOMPLETE_SEARCH, outermostEigenpairs } from '../../eigen/krylov/outermost.js';
import { type Eigenpair, Pencil } from '../../eigen/krylov/pencil.js';
import { eigenpairsIn, newtonEigenpair } from '../../eigen/nonlinear/contour.js';
import { polishedEigenvalue } from '../../eigen/nonlinear/polish.js';
import { LargestSingular } from '../../eigen/partial/largest-singular.js';
import type { Rectangle } from '../../forms/boundary.js';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import type { Equation } from '../../forms/equation.js';
import type { MatrixFunction } from '../../forms/matrix-function.js';
import type { LocalSystem, Response, Spectrum } from '../../forms/transfer.js';
import type { Meter } from '../../support/control.js';
import { greatest, sortBy } from '../../support/lists.js';
import { counted, EPS, formatNumber } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { SMALL_ORDER } from '../../support/sizes.js';
import type { Units } from '../../support/units/units.js';
import { type Ports, type Solver, SolverResponse, spectrumByFactoring, withWeights } from '../response.js';
import type { Linearization } from './linearization.js';
import { countRightOf } from './sparse-count.js';

/** At least so many of the outermost eigenvalues of an approximation are corrected by Newton's method. */
const EIGENVALUES_KEPT = 4;
/** If a count shows that roots were missed, the search is repeated only for up to so many. */
const MOST_SOUGHT = 200;
/** The largest singular value of G is found with so many Lanczos vectors, and to this residual. */
const LANCZOS_VECTORS = 40;
const LANCZOS_RESIDUAL = 1e-8;
/** A descriptor system is looked at this far, and again this much further, beyond its finite eigenvalues. */
const FAR = 1e3;
/** Eigenvalues that agree to this share are one. With real data, one that agrees so with its conjugate is real. */
const SAME_EIGENVALUE = 1e-12;
/** An eigenvalue that another method has found is real if its imaginary part is below this share of it. */
const NEARLY_REAL = 1e-10;
/** A count is made on a line that passes the last root by this share of it at most, and that never parts roots this near each other. */
const LINE = { clearance: 1e-3, leastGap: 1e-6 };
/** An eigenvalue near zero is judged as if it were this share of the model's scale. */
const NEAR_ZERO = 1e-3;
/** Newton's method may move a guess by this share of itself. */
const NEWTON_REACH = 0.1;
const ARNOLDI_TOLERANCE = 1e-13;

export class LargeSystem implements LocalSystem {
  readonly isReal: boolean;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** What the search for eigenvalues could not rule out. */
  readonly doubts = new Set<string>();
  /** Where eigenvalues are sought, for a model that has no linearisation. */
  readonly region: Rectangle | undefined;
  readonly linearization = once(() => this.linearizedAt(0));
  private readonly found = new Map<Boundary, Eigenpair[]>();
  private readonly lanczos = once(() => new LargestSingular(this.inputs, LANCZOS_VECTORS));
  private held: Factored | undefined;

  /** The response far beyond every finite eigenvalue; `unbounded` if it is still growing there. */
  readonly atInfinity = once((): Matrix | 'zero' | 'unbounded' => {
    if (!this.equation.reachesInfinity) return this.equation.D ?? 'zero';
    const near = this.response(cx.complex(0, FAR * this.scale))?.largest().value ?? Infinity;
    const far = this.response(cx.complex(0, FAR * FAR * this.scale))?.largest().value ?? Infinity;
    if (far === Infinity || far > Math.sqrt(FAR) * near) return 'unbounded';
    return this.equation.D ?? 'zero';
  });

  /** The gain far beyond every finite eigenvalue. */
  readonly farGain = once((): number =>
    this.atInfinity() === 'unbounded'
      ? Infinity
      : (this.response(cx.complex(0, FAR * FAR * this.scale))?.largest().value ?? Infinity),
  );

  /** The `equation` may be in other `units` than the user's, where the perturbations do not depend on them. */
  constructor(
    readonly equation: Equation,
    private readonly linearize: (centre: number) => Linearization,
    readonly meter: Meter,
    readonly units?: Units,
  ) {
    this.region = equation.region;
    this.characteristic = equation.characteristic;
    this.isReal = equation.isReal;
    this.inputs = equation.shape.rows;
    this.outputs = equation.shape.widths;
  }

  get scale(): number {
    if (this.region) return greatest(Object.values(this.region).map(Math.abs));
    return this.equation.hasDelays ? this.characteristic.size(cx.complex(0)) : this.reach();
  }

  private readonly reach = once(() => this.linearization().pencil.reach());

  /** The outermost first; of a real model, the upper one of each pair. */
  eigenpairs(boundary: Boundary, count = this.isReal ? 2 : 1): Eigenpair[] {
    const pairs = this.found.get(boundary) ?? sortBy(this.search(boundary, count), ({ value }) => -boundary.position(value));
    this.found.set(boundary, pairs);
    return pairs;
  }

  /** Adds an eigenvalue that the search had missed. */
  adopt(boundary: Boundary, value: Complex): void {
    const isReal = this.isReal && Math.abs(value.im) <= NEARLY_REAL * cx.abs(value);
    const found = polishedEigenvalue(this.characteristic, isReal ? cx.complex(value.re) : value, this.isReal);
    const pairs = this.upperOnes([found, ...this.eigenpairs(boundary)]);
    this.found.set(
      boundary,
      sortBy(pairs, (pair) => -boundary.position(pair.value)),
    );
  }

  /**
   * Every root right of a line, conjugates too, once a count confirms that none is missing. The line is at x, or else a little
   * left of the `wanted` rightmost. Undefined if they cannot be counted; where more are counted than found, that is a doubt.
   */
  confirmedRoots(wanted: number, x?: number): Complex[] | undefined {
    const { delayed } = this.equation;
    if (!delayed) return undefined;
    const whole = (pairs: readonly Eigenpair[]): Complex[] =>
      sortBy(
        pairs.flatMap(({ value }) => (this.isReal && value.im !== 0 ? [value, cx.conj(value)] : [value])),
        ({ re }) => -re,
      );
    let roots = whole(this.eigenpairs(AXIS, Math.max(2, wanted)));
    const last = roots[Math.min(wanted, roots.length) - 1] ?? cx.complex(0);
    const next = roots.find(({ re }) => re < last.re - LINE.leastGap * cx.abs(last))?.re ?? -Infinity;
    const line = x ?? Math.max((last.re + next) / 2, last.re - LINE.clearance * (cx.abs(last) || NEAR_ZERO * this.scale));
    const count = countRightOf(delayed, line, this.meter);
    if (count === undefined) return undefined;
    const found = (): Complex[] => roots.filter(({ re }) => re >= line);
    if (found().length < count && count <= MOST_SOUGHT) {
      this.found.set(
        AXIS,
        sortBy(this.search(AXIS, count + 2), ({ value }) => -value.re),
      );
      roots = whole(this.eigenpairs(AXIS));
    }
    if (found().length === count) return found();
    this.doubts.add(
      `${counted(count, 'root')} lie right of ${formatNumber(line)} by a count, but the search found ${found().length}.`,
    );
    return undefined;
  }

  spectrum(boundary: Boundary): Spectrum {
    return spectrumByFactoring(
      this.characteristic,
      this.eigenpairs(boundary).map(({ value }) => value),
    );
  }

  /** It holds one factorization, so a response lasts until the next is asked for. */
  solverAt(z: Complex): Solver {
    const { characteristic: T } = this;
    this.release();
    this.meter.countFactorization();
    const factored = T.factorNear(z);
    this.held = factored;
    return {
      order: T.order,
      isSparse: true,
      solve: (X, op) => factored.solveInPlace(X, op),
      slope: (x) => T.apply(z, x, 'derivative'),
      noise: (x, y) => EPS * T.entrywiseSize(z, x, y),
    };
  }

  response(z: Complex): Response | undefined {
    return Number.isFinite(this.characteristic.size(z)) ? this.responseFrom(this.solverAt(z), z) : undefined;
  }

  responseFrom(solver: Solver, z: Complex): Response {
    const { B, D, outputs, each } = this.equation;
    const respond = (ports: Ports): Response => new SolverResponse(solver, ports, this.lanczos, LANCZOS_RESIDUAL);
    if (outputs.every(({ C }) => C === outputs[0].C)) return withWeights(respond({ B, C: outputs[0].C, D }), this.equation, z);
    if (each) throw new UnsupportedError('a large delay system with weightNorm "each" needs one C for all its delays');
    const stack = (part: 'value' | 'derivative'): Matrix =>
      stacked(outputs.map(({ C, g }) => scaled(C ?? Matrix.identity(solver.order), g[part](z))));
    return respond({ B, C: stack('value'), outputSlope: stack('derivative') });
  }

  /** Frees the factorization that it holds. */
  release(): void {
    this.held?.dispose?.();
    this.held = undefined;
  }

  private linearizedAt(centre: number): Linearization & { pencil: Pencil } {
    const form = this.linearize(centre);
    return { ...form, pencil: new Pencil(form.A, form.E, this.meter) };
  }

  /** The finite eigenvalues, each once; of a real model, in the upper half-plane. */
  private upperOnes(pairs: readonly Eigenpair[]): Eigenpair[] {
    return pairs
      .filter(({ value }) => cx.isFiniteComplex(value))
      .map(({ value, vector }) =>
        this.isReal && value.im < 0 ? { value: cx.conj(value), vector: vector.conj() } : { value, vector },
      )
      .filter(
        ({ value }, k, all) => all.findIndex((other) => cx.distance(other.value, value) <= SAME_EIGENVALUE * cx.abs(value)) === k,
      );
  }

  /** `centre` is the line about which a delay system is discretised. */
  private search(boundary: Boundary, count: number, centre = 0): Eigenpair[] {
    const { region, meter, characteristic: T } = this;
    if (region) {
      const { pairs, complete } = eigenpairsIn(T, region, meter, boundary === AXIS ? 4 * EIGENVALUES_KEPT : Infinity);
      if (!complete) this.doubts.add(INCOMPLETE_SEARCH);
      const isRounding = ({ re, im }: Complex): boolean =>
        this.isReal && Math.abs(im) < SAME_EIGENVALUE * Math.max(Math.abs(re), NEAR_ZERO * this.scale);
      return this.upperOnes(pairs.map((pair) => (isRounding(pair.value) ? { ...pair, value: cx.complex(pair.value.re) } : pair)));
    }
    const { pencil, approximate, truncated, leftmost = 0 } = centre < 0 ? this.linearizedAt(centre) : this.linearization();
    let pairs: Eigenpair[];
    if (pencil.order <= SMALL_ORDER) {
      const { values, vectors } = eig(pencil.A, pencil.B ? { B: pencil.B } : {});
      pairs = values
        .map((value, k) => ({ value, vector: vectors.columns(k) }))
        .filter(({ value }) => cx.abs(value) <= 4 * pencil.reach());
    } else {
      const found = outermostEigenpairs(pencil, boundary === AXIS ? 'rightmost' : 'largest', {
        count,
        tolerance: ARNOLDI_TOLERANCE,
      });
      if (!found.complete) this.doubts.add(INCOMPLETE_SEARCH);
      pairs = found.pairs;
    }
    if (truncated)
      this.doubts.add('The delay is too long for every frequency to be resolved, so a root at a high one may have been missed.');
    const own = this.upperOnes(pairs).map(({ value, vector }) => ({ value, vector: normalized(vector.block(0, 0, T.order, 1)) }));
    if (!approximate) return own;
    const leading = sortBy(own, ({ value }) => -value.re).slice(0, Math.max(count, EIGENVALUES_KEPT));
    const roots = leading.flatMap(
      ({ value }) => newtonEigenpair(T, value, NEWTON_REACH * cx.abs(value) + NEAR_ZERO * this.scale, meter) ?? [],
    );
    // Far to the left the discretisation has eigenvalues of its own, which hide the roots behind them.
    const next = leading[0]?.value.re ?? centre;
    return roots.length === 0 && next < centre && next > leftmost ? this.search(boundary, count, next) : roots;
  }
}
