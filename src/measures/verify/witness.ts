/** The checks on a witness that need no eigenvalue: its shape, its size and its structure. */

import type { Complex } from '#lib';
import { asSparse, cx, forEachEntry, frobenius, type Matrix, norm, requireFinite, timesAdjoint, triangularFactor } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { CIRCLE } from '../../forms/boundary.js';
import type { Views } from '../../forms/views.js';
import { greatest, sum } from '../../support/lists.js';
import { EPS, formatComplex, formatNumber } from '../../support/numbers.js';
import type { Perturbation } from '../result.js';
import { hasStructure } from './structure.js';

/** The witness may be off by this share of its own size, beyond what rounding explains. */
export const WITNESS_ERROR = 1e-7;

export interface Check {
  name: string;
  ok: boolean;
  detail: string;
}

const DESCRIBED_WHEN_READ = {
  enumerable: true,
  get(this: { describe(): string }): string {
    return this.describe();
  },
};

/** A check whose sentence is written only if someone reads it, since that takes longer than checking a small model. */
export const lazyCheck = (name: string, ok: boolean, describe: () => string): Check =>
  Object.defineProperty({ name, ok, describe }, 'detail', DESCRIBED_WHEN_READ) as unknown as Check;

/** The norm of a witness may differ from the stated size by this share. */
export const SIZE_AGREEMENT = 1e-8;

/** ‖U V^H‖ without forming the product. */
function lowRankNorm(U: Matrix, V: Matrix, kind: 'spectral' | 'frobenius'): number {
  return norm(timesAdjoint(triangularFactor(U), triangularFactor(V)), kind);
}

function sizeOf(views: Views, perturbation: Perturbation, kind: 'spectral' | 'frobenius'): number {
  if ('matrix' in perturbation)
    return kind === 'frobenius' ? frobenius(asSparse(perturbation.matrix).stored) : norm(perturbation.matrix);
  const { U, V } = perturbation;
  if (!views.equation.each) return lowRankNorm(U, V, kind);
  const { widths } = views.equation.shape;
  return greatest(widths.map((width, k) => lowRankNorm(U, V.block(sum(widths.slice(0, k)), 0, width, V.cols), kind)));
}

function isReal(perturbation: Perturbation): boolean {
  let real = true;
  for (const M of Object.values(perturbation)) {
    forEachEntry(M, (_i, _j, _re, im) => {
      real &&= im === 0;
    });
  }
  return real;
}

/** The first check is of the shape; if it fails, it is the only one. */
export function witnessChecks(
  views: Views,
  options: Record<string, unknown>,
  perturbation: Perturbation,
  size: number,
  exactly: boolean,
): Check[] {
  const { rows, widths } = views.equation.shape;
  const height = 'matrix' in perturbation ? perturbation.matrix.rows : perturbation.U.rows;
  const width = 'matrix' in perturbation ? perturbation.matrix.cols : perturbation.V.rows;
  const fits =
    height === rows && width === sum(widths) && ('matrix' in perturbation || perturbation.U.cols === perturbation.V.cols);
  const shape = { name: 'shape', ok: fits, detail: `Δ is ${height} by ${width}, and should be ${rows} by ${sum(widths)}` };
  if (!fits) return [shape];
  for (const [name, M] of Object.entries(perturbation)) requireFinite(M, `perturbation.${name}`);

  const actual = sizeOf(views, perturbation, options.norm === 'frobenius' ? 'frobenius' : 'spectral');
  const ok =
    Number.isFinite(size) && actual <= size * (1 + SIZE_AGREEMENT) && (!exactly || actual >= size * (1 - SIZE_AGREEMENT));
  const checks: Check[] = [
    shape,
    lazyCheck(
      'size',
      ok,
      () => `‖Δ‖ is ${formatNumber(actual, 10)}, and should be ${exactly ? '' : 'at most '}${formatNumber(size, 10)}`,
    ),
  ];
  if (options.field === 'real') checks.push({ name: 'real', ok: isReal(perturbation), detail: 'Δ should be real' });
  if (options.structure !== undefined && actual > 0) {
    const delta = 'matrix' in perturbation ? perturbation.matrix : timesAdjoint(perturbation.U, perturbation.V);
    checks.push({
      name: 'structure',
      ok: hasStructure(views, options.structure, delta),
      detail: 'Δ should have the structure that was asked for',
    });
  }
  return checks;
}

/** Two numbers that should be one agree to this, relative to their scale. */
export const AGREEMENT = 1e-9;

/** The real part or the modulus of the point is the `wanted` one, or with `orBeyond` at least that. */
export function placeCheck(point: Complex, boundary: Boundary, wanted: number, orBeyond = false): Check {
  const place = boundary.position(point);
  const slack = AGREEMENT * Math.abs(wanted) + (Number.isFinite(cx.abs(point)) ? 8 * EPS * cx.abs(point) : 0);
  const ok = place === wanted || Math.abs(place - wanted) <= slack || (orBeyond && place > wanted);
  const describe = (): string =>
    `the ${boundary === CIRCLE ? 'modulus' : 'real part'} of ${formatComplex(point, 10)} should be ${orBeyond ? 'at least ' : ''}${formatNumber(wanted, 10)}`;
  return lazyCheck('point', ok && (Number.isFinite(slack) || place === wanted), describe);
}
