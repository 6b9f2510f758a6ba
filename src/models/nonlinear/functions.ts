/** The scalar functions of a nonlinear problem: named ones, which a job file can hold, or the user's own. */
import * as z from 'zod';
import { type Complex, cx, InputError, isRecord, type Scalar } from '#lib';
import { type Analytic, delayed, monomial } from '../../forms/matrix-function.js';
import { record } from '../../support/validation.js';

const factor = z.number().optional();
const polynomial = z.array(z.number()).min(1);

export const namedFunction = z.discriminatedUnion(
  'type',
  [
    record({ type: z.literal('power'), degree: z.int().min(0).max(64), factor }),
    record({ type: z.literal('exp'), rate: z.number(), factor }),
    record({
      type: z.literal('rational'),
      numerator: polynomial,
      denominator: polynomial.refine((list) => list.some((c) => c !== 0), 'is zero'),
      factor,
    }),
    record({ type: z.literal('sqrt'), shift: z.number().optional(), factor }),
  ],
  { error: 'must be power, exp, rational or sqrt' },
);

/** factor times z^degree, exp(rate z), numerator(z) / denominator(z) with the highest power first, or sqrt(z - shift). */
export type NamedFunction = z.output<typeof namedFunction>;

export interface OwnFunction {
  value(z: Complex): Scalar;
  derivative(z: Complex): Scalar;
}

export const isOwnFunction = (f: unknown): f is OwnFunction =>
  isRecord(f) && typeof f.value === 'function' && typeof f.derivative === 'function';

/** The value and the derivative of a polynomial whose highest power comes first. */
function horner(coefficients: readonly number[], at: Complex): [Complex, Complex] {
  let value = cx.complex(0);
  let slope = cx.complex(0);
  for (const c of coefficients) {
    slope = cx.plus(cx.times(slope, at), value);
    value = cx.plus(cx.times(value, at), cx.complex(c));
  }
  return [value, slope];
}

function checkedOwn(f: OwnFunction, name: string): Analytic {
  const part =
    (which: keyof OwnFunction) =>
    (at: Complex): Complex => {
      const result = cx.asComplex(f[which](at) ?? Number.NaN);
      if ([result.re, result.im].some((part) => typeof part !== 'number' || Number.isNaN(part)))
        throw new InputError('NOT_FINITE', `${name}.${which} gave no number at ${at.re} + ${at.im}i`);
      return result;
    };
  return { isReal: false, value: part('value'), derivative: part('derivative') };
}

export function analyticOf(f: NamedFunction | OwnFunction, name: string): Analytic {
  if (isOwnFunction(f)) return checkedOwn(f, name);
  const { factor: size = 1 } = f;
  if (f.type === 'power') return monomial(f.degree, size);
  if (f.type === 'exp') return delayed(-f.rate, size);
  if (f.type === 'sqrt') {
    const root = (at: Complex): Complex => cx.sqrt(cx.complex(at.re - (f.shift ?? 0), at.im));
    return {
      isReal: true,
      value: (at) => cx.scale(root(at), size),
      derivative: (at) => cx.divide(cx.complex(size / 2), root(at)),
    };
  }
  const both = (at: Complex): [Complex, Complex] => {
    const [p, dp] = horner(f.numerator, at);
    const [q, dq] = horner(f.denominator, at);
    const value = cx.divide(p, q);
    return [cx.scale(value, size), cx.scale(cx.divide(cx.minus(dp, cx.times(value, dq)), q), size)];
  };
  return { isReal: true, value: (at) => both(at)[0], derivative: (at) => both(at)[1] };
}
