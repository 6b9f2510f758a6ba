/** The stabilising controllers of a fixed structure in discrete time, by linear programs (Malik, Darbha and Bhattacharyya 2011). */

import * as z from 'zod';
import { InputError } from '#lib';
import { serializable } from '../../measures/result.js';
import { transferFunction } from '../../models/connections/library.js';
import { maximizeLinear } from '../../optimize/linear-program.js';
import { combine, inner, type Vector } from '../../optimize/vectors.js';
import { IterationControl, type Stats } from '../../support/control.js';
import { maxBy, range, sortBy } from '../../support/lists.js';
import { type Polynomial, plus, product } from '../../support/polynomials.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';

const numbers = z.array(z.number()).min(1);
const entries = z
  .array(z.union([z.number(), z.string().regex(/^-?[A-Za-z]\w*$/, 'must be a name such as "k1" or "-k1"')]))
  .min(1);
const plantSchema = record({ numerator: numbers, denominator: numbers });
const controllerSchema = record({ numerator: entries, denominator: entries });
const schema = record({
  /** Each parameter is sought between this and its negative. */
  bound: z.number().positive().max(1e6).default(1000),
  /** How many stabilising regions to gather. */
  count: z.int().min(1).default(10),
  /** The most linear programs to solve. */
  maxIterations: z.int().min(0).default(20_000),
  ...watchers,
});

/** The k with row[0] + row[1] k_1 + … > 0 for every row. */
export interface Polytope {
  inequalities: number[][];
  /** Of the largest ball inside it. */
  centre: number[];
  radius: number;
}

export interface FixedStructure extends Partial<Design> {
  found: boolean;
  names: string[];
  /** The centre of the roomiest region. */
  parameters?: Record<string, number>;
  /** Every point of an inner region stabilises, and every stabilising point within the bound is in an outer one. */
  inner: Polytope[];
  outer: Polytope[];
  warnings: string[];
  stats: Stats;
}

const MOST_DEGREE = 40;

function polytopeOf(rows: readonly Vector[], bound: number): Polytope | undefined {
  const count = rows[0].length - 1;
  const length = (row: Vector): number => Math.hypot(...row.slice(1));
  const steady = (row: Vector): boolean => length(row) <= 1e-13 * Math.abs(row[0]) || length(row) === 0;
  if (rows.some((row) => steady(row) && row[0] <= 0)) return undefined;
  const walls = range(2 * count).map((k) => [bound, ...range(count).map((j) => (j === k >> 1 ? (-1) ** k : 0))]);
  const inequalities = [...rows.filter((row) => !steady(row)).map((row) => row.map((entry) => entry / length(row))), ...walls];
  // The unknowns are the positive and the negative parts of k, and the radius plus enough to make k = 0 feasible.
  const lift = Math.max(0, ...inequalities.map(([constant]) => -constant));
  const found = maximizeLinear(
    [...range(2 * count).map(() => 0), 1],
    inequalities.map(([constant, ...normal]) => ({
      coefficients: [...normal.map((entry) => -entry), ...normal, 1],
      max: constant + lift,
    })),
  );
  const centre = range(count).map((j) => (found ? found[j] - found[count + j] : 0));
  const radius = Math.min(...inequalities.map((row) => inner(row, [1, ...centre])));
  return radius > 1e-10 ? { inequalities, centre, radius } : undefined;
}

/** P is Schur if P(exp(i θ)) passes through 2n quadrants in turn as θ goes from 0 to π. Each choice of angles gives a polytope. */
function innerRegions(
  family: readonly Polynomial[],
  outer: Polytope[],
  { bound, count }: z.output<typeof schema>,
  control: IterationControl,
): Polytope[] {
  const last = 2 * family[0].length - 3;
  const regions: Polytope[] = [];
  const inQuadrant = (angle: number, step: number, sign: number): number[][] => {
    const onAxis = step === 0 || step === last;
    const turn = Math.PI / 4 + (step * Math.PI) / 2;
    const real = (k: number): number => Math.cos(k * angle) * Math.cos(turn);
    // Im P / sin θ, or its limit at the ends.
    const imaginary = (k: number): number => (onAxis ? k * Math.cos((k - 1) * angle) : Math.sin(k * angle)) * Math.sin(turn);
    return [real, imaginary].map((part) =>
      family.map(
        (P) =>
          sign *
          inner(
            P,
            P.map((_, k) => part(k)),
          ),
      ),
    );
  };
  let isExhausted = false;
  const descend = (rows: Vector[], sign: number, step: number, from: number, parts: number): void => {
    isExhausted ||= !control.next('a linear program');
    const region = isExhausted ? undefined : polytopeOf(rows, bound);
    if (!region) return;
    if (step === last) {
      if (!regions.some(({ inequalities }) => inequalities.every((row) => inner(row, [1, ...region.centre]) > 0)))
        regions.push(region);
      return;
    }
    const equallySpaced = from + (parts - from) / (last - step + 1);
    for (const place of sortBy(
      range(parts - from - (last - step)).map((k) => from + 1 + k),
      (k) => Math.abs(k - equallySpaced),
    ))
      if (!isExhausted && regions.length < count)
        descend([...rows, ...inQuadrant((Math.PI * place) / parts, step, sign)], sign, step + 1, place, parts);
  };
  for (let parts = last; parts <= 256 * last && !isExhausted && regions.length < count && outer.length > 0; parts *= 2)
    for (const sign of [1, -1])
      descend([...necessary(family, sign), ...inQuadrant(0, 0, sign), ...inQuadrant(Math.PI, last, sign)], sign, 1, 0, parts);
  return regions;
}

/** (1 - s)^n P((1 + s) / (1 - s)) is Hurwitz, so by Descartes' rule all its coefficients have one sign. */
function necessary(family: readonly Polynomial[], sign: number): number[][] {
  const n = family[0].length - 1;
  const images = range(n + 1).map((k) =>
    range(n)
      .map((j) => [1, j < k ? 1 : -1])
      .reduce(product, [sign]),
  );
  const mapped = family.map((P) => combine(images, P));
  return range(n + 1).map((k) => mapped.map((P) => P[k]));
}

/** Coefficients run from the highest power, as in `transferFunction`. The feedback is negative. */
export function fixedStructure(
  plant: z.input<typeof plantSchema>,
  controller: z.input<typeof controllerSchema>,
  options?: z.input<typeof schema>,
): FixedStructure {
  const G = validate(plantSchema, plant, 'plant');
  const C = validate(controllerSchema, controller, 'controller');
  const settings = validateOptions(schema, options);
  const control = new IterationControl({ ...settings, tolerance: 0 });
  const names = [
    ...new Set(
      [...C.numerator, ...C.denominator].flatMap((entry) => (typeof entry === 'string' ? [entry.replace('-', '')] : [])),
    ),
  ].sort();
  if (names.length === 0)
    throw new InputError('INVALID_ARGUMENT', 'controller has no free parameter; write a name such as "k1" for a coefficient');
  const partsOf = (list: typeof C.numerator, factor: Polynomial): number[][] =>
    [
      list.map((entry) => (typeof entry === 'number' ? entry : 0)),
      ...names.map((name) => list.map((entry) => (entry === name ? 1 : 0) - (entry === `-${name}` ? 1 : 0))),
    ].map((part) => product(part.reverse(), [...factor].reverse()));
  const top = partsOf(C.numerator, G.numerator);
  const bottom = partsOf(C.denominator, G.denominator);
  const whole = top.map((part, k) => plus(part, bottom[k]));
  const degree = Math.max(...whole.map((P) => P.findLastIndex((entry) => entry !== 0)));
  if (degree < 1 || degree > MOST_DEGREE)
    throw new InputError(
      'INVALID_ARGUMENT',
      `the closed loop must have from 1 to ${MOST_DEGREE} poles, not ${Math.max(0, degree)}`,
    );
  const family = whole.map((P) => P.slice(0, degree + 1));
  const outer = [1, -1].flatMap((sign) => polytopeOf(necessary(family, sign), settings.bound) ?? []);
  const regions = innerRegions(family, outer, settings, control);
  const common = { names, inner: regions, outer, stats: control.stats() };
  if (regions.length === 0)
    return serializable({
      found: false,
      ...common,
      warnings: ['No stabilising controller was found. That does not show that none exists.', ...control.timeWarnings()],
    });
  const { centre } = maxBy(regions, ({ radius }) => radius);
  const numerator = combine(top, [1, ...centre]).reverse();
  const denominator = combine(family, [1, ...centre]).reverse();
  const parameters = Object.fromEntries(names.map((name, k) => [name, centre[k]]));
  return serializable({
    found: true,
    parameters,
    ...common,
    ...designOf(transferFunction(numerator, denominator, { time: 'discrete' }), control.timeWarnings()),
  });
}
