import { type AnyMatrix, norm, UnsupportedError } from '#lib';
import type { Timing } from '../forms/boundary.js';
import type { Block } from '../forms/diagram/diagram.js';
import { sealed } from './checks.js';
import type { Model } from './model.js';
import type { MatrixPolynomial } from './polynomial.js';
import { kindOf } from './registry.js';
import type { StateSpace } from './state-space.js';

/** What other code asks of a model, whatever its kind. */

/** Every matrix of the model, with its name. */
export const matricesOf = (model: Model): [string, AnyMatrix][] => kindOf(model).matrices(model);

/** The number of states, or the order of the coefficients. */
export const orderOf = (model: Model): number => matricesOf(model)[0][1].rows;

/** The order of its first-order form. */
export const statesOf = (model: Model): number => orderOf(model) * (kindOf(model).degree?.(model) ?? 1);

export const isComplex = (model: Model): boolean => matricesOf(model).some(([, M]) => M.isComplex);

/** The height of Δ and the width of each of its blocks. */
export function perturbationShape(model: Model): { rows: number; widths: number[] } {
  const { B, outputs, characteristic } = kindOf(model).loop(model);
  return { rows: B?.cols ?? characteristic.order, widths: outputs.map(({ C }) => C?.rows ?? characteristic.order) };
}

export const ownTiming = (model: Model): Timing | undefined => kindOf(model).timing?.(model);

export const rootName = (model: Model): string => kindOf(model).words.root ?? 'eigenvalue';

export const asFirstOrder = (model: Model): StateSpace | undefined => kindOf(model).firstOrder?.(model);
export const asPolynomial = (model: Model): MatrixPolynomial | undefined => kindOf(model).polynomial?.(model);

/** A first-order model with inputs and outputs of its own, and one without. */
export const asPorted = (model: Model): StateSpace | undefined => (kindOf(model).isBare ? undefined : asFirstOrder(model));
export const bareMatrix = (model: Model): AnyMatrix | undefined => (kindOf(model).isBare ? asFirstOrder(model)?.A : undefined);

/** For each coefficient, the share of itself by which a perturbation of size 1 can change it. None if it has no weights. */
export function exposures(model: Model): number[] {
  const relative = kindOf(model).relativeWeights?.(model);
  return relative && 'weights' in model ? model.weights.map((weight, k) => weight && weight / relative[k]) : [];
}

/** The model with each perturbation relative to its coefficient. One that was exact stays so. */
export function withRelativeWeights(model: Model): Model {
  const { relativeWeights, words } = kindOf(model);
  if (!relativeWeights || !('weights' in model))
    throw new UnsupportedError(`weights "relative" does not apply to ${words.name}: it has no weights`);
  return sealed({ ...model, weights: relativeWeights(model).map((weight, k) => model.weights[k] && weight) });
}

/** ‖D‖. A perturbation as large as its reciprocal can leave the loop with no solution. */
export function feedthroughOf(model: Model): number {
  const { D } = kindOf(model).loop(model);
  return D ? norm(D) : 0;
}

/** The transfer function as a part of a block diagram. */
export const asBlock = (model: Model): Block | undefined => kindOf(model).block?.(model);

export const delaysOf = (model: Model): readonly number[] => kindOf(model).delays?.of(model) ?? [];
export const withDelay = (model: Model, index: number, delay: number, together?: boolean): Model =>
  kindOf(model).delays?.with(model, index, delay, together) ?? model;
