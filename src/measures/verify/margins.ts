/** The checks on the margin of a loop: its witness must be the change that the value states, and put a pole on the boundary. */

import type { Complex } from '#lib';
import { asDense, cx, largestEntry, Matrix, shapeOf, shifted, subtract, timesAdjoint } from '#lib';
import { feedback, parallel } from '../../models/connections/library.js';
import type { Model } from '../../models/model.js';
import { ownTiming, perturbationShape } from '../../models/questions.js';
import { range } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import type { Claim } from './claims.js';
import { eigenvalueCheck } from './eigenvalue.js';
import type { Check } from './witness.js';
import { AGREEMENT, placeCheck } from './witness.js';

export const isMargin = (call: string): boolean => /^(gain|phase|deadTime|disk)Margin$/.test(call);

/** The factor on the loop that the value states; either way round for a phase. */
function statedFactor(model: Model, { call, value, options }: Claim, point: Complex, given: Complex): Complex {
  if (call === 'gainMargin') return cx.complex(value);
  if (call === 'phaseMargin') return cx.polar(1, (given.im > 0 ? 1 : -1) * value * (Math.PI / 180));
  const frequency = options.time === 'discrete' ? cx.arg(point) / (ownTiming(model)?.sampleTime ?? 1) : point.im;
  // At infinite frequency the least delay turns the loop to any angle, and a gain of 1 or more then gives unstable chains.
  return Number.isFinite(frequency)
    ? cx.polar(1, -frequency * value)
    : cx.scale(given, value === 0 ? 1 / Math.max(1, cx.abs(given)) : Number.NaN);
}

/** `channel` is the one that changes, while the others stay closed. */
export function marginChecks(model: Model, claim: Claim, channel: number | undefined): Check[] {
  const { call, options, value, point, perturbation } = claim;
  const discrete = options.time === 'discrete';
  if (!point || !perturbation)
    return [{ name: 'witness', ok: value === Infinity, detail: `the value ${formatNumber(value)} comes with no witness` }];
  const delta = 'matrix' in perturbation ? asDense(perturbation.matrix) : timesAdjoint(perturbation.U, perturbation.V);
  const { rows } = perturbationShape(model);
  if (delta.rows !== rows || delta.cols !== rows)
    return [{ name: 'shape', ok: false, detail: `Δ is ${shapeOf(delta)}, and should be ${rows} by ${rows}` }];
  const [isDisk, isSpent] = [call === 'diskMargin', value === Number(call === 'gainMargin')];
  const place = cx.isFiniteComplex(point) || !discrete ? [placeCheck(point, discrete, Number(discrete), isSpent)] : [];
  const isNominal = largestEntry(isDisk ? delta : shifted(delta, 1)) === 0;
  if (isSpent && isNominal) {
    const closed = eigenvalueCheck(feedback(model), undefined, point, claim);
    if (!cx.isFiniteComplex(point)) return [...place, { ...closed, ok: closed.ok && point.im === Infinity }];
    // L itself must agree: I + L is singular there, or it is a mode of L that the loop cannot move.
    const [loop, hidden] = [-1, 0].map((gain) =>
      eigenvalueCheck(model, { U: Matrix.identity(rows).scale(gain), V: Matrix.identity(rows) }, point),
    );
    return [...place, closed, hidden.ok ? hidden : loop];
  }

  const wanted = Matrix.diagonal(
    range(rows).map((k) => {
      if (channel !== undefined && k !== channel) return isDisk ? 0 : -1;
      const given = delta.get(k, k);
      return isDisk ? cx.polar(value, cx.arg(given)) : cx.scale(statedFactor(model, claim, point, cx.scale(given, -1)), -1);
    }),
  );
  const change = {
    name: 'size',
    ok: largestEntry(subtract(delta, wanted)) <= 10 * AGREEMENT * largestEntry(wanted),
    detail: `Δ should be diagonal, with the change of ${formatNumber(value, 10)} on ${channel === undefined ? 'each channel' : `channel ${channel}`}`,
  };
  // The disk's Δ closes a loop around S + (skew - 1) / 2, since the factor on L that it stands for can be infinite.
  const around = isDisk
    ? parallel(feedback(Matrix.identity(rows), model), Matrix.identity(rows).scale((Number(options.skew) - 1) / 2))
    : model;
  return [...place, change, eigenvalueCheck(around, { U: delta, V: Matrix.identity(rows) }, point, claim)];
}
