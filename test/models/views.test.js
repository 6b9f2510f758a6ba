import { pseudospectralAbscissa, pseudospectrum, stabilityRadius } from 'resolvent';
import { expect, test } from 'vitest';
import { cx, multiply, norm, singularValues } from '#lib';
import { wholeOf } from '../../src/measures/result.js';
import { asModel } from '../../src/models/registry.js';
import { modelsOf } from '../support/each-kind.js';
import { NEUTRAL, WRITTEN_GAINS } from '../support/written-equations.js';

const { uncertain: _uncertain, ...models } = { ...modelsOf('continuous', false), neutral: NEUTRAL };

test.for(Object.keys(models))('the view of a model is the equation that the manual writes for it: %s', (name) => {
  const model = asModel(models[name]);
  const gainAt = (z) => WRITTEN_GAINS[model.kind](model, z);
  const { sigma } = pseudospectrum(model, { box: [0.3, 1, 0.8, 1], points: [2, 2] });
  expect(sigma[0]).toBeNear(1 / norm(gainAt(cx.complex(0.3, 0.8))), 1e-6);
  const radius = stabilityRadius(model);
  for (const { point, perturbation } of [radius, pseudospectralAbscissa(model, { epsilon: radius.value / 3 })]) {
    const loop = multiply(wholeOf(perturbation), gainAt(point)).scale(-1).addToDiagonal(1);
    expect(singularValues(loop).at(-1)).toBeLessThan(1e-7);
  }
});
