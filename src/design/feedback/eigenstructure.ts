/** New eigenvalues and mode shapes for some modes of a structure, with no spill-over (Datta, Elhay, Ram and Sarkissian 2000). */

import * as z from 'zod';
import { add, type Complex, cx, InputError, LU, type Matrix, multiply, rowsOf, scaled, sideBySide, stacked } from '#lib';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { type MatrixPolynomial, matrixPolynomial } from '../../models/polynomial.js';
import type { StateSpace } from '../../models/state-space.js';
import { denseArgument, matrixSchema, poleList, scalarSchema } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { record, validate } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { balancedPart, closedBy, finitePart, plantOf, withoutE } from '../plant.js';
import { partWith } from './place-poles.js';

const schema = record({ replace: z.array(scalarSchema).min(1), poles: z.array(scalarSchema), shapes: matrixSchema });

/** The inputs are chosen too: the force is -B K [x; x']. Of a conjugate pair, the upper pole's shape is used for both. */
export function assignEigenstructure(
  given: ModelLike,
  spec: z.input<typeof schema>,
): Design<StateSpace | MatrixPolynomial> & { B: Matrix; gain: Matrix } {
  const { replace, poles, shapes } = validate(schema, spec, '');
  const plant = plantOf('assignEigenstructure', given);
  const model = plant.equation.polynomial;
  const { isReal } = plant;
  if (!model) throw unsupported('assignEigenstructure', plant.model, 'it needs a matrix polynomial');
  if (poleList(poles, 'poles', isReal).length !== replace.length)
    throw new InputError('SHAPE_MISMATCH', `poles has length ${poles.length}, but replace has length ${replace.length}`);
  const Y = denseArgument(shapes, 'shapes', model.coefficients[0].rows, poles.length);
  const { coordinates } = partWith(withoutE(finitePart(balancedPart(plant, plant.time))), replace, 'replace');
  const inColumns = (of: (shape: Matrix, pole: Complex) => Matrix): Matrix =>
    sideBySide(
      poles.flatMap((pole, k) => {
        const column = of(Y.columns(k), pole);
        return !isReal ? [column] : pole.im < 0 ? [] : pole.im > 0 ? [column.real(), column.imag()] : [column.real()];
      }),
    );
  const stateOf = (shape: Matrix, pole: Complex): Matrix =>
    stacked(range(model.coefficients.length - 1).map((k) => scaled(shape, k ? cx.power(pole, k) : 1)));
  const seen = new LU(multiply(coordinates, inColumns(stateOf)));
  if (seen.reciprocalCondition() < 1e-12)
    throw new InputError('NO_SOLUTION', 'the shapes are not independent of each other and of the modes that stay');
  // B cancels the force that each new mode leaves over, and K picks that mode out.
  const B = rowsOf(
    inColumns((shape, pole) =>
      add(multiply(plant.A, stateOf(shape, pole)), multiply(plant.E ?? plant.A, stateOf(shape, pole)), cx.scale(pole, -1)),
    ),
    plant.A.rows - Y.rows,
  ).clone();
  const gain = seen.solve(coordinates);
  const { coefficients, weights, weightNorm } = model;
  const driven = plantOf('assignEigenstructure', matrixPolynomial({ coefficients, weights, weightNorm, B }));
  return serializable({ B, gain, ...designOf(closedBy(driven, gain)) });
}
