/** The modes of an elliptic membrane: Mathieu's system by Chebyshev collocation (Gheorghiu, Hochstenbach, Plestenjak and Rommes 2012). */

import * as z from 'zod';
import { cx, largestEntry, Matrix, multiply, requireMemory, solve } from '#lib';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import { Meter } from '../../support/control.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { atMost, holds, type Verdict, verdictOf } from '../../support/solved.js';
import { record, validate, watchers } from '../../support/validation.js';
import { byArnoldi } from './arnoldi.js';
import { byDeterminants, type Equation, type Pair, TwoParameterProblem } from './problem.js';

const schema = record({
  semiAxes: z
    .array(z.number().positive())
    .length(2)
    .refine(([a, b]) => Math.max(a / b, b / a) <= 1e6, 'may differ by a factor of a million at most'),
  count: z.int().min(1).default(1),
  /** About the major axis. */
  parity: z.enum(['even', 'odd', 'both']).default('both'),
  /** A frequency; by default the lowest are found. */
  target: z.number().min(0).optional(),
  method: z.enum(['arnoldi', 'determinants']).default('arnoldi'),
  signal: watchers.signal,
});
export type EllipseSpec = z.input<typeof schema>;

export interface EllipseMode {
  frequency: number;
  parity: 'even' | 'odd';
  /** The order of its angular Mathieu function, and the number of nodal ellipses inside the rim. */
  angular: number;
  radial: number;
  semiAxes: readonly number[];
  /** The displacement, about 1 at its largest, and NaN outside the membrane. */
  at(x: number, y: number): number;
}

export interface EllipseModes extends Verdict {
  /** Ascending. */
  frequencies: number[];
  modes: EllipseMode[];
  /** The degrees of the angular and the radial polynomials. */
  points: number[];
}

/** The last Chebyshev coefficients of a resolved function are below this share of the largest. The frequencies are far more accurate. */
const TAIL = 1e-7;
const MOST_ROUNDS = 10;

/** Functions on [0, length] that at each end are zero (1) or level (0), by their values at the inner nodes. */
class Collocation {
  readonly grid: ChebyshevGrid;
  readonly second: Matrix;
  /** From the inner values to all of them. */
  private readonly fill: Matrix;
  private readonly transform: Matrix;

  constructor(
    readonly degree: number,
    length: number,
    [atZero, atEnd]: readonly number[],
  ) {
    this.grid = new ChebyshevGrid(degree, 0, length);
    const D = this.grid.differentiation();
    const condition = (i: number, j: number): number => ([atEnd, atZero][i] ? (j === i * degree ? 1 : 0) : D.re(i * degree, j));
    const ends = solve(
      Matrix.generate(2, 2, (i, j) => condition(i, j * degree)),
      Matrix.generate(2, degree - 1, (i, j) => -condition(i, j + 1)),
    );
    this.fill = Matrix.generate(degree + 1, degree - 1, (i, j) =>
      i % degree === 0 ? ends.re(i / degree, j) : i === j + 1 ? 1 : 0,
    );
    this.second = multiply(multiply(D, D), this.fill)
      .block(1, 0, degree - 1, degree - 1)
      .clone();
    this.transform = Matrix.generate(
      3,
      degree + 1,
      (k, j) => ((j % degree === 0 ? 1 : 2) / degree) * Math.cos((Math.PI * j * (degree - k)) / degree),
    );
  }

  diagonal(f: (t: number) => number): Matrix {
    return Matrix.diagonal(this.grid.nodes.slice(1, -1).map(f));
  }

  /** The values at all the nodes, real and with the largest 1. */
  values(vector: Matrix): Matrix {
    const all = multiply(this.fill, vector);
    const largest = all.entries().reduce((a, b) => (cx.abs(b) > cx.abs(a) ? b : a));
    return all.scale(cx.divide(cx.complex(1), largest)).real();
  }

  tail(values: Matrix): number {
    return largestEntry(multiply(this.transform, values));
  }
}

function signChanges(values: Matrix): number {
  const signs = [...values.data].filter((value) => Math.abs(value) > 100 * TAIL).map(Math.sign);
  return signs.filter((sign, k) => k > 0 && sign !== signs[k - 1]).length;
}

/** In units of the minor semi-axis. A circle is taken as an ellipse within rounding of it. */
class Membrane {
  readonly focus: number;
  readonly rim: number;

  constructor(readonly ratio: number) {
    this.focus = Math.sqrt(Math.max(1e-15, (ratio - 1) * (ratio + 1)));
    this.rim = Math.asinh(1 / this.focus);
  }

  /** -G'' = a G + ω² h² sin²η G and -F'' = -a F + ω² h² sinh²ξ F: Mathieu's equations, with a moved by 2 q so that nothing cancels. */
  equations([angular, radial]: readonly Collocation[]): Equation[] {
    return [angular, radial].map((side, k) => ({
      A: side.second.clone().scale(-1),
      B: side.diagonal(() => (k === 0 ? 1 : -1)),
      C: side.diagonal((t) => (this.focus * (k === 0 ? Math.sin(t) : Math.sinh(t))) ** 2),
    }));
  }

  /** A guess at the degrees that resolve the modes up to a frequency, from the number of waves along each coordinate. */
  degrees(frequency: number, least: number): number[] {
    const along = this.ratio * Math.sqrt(Math.max(0, frequency ** 2 - least ** 2));
    return [0.62 * along + 5 * Math.sqrt(this.ratio) + 16, (0.5 + 0.28 * this.rim) * frequency + 12 + 2 * this.rim].map(
      Math.ceil,
    );
  }
}

export function ellipseModes(spec: EllipseSpec): EllipseModes {
  const { semiAxes, count, parity, target, method, signal } = validate(schema, spec, '');
  const minor = Math.min(...semiAxes);
  const membrane = new Membrane(Math.max(...semiAxes) / minor);
  const meter = Object.assign(new Meter(), { signal });
  // Whether the mode is zero on the major axis, and on the minor one.
  const classes = [0, 1]
    .filter((odd) => parity !== ['odd', 'even'][odd])
    .flatMap((odd) => [
      [odd, 0],
      [odd, 1],
    ]);
  // No mode is lower than that of the strip which holds the ellipse, or its half.
  const lowest = (odd: number): number => ((1 + odd) * Math.PI) / 2;
  const centre = (target ?? 0) * minor;
  const density = (classes.length * membrane.ratio) / 16;
  let degrees = membrane.degrees(
    Math.sqrt(Math.max(centre, lowest(classes[0][0])) ** 2 + count / density / (target ? 2 : 1)),
    lowest(0),
  );
  const wanted = classes.map(() => Math.min(count + 1, Math.ceil((1.12 * count) / classes.length) + 3));

  for (let round = 1; ; round++) {
    requireMemory(
      8 * degrees[0] * degrees[1] * (method === 'arnoldi' ? 8 * wanted[0] + 60 : 16 * degrees[0] * degrees[1]),
      () => `collocation on ${degrees.join(' by ')} points`,
    );
    const solved = classes.map(([odd, across], k) => {
      const sides = [
        new Collocation(degrees[0], Math.PI / 2, [odd, across]),
        new Collocation(degrees[1], membrane.rim, [odd, 1]),
      ];
      const problem = new TwoParameterProblem(membrane.equations(sides));
      const shift = Math.max(centre, lowest(odd)) ** 2;
      const all = (): Pair[] => (byDeterminants(problem.equations) ?? []).map((vectors) => problem.pairOf(vectors));
      const { pairs, converged } =
        method === 'arnoldi' ? byArnoldi(problem, cx.complex(shift), wanted[k], 300, meter) : { pairs: all(), converged: true };
      const nearest = sortBy(pairs, ({ mu }) => Math.abs(mu.re - shift)).slice(0, wanted[k]);
      const reach = greatest(nearest.map(({ mu }) => Math.abs(mu.re - shift)));
      // Every frequency of this class that is within `clear` of the target has been found.
      const clear = Math.min(
        Math.sqrt(shift + reach) - centre,
        shift - reach > lowest(odd) ** 2 ? centre - Math.sqrt(shift - reach) : Infinity,
      );
      return {
        converged,
        clear,
        found: nearest.map((pair) => ({ pair, odd, across, sides, problem, frequency: Math.sqrt(Math.abs(pair.mu.re)) })),
      };
    });
    const chosen = sortBy(
      solved.flatMap(({ found }) => found),
      ({ frequency }) => Math.abs(frequency - centre),
    ).slice(0, count);
    const shapes = chosen.map(({ pair, sides }) => sides.map((side, k) => side.values(pair.vectors[k])));
    const tails = [0, 1].map((k) => greatest(chosen.map(({ sides }, m) => sides[k].tail(shapes[m][k]))));
    const needed = chosen.length < count ? Infinity : Math.abs(chosen[count - 1].frequency - centre);
    const short = range(classes.length).filter((k) => solved[k].clear < needed * (1 - 1e-14));
    const verdict = verdictOf([
      holds(short.length === 0 && solved.every(({ converged }) => converged), 'A nearer mode may have been missed.'),
      atMost('The tail of the series of a mode', greatest(tails), TAIL),
    ]);
    if (verdict.converged || round === MOST_ROUNDS) {
      const modes = chosen.map(({ pair, odd, across, sides, problem }, m): EllipseMode => {
        const at = (x: number, y: number): number => {
          const [along, off] = (semiAxes[0] >= semiAxes[1] ? [x, y] : [y, x]).map((coordinate) => coordinate / minor);
          if (!(Math.hypot(along / membrane.ratio, off) <= 1 + 1e-12)) return Number.NaN;
          // ξ + i η = arccosh(z / h) in the first quadrant.
          const point = cx.complex(Math.abs(along) / membrane.focus, Math.abs(off) / membrane.focus);
          const w = cx.plus(
            point,
            cx.times(cx.sqrt(cx.complex(point.re - 1, point.im)), cx.sqrt(cx.complex(point.re + 1, point.im))),
          );
          const [G, F] = [cx.arg(w), Math.log(cx.abs(w))].map((t, k) =>
            multiply(sides[k].grid.interpolation(t), shapes[m][k]).re(0, 0),
          );
          return G * F * (odd && off < 0 ? -1 : 1) * (across && along < 0 ? -1 : 1);
        };
        const frequency = Math.sqrt(problem.polished(pair, 1e-16).mu.re) / minor;
        return {
          frequency,
          parity: odd ? 'odd' : 'even',
          angular: 2 * signChanges(shapes[m][0]) + odd + across,
          radial: signChanges(shapes[m][1]),
          semiAxes,
          at,
        };
      });
      const ordered = sortBy(modes, ({ frequency }) => frequency);
      return { frequencies: ordered.map(({ frequency }) => frequency), modes: ordered, points: degrees, ...verdict };
    }
    for (const k of short) wanted[k] = Math.ceil(1.4 * wanted[k]) + 2;
    degrees = degrees.map((degree, k) => (tails[k] <= TAIL ? degree : Math.ceil(degree * (tails[k] > 1e-3 ? 1.5 : 1.2))));
  }
}
