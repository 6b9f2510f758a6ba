import { deadTime, pade, series, transferFunction, uncertainSystem } from 'resolvent';
import { expect, test } from 'vitest';
import { Matrix } from '#lib';
import { tune } from '../../src/entries/design.js';
import { stateTally } from '../../src/support/limits.js';

test.each([
  ['a denominator of 30,000 coefficients', () => transferFunction([1], Array(30_000).fill(1))],
  ['a Padé approximation of order 200 on 60 channels', () => pade(deadTime(Array.from({ length: 60 }, (_, k) => k + 1)), 200)],
  ['100 channels of 4000 samples of delay', () => deadTime(Array(100).fill(4000), { sampleTime: 1 })],
  ['a billion restarts', () => tune(transferFunction([1], [1, 1]), { restarts: 1e9 })],
])('%s is refused with the limit', (_, build) => expect(build).toFailWith('TOO_LARGE', /the limit is 10000/));

test('parts are refused as soon as they have too many states together', () => {
  const counted = stateTally('the model');
  const part = { A: Matrix.zeros(4000, 0) };
  expect([part, part].map(counted)).toEqual([part, part]);
  expect(() => counted(part)).toFailWith('TOO_LARGE', /12000 states/);
});

test('an uncertain part cannot be doubled without end', () => {
  let part = uncertainSystem({ parameters: { k: { nominal: 1, percent: 10 } }, model: [['k']] });
  expect(() => {
    for (let level = 0; level < 25; level++) part = series(part, part);
  }).toFailWith('TOO_LARGE', /occur 1024 times/);
});
