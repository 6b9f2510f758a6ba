import { frequencyResponse, hinfNorm } from 'resolvent';
import { expect, test } from 'vitest';
import { cx, Matrix, norm, subtract } from '#lib';
import { allPassThrough } from '../../src/measures/robust/all-pass.js';

const column = [cx.complex(0.3, -0.4), cx.complex(-0.2, 0.1)];
const row = [cx.complex(1), cx.complex(-0.5, -2)];
const delta = Matrix.generate(2, 2, (i, j) => cx.times(column[i], row[j]));

test.each([
  ['continuous', 3e4],
  ['continuous', -2],
  ['discrete', 0.7],
  ['discrete', -2.5],
])('all-pass filters in %s time equal a matrix of rank one at the frequency %d, and have its norm', (time, frequency) => {
  const point = time === 'discrete' ? cx.polar(1, frequency) : cx.complex(0, frequency);
  const model = allPassThrough(delta, point, { time });
  const [response] = frequencyResponse(model, [frequency]).responses;
  expect(norm(subtract(response, delta))).toBeLessThan(1e-12);
  expect(hinfNorm(model).value).toBeNear(norm(delta), 1e-8);
});
