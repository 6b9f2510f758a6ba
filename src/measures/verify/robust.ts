/** The checks on a robust measure: its values are put into the expressions, and the model that results must do what is claimed. */

import { z } from 'zod';
import { asDense, cx, norm, normBound, scaled } from '#lib';
import { boundaryOf } from '../../forms/boundary.js';
import type { Model, ModelLike } from '../../models/model.js';
import { matricesOf } from '../../models/questions.js';
import { asModel } from '../../models/registry.js';
import { substituted } from '../../models/uncertain/kind.js';
import { matrixSchema } from '../../support/inputs.js';
import { greatest } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { validate } from '../../support/validation.js';
import { Subject } from '../subject.js';
import type { Claim } from './claims.js';
import { eigenvalueCheck } from './eigenvalue.js';
import type { Check } from './witness.js';
import { placeCheck } from './witness.js';

export const isRobust = (call: string): boolean => call === 'robustMargin' || call === 'worstCaseGain';

/** The root is on the boundary as nearly as a search along a ray puts it there. */
const ON_A_RAY = 1e5;
/** Or it is this much nearer to the point than with 99% of the change. */
const CANCELLED = 1e-8;
const witnessSchema = z.object({
  values: z.record(z.string(), z.number()),
  dynamics: z.record(z.string(), matrixSchema).default({}),
});

/** `checksAs` gives the checks of the same claim, as one of that measure on a model with no parameters. */
export function robustChecks(
  model: Model,
  claim: Claim,
  result: Record<string, unknown>,
  checksAs: (model: Model, call: string) => Check[],
): Check[] {
  const { call, value, point, options } = claim;
  if (!('parameters' in model)) return [{ name: 'model', ok: false, detail: 'the model has no uncertain parameters' }];
  if (!point)
    return [
      {
        name: 'witness',
        ok: value === (call === 'robustMargin' ? Infinity : 0),
        detail: `the value ${formatNumber(value)} comes with no witness`,
      },
    ];
  const given = validate(witnessSchema, result, 'result');
  const dynamics = Object.entries(given.dynamics).map(([name, M]) => [name, asDense(M)] as const);
  const parameters = Object.entries(model.parameters).map(([name, { nominal, range: ends }]) => {
    const change = (given.values[name] ?? Number.NaN) - nominal;
    const side = ends[change < 0 ? 0 : 1] - nominal;
    return {
      name,
      nominal,
      change,
      size: change === 0 ? 0 : Math.abs(change / side),
      noise: change && (4 * EPS * Math.abs(nominal)) / Math.abs(side),
    };
  });
  const at = (share: number): Model =>
    asModel(
      substituted(model, {
        values: new Map(parameters.map(({ name, nominal, change }) => [name, nominal + share * change])),
        dynamics: new Map(dynamics.map(([name, M]) => [name, scaled(M, share)])),
      }) as ModelLike,
    );
  const size = greatest([0, ...parameters.map((one) => one.size), ...dynamics.map(([, M]) => norm(M))]);
  const [allowed, slack] = [
    call === 'robustMargin' ? value : 1,
    1e-8 * size + greatest([0, ...parameters.map(({ noise }) => noise)]),
  ];
  const within = {
    name: 'size',
    ok:
      size <= allowed + slack &&
      (call !== 'robustMargin' || size >= allowed - slack) &&
      parameters.every(({ change }) => Number.isFinite(change)),
    detail: `the values are ${formatNumber(size, 10)} times their ranges from the nominal ones, and should be ${formatNumber(allowed, 10)}`,
  };
  if (call === 'worstCaseGain' && value < Infinity) return [within, ...checksAs(at(1), 'hinfNorm')];
  const discrete = options.time === 'discrete';
  if (cx.isFiniteComplex(point)) {
    const root = eigenvalueCheck(at(1), undefined, point, { laxity: ON_A_RAY });
    // Where the terms of an expression cancel, the entries no longer show how large its rounding errors are.
    const distance = (share: number): number => {
      const time = discrete ? 'discrete' : 'continuous';
      const { values } = new Subject(at(share)).system(time).spectrum(boundaryOf(time));
      return -greatest(values.map((own) => -cx.distance(own, point)));
    };
    const ok = root.ok || (size > 0 && distance(1) < CANCELLED * distance(0.99));
    return [within, placeCheck(point, discrete, Number(discrete), size === 0), { ...root, ok }];
  }
  // On the way to a zero denominator some entry, or some root, grows without limit.
  const [near, nearer] = [1e-3, 1e-7].map((gap) => new Subject(at(1 - gap)));
  const extent = (subject: Subject): number[] => [
    subject.system().scale,
    ...matricesOf(subject.model).map(([, M]) => normBound(M)),
  ];
  const system = nearer.system();
  const hasChain = (system.far?.chains.abscissa ?? -Infinity) > -1e-5 * (system.longestReach ?? 0);
  const ok = hasChain || extent(nearer).some((entry, k) => entry > 30 * extent(near)[k]);
  return [
    within,
    {
      name: 'limit',
      ok,
      detail: 'the model should grow without limit toward these values, or its chains of roots reach the axis',
    },
  ];
}
