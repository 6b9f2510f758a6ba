import * as R from 'resolvent';
import { placePoles } from 'resolvent/design';
import { expect, test } from 'vitest';

test.each([
  [1, 1],
  [1, 2],
  [2, 3],
])('springs of %d and %d with no damping are marginal by every measure', (k, c) => {
  const A = [
    [0, 0, 1, 0],
    [0, 0, 0, 1],
    [-k - c, c, 0, 0],
    [c, -c, 0, 0],
  ];
  const model = R.stateSpace({ A, B: [[0], [0], [1], [0]], C: [[0, 0, 1, 0]] });
  const results = [
    R.spectralAbscissa(model),
    R.hinfNorm(model),
    R.stabilityRadius(model),
    R.passivityMargin(model, { form: 'immittance' }),
  ];
  expect(results.map(({ status }) => status)).toEqual(new Array(4).fill('marginal'));
});

test('a spectral measure does not judge a model that states the other time', () => {
  const sampled = R.transferFunction([1], [1, 2], { time: 'discrete' });
  expect([R.spectralAbscissa(sampled).status, R.spectralRadius(sampled).status]).toEqual(['undecided', 'unstable']);
});

const PI_LOOP = R.uncertainSystem({
  parameters: { b: { nominal: 2, range: [1.5, 3] } },
  model: {
    kind: 'feedback',
    forward: { kind: 'series', parts: [{ kind: 'pid', kp: 1, ki: 'b/4' }, R.transferFunction([1], [1, 1])] },
  },
});

test('a loop is stable until its integral gain reaches zero, where the controller loses a state', () => {
  const result = R.robustMargin(PI_LOOP);
  expect(result.value).toBeNear(4, 1e-8);
  expect([result.status, result.lower > 3.5, R.verify(PI_LOOP, result).ok]).toEqual(['stable', true, true]);
});

test('a design for one plant refuses an uncertain model by that name', () =>
  expect(() => placePoles(PI_LOOP, [-1, -2])).toFailWith('UNSUPPORTED', /an uncertain model: modelAt/));

test('a response of an uncertain model says that it is the nominal one', () => {
  for (const response of [R.stepResponse(PI_LOOP), R.impulseResponse(PI_LOOP)])
    expect(response.warnings).toEqual([expect.stringMatching(/nominal model alone/)]);
});
