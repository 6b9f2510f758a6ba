import fc from 'fast-check';
import {
  analyzeLoop,
  append,
  channels,
  closedPath,
  connect,
  deadTime,
  discretize,
  feedback,
  frequencyResponse,
  gainMargin,
  modelAt,
  named,
  openLoop,
  pade,
  parallel,
  phaseMargin,
  pid,
  readModel,
  robustMargin,
  run,
  series,
  stateSpace,
  transferFunction as tf,
  uncertainSystem,
  writeModel,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { frobenius, subtract } from '#lib';
import { textsIn } from '../../src/io/formats/matlab/strings.js';
import { scratchFolder } from '../support/files.js';
import { cell, chars, matrix, objectFile, struct } from '../support/matlab-objects.js';
import { workbook } from '../support/workbook.js';

const scratch = scratchFolder();
const labelsOf = ({ inputNames, outputNames, timeUnit }) => [inputNames, outputNames, timeUnit];
const ports = (inputNames, outputNames) => ({ inputNames, outputNames });

function expectSameResponse(got, right, frequencies = [0.3, 40, 2e3, 1e5]) {
  const wanted = frequencyResponse(right, frequencies).responses;
  for (const [k, G] of frequencyResponse(got, frequencies).responses.entries())
    expect(frobenius(subtract(G, wanted[k]))).toBeLessThan(1e-9 * frobenius(wanted[k]));
}

describe('names and the unit of time', () => {
  const lag = tf([1], [1, 1], { ...ports('u', 'θ'), timeUnit: 'ms' });
  const late = series(lag, deadTime(0.5, { outputNames: 'y' }));
  const controller = pid({ kp: 1, kd: 1, ...ports('e', 'u') });

  test('follow the ports through every connection', () => {
    expect(labelsOf(series(controller, lag))).toEqual([['e'], ['θ'], 'ms']);
    expect(labelsOf(series(late, controller))).toEqual([['u'], ['u'], 'ms']);
    expect(labelsOf(feedback(late))).toEqual([['u'], ['y'], 'ms']);
    expect(labelsOf(parallel(lag, late, 2))).toEqual([['u'], undefined, 'ms']);
    expect(labelsOf(discretize(late, { sampleTime: 0.2 }))).toEqual([['u'], ['y'], 'ms']);
    expect(labelsOf(pade(late, 2))).toEqual([['u'], ['y'], 'ms']);
    const both = append(late, 2, named(3, ports('a', 'b')));
    expect(labelsOf(both)).toEqual([['u', '', 'a'], ['y', '', 'b'], 'ms']);
    expect(labelsOf(channels(both, { inputs: ['a', 0], outputs: ['b'] }))).toEqual([['a', 'u'], ['b'], 'ms']);
    expect(() => channels(both, { inputs: ['A'] })).toThrow(/"A" is the name of none of the model's inputs/);
  });

  test('are kept by an uncertain model', () => {
    const plant = uncertainSystem({
      parameters: { k: { nominal: 1, percent: 10 } },
      model: { kind: 'transferFunction', numerator: ['k'], denominator: [1, 1], ...ports('u', 'y'), timeUnit: 'min' },
    });
    expect(labelsOf(modelAt(series(controller, plant), { k: 1.1 }))).toEqual([['e'], ['y'], 'min']);
  });

  test('two units are never mixed, and a list of names must fit', () => {
    const inSeconds = tf([1], [1, 1], { timeUnit: 's' });
    for (const join of [series, parallel, append, feedback])
      expect(() => join(lag, inSeconds)).toThrow(/has its times in "ms", but .* has them in "s"/);
    expect(() => named(lag, { timeUnit: 's' })).toThrow(/already has its times in "ms"/);
    expect(series(inSeconds, tf([1], [1, 1], { timeUnit: 'seconds' })).timeUnit).toBe('s');
    expect(() => stateSpace({ A: [[1]], inputNames: ['a', 'b'] })).toThrow('inputNames has 2 names, but the model has 1 input');
  });

  test.each(['json', 'mat', 'npz'])('survive a .%s file', (format) => {
    for (const model of [lag, late, discretize(late, { sampleTime: 0.2 })]) {
      writeModel(scratch(`model.${format}`), model);
      expect(labelsOf(readModel(scratch(`model.${format}`)))).toEqual(labelsOf(model));
    }
  });

  test('are read from a MATLAB object', () => {
    const one = (x) => matrix([[x]]);
    const Delay = struct({ Input: one(0), Output: one(0), Internal: matrix([]) });
    const data = { a: one(-2), b: one(1), c: one(3), d: one(0), e: matrix([]), Delay, Ts: one(0) };
    const names = { InputName_: cell([1, 1], chars('volts')), OutputName_: cell([1, 1], chars('θ')) };
    expect(labelsOf(readModel(scratch('object.mat', objectFile('ss', data, names))))).toEqual([['volts'], ['θ'], 's']);
  });

  test('are read from the headers of tables', () => {
    const sheets = {
      A: [
        [-1, 0],
        [0, -2],
      ],
      B: [
        ['', 'fuel', 'air'],
        ['x1', 1, 0],
        ['x2', 0, 1],
      ],
      C: [
        ['', 'x1', 'x2'],
        ['speed', 1, 1],
      ],
    };
    expect(labelsOf(readModel(scratch('plant.xlsx', workbook(sheets))))).toEqual([['fuel', 'air'], ['speed'], undefined]);
    scratch('b.csv', 'fuel,air\n1,0\n0,1\n');
    const file = scratch('plant.json', JSON.stringify({ kind: 'stateSpace', A: sheets.A, B: 'b.csv' }));
    expect(readModel(file).inputNames).toEqual(['fuel', 'air']);
  });

  test('a report speaks of hertz, decibels and milliseconds once the unit is stated', () => {
    const loop = tf([2], [1, 3, 3, 1], { timeUnit: 'ms' });
    const text = analyzeLoop(loop).verdict.join(' ');
    expect(text).toContain('4 times (12 dB), oscillating at 275.7 Hz');
    expect(text).toContain('1.539 ms more delay');
    expect(text).not.toContain('time unit');
  });

  test('frequencyResponse takes hertz, and radians per unit of time when sampled', () => {
    const sampled = discretize(lag, { sampleTime: 0.1 });
    const gainAt = (model, frequency, frequencyUnit) => frequencyResponse(model, [frequency], { frequencyUnit }).gains[0];
    expect(gainAt(lag, 1000 / (2 * Math.PI), 'Hz')).toBeCloseTo(Math.SQRT1_2, 12);
    expect(gainAt(lag, 1000, 'rad/s')).toBeCloseTo(Math.SQRT1_2, 12);
    expect(gainAt(sampled, 1 / (2 * Math.PI), 'kHz')).toBeCloseTo(gainAt(sampled, 0.1), 12);
    expect(gainAt(sampled, 1, 'rad/timeUnit')).toBeCloseTo(gainAt(sampled, 0.1), 12);
    expect(frequencyResponse(lag, [50], { frequencyUnit: 'Hz' }).frequencies).toEqual([50]);
  });
});

describe('a block diagram', () => {
  const winding = tf([1], [2e-3, 0.5], { ...ports('v', 'i'), delay: 5e-5 });
  const shaft = tf([0.1], [1e-4, 0], ports('i', 'w'));
  const inner = pid({ kp: 10, ki: 2500, ...ports('ei', 'v') });
  const outer = pid({ kp: 0.3, ki: 20, ...ports('ew', 'iRef') });
  const parts = [winding, shaft, inner, outer];
  const wiring = { sums: ['ew = r - w', 'ei = iRef - i'], inputs: ['r'] };
  const drive = connect(parts, wiring);
  const current = feedback(series(inner, winding));

  test('has the loops and paths that series and feedback give, in any order of its parts', () => {
    const agrees = (shuffled) => {
      const system = connect(shuffled, wiring);
      const speed = series(outer, current, shaft);
      expectSameResponse(openLoop(system, { at: 'w' }), speed);
      expectSameResponse(openLoop(system, { at: 'v', open: 'w' }), series(inner, winding));
      expectSameResponse(openLoop(system, { at: 'v' }), series(winding, parallel(1, series(shaft, outer)), inner));
      expectSameResponse(channels(system, { outputs: ['w'] }), feedback(speed));
      expectSameResponse(closedPath(system, { from: 'w', to: 'w' }), feedback(1, speed));
      expectSameResponse(closedPath(system, { from: 'iRef', to: 'i', open: 'iRef' }), current);
    };
    fc.assert(fc.property(fc.shuffledSubarray(parts, { minLength: 4 }), agrees), { seed: 1, numRuns: 3 });
  });

  test('leaves out the integrators of a loop that is opened', () => {
    const margin = phaseMargin(openLoop(drive, { at: 'v', open: 'w' }));
    expect(margin.value).toBeCloseTo(90 - (5000 * 5e-5 * 180) / Math.PI, 8);
  });

  test('opens at several signals at once', () => {
    expect(labelsOf(openLoop(drive, { at: ['i', 'w'] }))).toEqual([['i', 'w'], ['i', 'w'], undefined]);
  });

  test('solves algebraic loops, and takes factors in sums', () => {
    const system = connect([named(3, ports('e', 'y'))], { sums: ['e = 2 * r - 1e-1*y − y'], inputs: 'r', outputs: 'y' });
    expectSameResponse(system, series(6 / 4.3));
    expect(() => connect([named(1, ports('e', 'y'))], { sums: ['e = r + y'], inputs: 'r' })).toThrow(/ill-posed/);
  });

  test('is uncertain if a part is', () => {
    const plant = uncertainSystem({
      parameters: { k: { nominal: 2, range: [1, 3] } },
      model: { kind: 'transferFunction', numerator: ['k'], denominator: [1, 3, 3, 1], ...ports('e', 'y') },
    });
    const system = connect([plant], { sums: ['e = r - y'], inputs: 'r' });
    expect(robustMargin(closedPath(system, { from: 'r', to: 'y' })).value).toBeCloseTo(3, 3);
    expect(gainMargin(modelAt(openLoop(system, { at: 'e' }), { k: 3 })).value).toBeCloseTo(8 / 3, 9);
  });

  test('keeps its wiring in a file and in a job, also with a plain gain in a sampled loop', () => {
    const plant = discretize(tf([100], [1, 0], ports('u', 'y')), { sampleTime: 1e-3 });
    const system = connect([plant, named(2, ports('e', 'u'))], { sums: ['e = r - y'], inputs: 'r' });
    writeModel(scratch('system.json'), system);
    expect(gainMargin(openLoop(readModel(scratch('system.json')), { at: 'u' })).value).toBeCloseTo(10, 9);
    expect(run({ call: 'gainMargin', model: { ...JSON.parse(JSON.stringify(system)), at: 'u' } }).value).toBeCloseTo(10, 9);
  });

  test.each([
    [{ sums: ['ew = r - W', 'ei = iRef - i'] }, /the signal "W", which sums\[0\] reads, is unconnected/],
    [{ sums: [...wiring.sums, 'v = r'] }, /the signal "v" is driven twice: by parts\[2\] and by sums\[2\]/],
    [{ inputs: ['r', 'w'] }, /the signal "w" is driven twice: by inputs and by parts\[1\]/],
    [{ inputs: ['r', 'load'] }, /the signal "load", from inputs, is unconnected/],
    [{ sums: [...wiring.sums, 'spare = r'], outputs: 'w' }, /the signal "spare", from sums\[2\], is unconnected/],
    [{ outputs: 'speed' }, /outputs holds "speed", which is no signal/],
    [{ sums: ['ew = r - - w'] }, /sums\[0\] is "ew = r - - w", but must be a sum/],
    [{ sums: ['ew = r * w'] }, /must be a sum/],
  ])('names what is wrong with %j', (change, message) => {
    expect(() => connect(parts, { ...wiring, ...change })).toThrow(message);
  });

  test('refuses a port with no name, and a place that is in no loop', () => {
    expect(() => connect([...parts, 2], wiring)).toThrow(/input 0 of parts\[4\] has no name/);
    expect(() => openLoop(drive, { at: 'r' })).toThrow(/is an input and lies in no loop/);
    expect(() => openLoop(drive, { at: 'ew', open: 'w' })).toThrow(/"ew" lies in no closed loop/);
    expect(() => openLoop(current, { at: 'i' })).toThrow(/has no inner signals/);
  });
});

test("names are read from one of MATLAB's string arrays", () => {
  const packed = (...words) =>
    Buffer.concat([Buffer.from(BigUint64Array.from(words, BigInt).buffer), Buffer.from('fuelθ', 'utf16le')]);
  const storeOf = (bytes) => ({
    objects: () => ({ objects: [{ className: () => 'string', saved: () => [['any', { bytes: () => bytes }]] }] }),
  });
  const reference = { members: () => [] };
  expect(textsIn(storeOf(packed(1, 2, 3, 1, 4, 0, 1)), reference, 3)).toEqual(['fuel', '', 'θ']);
  expect(textsIn(storeOf(packed(1, 2, 3, 1, 4, 0, 9)), reference, 3)).toBe(undefined);
});
