/** The greatest common divisor of several polynomials, exact or approximate. */

import * as z from 'zod';
import { ComputationError, InputError, singularValues } from '#lib';
import { byElimination, byPencil, byResultant, byRoots, resultantFactor } from '../methods/divisors/candidates.js';
import { exactGcd } from '../methods/divisors/exact.js';
import { type Fit, fitDivisor } from '../methods/divisors/strength.js';
import { IterationControl } from '../support/control.js';
import { greatest, least, range, sortBy, sum } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { divided, type Polynomial, product } from '../support/polynomials.js';
import { holds, type Verdict, verdictOf } from '../support/solved.js';
import { record, validate, validateOptions, watchers } from '../support/validation.js';

const schema = record({
  /** The greatest `strength` that counts as common: the relative accuracy of the coefficients. With 0 the arithmetic is exact. */
  tolerance: z.number().min(0).lt(1).default(1e-12),
  /** Asks for the nearest common divisor of this degree, however weak. */
  degree: z.int().min(0).optional(),
  /** Where the first guess comes from. If it leads to no divisor, the pencil and then the roots are tried. */
  method: z.enum(['pencil', 'resultant', 'eres']).default('pencil'),
  maxIterations: z.int().min(0).default(50),
  ...watchers,
});

export type GcdOptions = z.input<typeof schema>;

export interface PolynomialGcd extends Verdict {
  /** Monic, the highest power first. If every polynomial is zero, it is [0]. */
  gcd: number[];
  degree: number;
  /** The witness: `gcd` times each of these is `nearest`, to within the rounding of that product. It differs from what was given by the `strength`. */
  cofactors: number[][];
  nearest: number[][];
  /** The root mean square of the changes to the coefficients, each as a share of its size. */
  strength: number;
  /** No divisor within the tolerance has a higher degree than this. */
  degreeBound: number;
  /** `global` if the degree meets that bound. With a given `degree`, a nearer divisor may exist. */
  guarantee: 'global' | 'local';
  /** The one whose guess led to `gcd`. */
  method: 'pencil' | 'resultant' | 'eres' | 'roots' | 'exact';
}

const listSchema = z.array(z.preprocess((p) => (p instanceof Float64Array ? [...p] : p), z.array(z.number()).min(1))).min(1);

/** p(rate z), scaled so that its largest coefficient is 1. */
function stretched(p: Polynomial, logRate: number): number[] {
  const logs = p.map((entry, k) => Math.log(Math.abs(entry)) + k * logRate);
  const top = greatest(logs);
  return logs.map((log, k) => Math.sign(p[k]) * Math.exp(log - top));
}

type Found = Fit & Pick<PolynomialGcd, 'method'>;

/** For polynomials that have no root at zero. */
function bestDivisor(
  polynomials: readonly Polynomial[],
  options: z.output<typeof schema>,
  control: IterationControl,
): Found & { bound: number } {
  const { tolerance, degree, method } = options;
  const sorted = sortBy(polynomials, (p) => -p.length);
  const most = sorted[sorted.length - 1].length - 1;
  const exactly = (divisor: number[]): Found & { bound: number } => ({
    divisor,
    cofactors: polynomials.map((p) => divided(p, divisor).quotient),
    strength: 0,
    converged: true,
    method: 'exact',
    bound: divisor.length - 1,
  });
  if (most === 0 || degree === 0) return exactly([1]);
  if (degree === undefined && (tolerance === 0 || sorted.length === 1)) {
    const divisor = sorted.length === 1 ? sorted[0].map((entry) => entry / sorted[0][most]) : exactGcd(sorted, control);
    const fitted = fitDivisor(polynomials, divisor, new IterationControl({ ...options, maxIterations: 0 }));
    return { ...exactly(divisor), ...(fitted && { cofactors: fitted.cofactors }) };
  }

  // The unit of the variable is the geometric mean of the roots.
  const logRate =
    sum(sorted.map((p) => Math.log(Math.abs(p[0])) - Math.log(Math.abs(p[p.length - 1])))) / sum(sorted.map((p) => p.length - 1));
  const balanced = (sorted.length === 1 ? [sorted[0], sorted[0]] : sorted).map((p) => stretched(p, logRate));
  const R = resultantFactor(balanced);
  // Changes within the tolerance move no singular value of the resultant further than this.
  const reach = (tolerance + 16 * EPS) * Math.sqrt(sum(balanced.map((p) => p.length)) * balanced[0].length);
  const bound = Math.min(most, singularValues(R).filter((value) => value <= reach).length);
  const guesses = { pencil: byPencil(R), resultant: byResultant(R), eres: byElimination(balanced), roots: byRoots(balanced) };
  const isCommon = ({ strength }: Fit): boolean => strength <= Math.max(tolerance, 8 * EPS);
  const fitsOf = (wanted: number): Found[] => {
    const fits: Found[] = [];
    for (const name of new Set([method, 'pencil', 'roots'] as const)) {
      const start = guesses[name](wanted).map((entry, k) => entry * Math.exp((wanted - k) * logRate));
      const fit = start.length === wanted + 1 && fitDivisor(polynomials, start, control);
      if (fit) fits.push({ ...fit, method: name });
      if (fit && isCommon(fit)) break;
    }
    return sortBy(fits, ({ strength }) => strength);
  };
  if (degree !== undefined) {
    const [fit] = fitsOf(degree);
    if (!fit) throw new ComputationError('NO_CONVERGENCE', `no method found a divisor of degree ${degree}`);
    return { ...fit, bound };
  }
  for (let tried = bound; tried > 0 && !control.isOutOfTime(); tried--) {
    const fit = fitsOf(tried).find(isCommon);
    if (fit) return { ...fit, converged: true, bound };
  }
  return { ...exactly([1]), bound };
}

/** The common divisor of the highest degree that real polynomials, the highest power first, have to within a tolerance. */
export function polynomialGcd(polynomials: readonly ArrayLike<number>[], given?: GcdOptions): PolynomialGcd {
  const options = validateOptions(schema, given);
  const all = validate(listSchema, polynomials, 'polynomials').map((p) => {
    const first = p.findIndex((entry) => entry !== 0);
    const last = p.findLastIndex((entry) => entry !== 0);
    return { core: first < 0 ? [] : p.slice(first, last + 1).reverse(), zeros: p.length - 1 - last };
  });
  const live = all.filter(({ core }) => core.length > 0);
  if (live.length === 0) {
    const cofactors = all.map(() => [1]);
    const nearest = all.map(() => [0]);
    return {
      gcd: [0],
      degree: 0,
      cofactors,
      nearest,
      strength: 0,
      degreeBound: 0,
      guarantee: 'global',
      method: 'exact',
      ...verdictOf([]),
    };
  }
  // A root at zero is exact: no relative change makes or removes one.
  const common = least(live.map(({ zeros }) => zeros));
  const zeros = Math.min(common, options.degree ?? common);
  const most = common - greatest(live.map(({ core }) => 1 - core.length));
  if ((options.degree ?? 0) > most)
    throw new InputError(
      'INVALID_OPTION',
      `options.degree is ${options.degree}, but no common divisor can have a degree above ${most}`,
    );
  const control = new IterationControl(options);
  const fit = bestDivisor(
    live.map(({ core }) => core),
    { ...options, ...(options.degree !== undefined && { degree: options.degree - zeros }) },
    control,
  );
  const written = (p: Polynomial, power: number): number[] => [...p.toReversed(), ...range(power).fill(0)];
  const gcd = written(fit.divisor, zeros);
  const cofactors = all.map((p) => (p.core.length > 0 ? written(fit.cofactors[live.indexOf(p)], p.zeros - zeros) : [0]));
  const degree = gcd.length - 1;
  const degreeBound = fit.bound + common;
  return {
    gcd,
    degree,
    cofactors,
    nearest: all.map((p, i) => {
      const exact = fit.nearest?.[live.indexOf(p)];
      return p.core.length === 0 ? [0] : exact ? written(exact, p.zeros) : product(gcd, cofactors[i]);
    }),
    strength: fit.strength,
    degreeBound,
    guarantee: options.degree === undefined && degree === degreeBound ? 'global' : 'local',
    method: fit.method,
    ...verdictOf([holds(fit.converged, 'The search stopped where a step still promises a nearer divisor.')], control),
  };
}
