import { discretize, frequencyResponse, stateSpace } from 'resolvent';
import { expect, test } from 'vitest';

test('a cart-pole is sampled alike with entries of rounding size, which give its integrators a steady gain', () => {
  const gainWith = (dust) => {
    const A = [
      [0, 1, 7.41e-28 * dust, 0],
      [0, 0, -4.49, -3.49e-28 * dust],
      [-3.09e-27 * dust, 0, 0, 1],
      [0, 0, 8.22, 0],
    ];
    const plant = stateSpace({ A, B: [[0], [1.25], [0], [-0.719]], C: [[1, 0, 0, 0]] });
    return frequencyResponse(discretize(plant, { sampleTime: 0.01 }), [0.01]).gains[0];
  };
  for (const dust of [1e-6, 1, 1e6, 1e12]) expect(gainWith(dust)).toBeNear(gainWith(0), 1e-9);
});
