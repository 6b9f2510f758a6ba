import { delayMargin, feedback, frequencyResponse, pid, readModel, robustMargin, series } from 'resolvent';
import { expect, test } from 'vitest';
import { cx } from '#lib';
import { scratchFolder } from '../support/files.js';
import { cell, chars, matrix, object, objectFile, struct, workspaceFile } from '../support/matlab-objects.js';

const scratch = scratchFolder();
const row = (...list) => matrix([list]);
const none = matrix([]);
function read(bytes, pick = '') {
  const notes = [];
  return { model: readModel(scratch('model.mat', bytes) + pick, { onNote: (note) => notes.push(note) }), notes };
}
const responseAt = (model, frequency) => frequencyResponse(model, [frequency]).responses[0].get(0, 0);
const expectResponse = (model, frequency, wanted) =>
  expect(cx.distance(responseAt(model, frequency), wanted)).toBeLessThan(1e-12 * cx.abs(wanted));
const real = (x) => cx.complex(x, 0);

const tf = (num, den, delay = 0, Ts = 0) => ({
  num: cell([1, 1], row(...num)),
  den: cell([1, 1], row(...den)),
  Delay: struct({ Input: row(delay), Output: row(0), IO: row(0) }),
  Ts: row(Ts),
});
const lag = { a: row(-2), b: row(1), c: row(3), d: row(0) };
const ss = (Ts = 0, delay = 0) => ({
  ...lag,
  e: none,
  Delay: struct({ Input: row(delay), Output: row(0), Internal: none }),
  Ts: row(Ts),
});
const parameter = (value) => object('Continuous', { Value_: value });
const identified = (Structure, Ts) => ({
  Structure,
  NoiseVariance: row(0.1),
  Delay: struct({ Input: row(0), Output: row(0) }),
  Ts: row(Ts),
});
const ratio = (num, den, delay) => ({
  Numerator: parameter(row(...num)),
  Denominator: parameter(row(...den)),
  IODelay: parameter(row(delay)),
});
const minutes = { TimeUnit_: chars('minutes') };

test('a plant in minutes has the delay margin of the same plant in seconds', () => {
  const { model, notes } = read(objectFile('tf', tf([0, 1], [10, 1], 2), minutes));
  const margin = (plant) => delayMargin(feedback(series(pid({ kp: 2, ki: 0.005 }), plant))).value;
  expect(margin(model)).toBeCloseTo(margin(read(objectFile('tf', tf([0, 1], [600, 1], 120))).model), 6);
  expect(margin(model)).toBeCloseTo(261, 0);
  expect(notes).toEqual([expect.stringMatching(/minutes.*converted to seconds/)]);
});

test.each([
  ['ss', ss(0, 0.5)],
  [
    'zpk',
    { z: cell([1, 1], row(-1)), p: cell([1, 1], matrix([[-2], [-3]])), k: row(4), Delay: struct({ IO: row(1) }), Ts: row(0) },
  ],
  ['pid', { Kp: row(1), Ki: row(2), Kd: row(3), Tf: row(0.1), Ts: row(0) }],
  ['idtf', identified(object('tf', ratio([1, 4], [1, 2, 3], 0.5)), 0)],
])('a %s in minutes responds at a sixtieth of the frequency', (className, data) =>
  expectResponse(
    read(objectFile(className, data, minutes)).model,
    0.7 / 60,
    responseAt(read(objectFile(className, data)).model, 0.7),
  ),
);

test('a sample time is converted to seconds, and a unit of no fixed length is refused', () => {
  expect(read(objectFile('ss', ss(0.5), minutes)).model.sampleTime).toBe(30);
  expect(() => read(objectFile('ss', ss(), { TimeUnit_: chars('months') }))).toFailWith('FILE_FORMAT', /chgTimeUnit/);
});

test('an object beside loose variables is ambiguous, and either can be picked', () => {
  const bytes = workspaceFile({ sys: object('ss', { Data_: object('data', ss()) }), A: [[-2]], B: [[1]], C: [[1]], Ts: [[0.1]] });
  expect(() => read(bytes)).toFailWith('FILE_AMBIGUOUS', /model\.mat:sys or .*model\.mat:A,B,C,Ts/);
  expect(read(bytes, ':sys').model.time).toBe('continuous');
  expect(read(bytes, ':A,B,C,Ts').model.sampleTime).toBe(0.1);
  const delayed = workspaceFile({
    sys: object('tf', { Data_: object('data', tf([0, 1], [1, 3], 5)) }),
    num: [[1]],
    den: [[1, 3]],
  });
  expect(() => read(delayed)).toFailWith('FILE_AMBIGUOUS', /den,num/);
});

test('internal delays in discrete time are kept', () => {
  // x+ = 0.5 x + u + 0.25 x[k-2], and y = x.
  const Delay = struct({ Input: row(0), Output: row(0), Internal: row(2) });
  const data = {
    a: row(0.5),
    b: row(1, 0.25),
    c: matrix([[1], [1]]),
    d: matrix([
      [0, 0],
      [0, 0],
    ]),
    Delay,
    Ts: row(1),
  };
  const wanted = cx.divide(real(1), cx.minus(cx.minus(cx.polar(1, 0.3), real(0.5)), cx.polar(0.25, -0.6)));
  expectResponse(read(objectFile('ss', data)).model, 0.3, wanted);
});

test.each([
  ['F', 'B', 0, 1],
  ['B', 'T', 1, 0.5],
  ['T', 'F', 0.5, 0],
])('a discrete pid has the formulas %s and %s', (I, D, ...shares) => {
  const z = cx.polar(1, 0.3);
  const [integral, derivative] = shares.map((share) => cx.plus(real(share), cx.divide(real(1), cx.minus(z, real(1)))));
  const wanted = cx.plus(cx.plus(real(1), cx.times(real(2), integral)), cx.divide(real(3), cx.plus(real(4), derivative)));
  const data = { Kp: row(1), Ki: row(2), Kd: row(3), Tf: row(4), Ts: row(1), IFormula: chars(I), DFormula: chars(D) };
  const { model, notes } = read(objectFile('pid', data));
  expectResponse(model, 0.3, wanted);
  expect(notes).toEqual([]);
});

test('a pidstd is kp (1 + 1 / Ti s + Td s)', () =>
  expectResponse(
    read(objectFile('pidstd', { Kp: row(2), Ti: row(4), Td: row(3), N: row(Infinity), Ts: row(0) })).model,
    1,
    cx.complex(2, 5.5),
  ));

test('a discrete idtf is in powers of 1/z, and its noise model is named', () => {
  const { model, notes } = read(objectFile('idtf', identified(object('tf', ratio([2], [1, -0.5], 3)), 1)));
  expectResponse(model, 0.3, cx.divide(cx.polar(2, -0.9), cx.minus(real(1), cx.polar(0.5, -0.3))));
  expect(notes).toEqual([expect.stringMatching(/NoiseVariance was not used/)]);
});

test('an idss is its measured part', () => {
  const matrices = Object.entries({ ...lag, k: row(0.3) }).map(([name, value]) => [name.toUpperCase(), parameter(value)]);
  const { model, notes } = read(objectFile('idss', identified(object('ss', Object.fromEntries(matrices)), 0)));
  expectResponse(model, 1, cx.divide(real(3), cx.complex(2, 1)));
  expect(notes).toEqual([expect.stringMatching(/K, NoiseVariance were not used/)]);
});

test('a uss keeps its parameters and their ranges', () => {
  // x' = p x + u, with p = -2 + δ / (1 - δ / 2): δ = ±1 gives 0 and -8/3.
  const IC = {
    ...ss(),
    b: row(1, 1),
    c: matrix([[1], [1]]),
    d: matrix([
      [0, 0],
      [0, 0.5],
    ]),
    Delay: struct({ Internal: none }),
  };
  const block = (className) => ({
    Data_: object(className, { Mode_: chars('Range'), PlusMinus_: row(-2 / 3, 1), NominalValue_: row(-2), Name_: chars('p') }),
    Size_: row(1, 1),
    Offset_: row(-2),
    Transform_: matrix([
      [0, 1],
      [1, -0.5],
    ]),
  });
  const file = (className) =>
    objectFile('uss', { IC: object('ssdata', IC), Blocks: object('LFTBlockWrapper', block(className)) });
  const { model, notes } = read(file('ureal'));
  expect(model.parameters.p.range).toEqual([-2 - 2 / 3, -1]);
  expect(notes).toEqual([]);
  const { value, values } = robustMargin(model);
  expect(value).toBeCloseTo(2, 4);
  expect(values.p).toBeCloseTo(0, 4);
  expect(() => read(file('ucomplex'))).toFailWith('FILE_FORMAT', /ucomplex block.*NominalValue/);
});

test.each([
  ['genss', /sys = ss\(sys\)/],
  ['sparss', /sparssdata/],
])('a %s is refused with the command that exports it', (className, advice) =>
  expect(() => read(objectFile(className, {}))).toFailWith('FILE_FORMAT', advice),
);
