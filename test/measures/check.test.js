import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { DOMParser, parseHTML } from 'linkedom';
import {
  append,
  check,
  checkReport,
  connect,
  discretize,
  feedback,
  frequencyResponse,
  modelAt,
  named,
  parallel,
  pid,
  run,
  series,
  stepResponse,
  transferFunction as tf,
  uncertainSystem,
  unmodelled,
  verify,
  zpk,
} from 'resolvent';
import { createPool } from 'resolvent/pool';
import { describe, expect, test } from 'vitest';
import { joinedSignOffs } from '../../src/measures/requirements/rows.js';
import { ROOT, resolvent, scratchFolder } from '../support/files.js';
import { quickOrAll, slowTest } from '../support/thorough.js';

const scratch = scratchFolder();
const DEGREES = 180 / Math.PI;
const rowOf = (model, requirement) => check({ model, requirements: [requirement] }).rows[0];
const lags = (gain, rate = 1) => zpk([], [-rate, -rate, -rate], gain * rate ** 3);
const lagsUpTo = (most) =>
  uncertainSystem({
    parameters: { k: { nominal: 2, range: [1.6, most] } },
    model: { kind: 'transferFunction', numerator: ['k'], denominator: [1, 3, 3, 1] },
  });

/** The row has the right value, passes a limit just on the safe side of it, and fails one just beyond. */
function expectEdge(model, requirement, side, right, gap = 1e-4) {
  const toward = side === 'atLeast' ? -gap : gap;
  const safe = rowOf(model, { ...requirement, [side]: right * (1 + toward) });
  const beyond = rowOf(model, { ...requirement, [side]: right * (1 - toward) });
  expect([safe.verdict, beyond.verdict], requirement.measure).toEqual(['pass', 'fail']);
  expect(safe.value).toBeNear(right, gap);
}

describe('each figure has its closed form', () => {
  // The closed loop is ω² / (s² + 2 ζ ω s + ω²), at 20 kHz.
  const omega = 2 * Math.PI * 2e4;
  const zeta = 0.3;
  const loop = tf([omega ** 2], [1, 2 * zeta * omega, 0], { timeUnit: 's' });
  const crossing = Math.sqrt(Math.sqrt(1 + 4 * zeta ** 4) - 2 * zeta ** 2);
  const phase = Math.atan((2 * zeta) / crossing);
  const root = Math.sqrt(1 + 8 * zeta ** 2);

  test.each([
    ['phaseMargin', 'atLeast', DEGREES * phase],
    ['deadTimeMargin', 'atLeast', phase / (omega * crossing)],
    ['crossover', 'atLeast', omega * crossing],
    ['crossover', 'atMost', omega * crossing],
    ['complementaryPeak', 'atMost', 1 / (2 * zeta * Math.sqrt(1 - zeta ** 2))],
    [
      'sensitivityPeak',
      'atMost',
      Math.sqrt((8 * zeta ** 2 + 1 + (4 * zeta ** 2 + 1) * root) / (8 * zeta ** 2 + 1 + (4 * zeta ** 2 - 1) * root)),
    ],
    ['bandwidth', 'atLeast', omega * Math.sqrt(1 - 2 * zeta ** 2 + Math.sqrt(2 - 4 * zeta ** 2 + 4 * zeta ** 4))],
    ['leastDamping', 'atLeast', zeta],
    ['overshoot', 'atMost', Math.exp((-Math.PI * zeta) / Math.sqrt(1 - zeta ** 2))],
    ['h2Norm', 'atMost', Math.sqrt(omega / (4 * zeta))],
  ])('%s %s', (measure, side, right) => expectEdge(loop, { measure }, side, right));

  test('of a first-order loop, with limits in other units', () => {
    const lag = tf([9], [2, 1], { timeUnit: 'ms' });
    expectEdge(lag, { measure: 'steadyError' }, 'atMost', 0.1);
    expectEdge(lag, { measure: 'settlingTime' }, 'atMost', 0.2 * Math.log(50));
    expect(rowOf(lag, { measure: 'settlingTime', atMost: 800, unit: 'us' }).atMost).toBeNear(0.8, 1e-12);
    expect(rowOf(lag, { measure: 'bandwidth', atLeast: 1, unit: 'kHz' })).toMatchObject({
      verdict: 'fail',
      atLeast: 2 * Math.PI,
    });
    expect(rowOf(loop, { measure: 'steadyError', atMost: 0 }).verdict).toBe('pass');
  });

  test('of a sampled loop and of one with dead time', () => {
    const sampled = discretize(tf([500], [1, 0]), { sampleTime: 1e-3 });
    expectEdge(sampled, { measure: 'gainMargin' }, 'atLeast', 4);
    expectEdge(sampled, { measure: 'crossover' }, 'atLeast', 2000 * Math.asin(0.25));
    expectEdge(sampled, { measure: 'settlingTime' }, 'atMost', 6e-3);
    expectEdge(series(3, sampled), { measure: 'leastDamping' }, 'atLeast', Math.LN2 / Math.hypot(Math.LN2, Math.PI));
    const late = tf([500], [1, 0], { delay: 1e-3 });
    expectEdge(late, { measure: 'gainMargin' }, 'atLeast', Math.PI);
    // The dominant root is W(-1/2) per millisecond, by Lambert's function.
    expectEdge(
      late,
      { measure: 'leastDamping', measureOptions: { upTo: 3e3 } },
      'atLeast',
      0.7940236 / Math.hypot(0.7940236, 0.7701118),
    );
    expect(() => rowOf(late, { measure: 'leastDamping', atLeast: 0.5 })).toThrow(/requirements\[0\]: .*upTo/);
  });

  test('of a step response is that of a simulation, also with multiple poles and when sampled', () => {
    const figures = ['overshoot', 'undershoot', 'riseTime', 'settlingTime'];
    const agrees = (damping, zero, lag, isSampled) => {
      const ringing = tf([-1e6 / zero, 1e6], [1, 2e3 * damping, 1e6]);
      const whole = series(ringing, tf([lag], [1, lag]));
      const path = isSampled ? discretize(whole, { sampleTime: 1e-4 }) : whole;
      const model = connect([named(path, { inputNames: 'r', outputNames: 'y' })], { inputs: 'r' });
      const { rows } = check({ model, requirements: figures.map((measure) => ({ measure, from: 'r', to: 'y', atMost: 1e9 })) });
      const response = stepResponse(path);
      for (const [k, figure] of figures.entries()) {
        // A share is of the final value, and a time is compared with itself.
        const unit = figure.endsWith('Time') ? response[figure] : 1;
        expect(Math.abs(rows[k].value - response[figure]), figure).toBeLessThan(1e-6 * unit);
      }
    };
    const cases = [
      fc.constantFrom(0.02, 0.3, 1, 3),
      fc.constantFrom(-200, 500, 1e5),
      fc.constantFrom(100, 1e3, 3e4),
      fc.boolean(),
    ];
    fc.assert(fc.property(...cases, agrees), { seed: 1, numRuns: quickOrAll(10, 70) });
  });

  test('of several channels is that of the worst', () => {
    const both = append(tf([1], [1, 0]), loop);
    expectEdge(both, { measure: 'phaseMargin' }, 'atLeast', DEGREES * phase);
    expectEdge(both, { measure: 'overshoot' }, 'atMost', Math.exp((-Math.PI * zeta) / Math.sqrt(1 - zeta ** 2)));
    expectEdge(both, { measure: 'phaseMargin', measureOptions: { channel: 0 } }, 'atLeast', 90);
    expectEdge(append(lags(2), tf([1.25], [1, -1])), { measure: 'gainMargin' }, 'atLeast', 1.25);
  });
});

describe('a verdict', () => {
  test('on a gain margin counts both ways, in any unit of time', () => {
    const agrees = (gain, decade) => {
      // (s + 1)² / s³ is stable for gains above 1/2, and three lags are for gains below 8.
      const rate = 10 ** decade;
      expectEdge(zpk([-rate, -rate], [0, 0, 0], gain * rate), { measure: 'gainMargin' }, 'atLeast', 2 * gain);
      expectEdge(lags(gain, rate), { measure: 'gainMargin' }, 'atLeast', 8 / gain);
    };
    fc.assert(fc.property(fc.double({ min: 0.6, max: 7, noNaN: true }), fc.integer({ min: -4, max: 7 }), agrees), {
      seed: 1,
      numRuns: 8,
    });
  });

  test.each([
    ['unstable', lags(9)],
    ['marginal', lags(8)],
    ['marginal when sampled', discretize(tf([2000], [1, 0]), { sampleTime: 1e-3 })],
    ['unstable by its dead time', tf([2], [1, 0], { delay: 1 })],
    ['unstable in a cancelled pole', series(tf([1, -1], [1, 1]), tf([1], [1, -1]))],
    ['unstable within its ranges', lagsUpTo(9)],
  ])('fails every row of a loop that is %s', (_, model) => {
    const requirements = [
      { measure: 'phaseMargin', atLeast: 0 },
      { measure: 'spectralAbscissa', atMost: 100 },
    ];
    expect(check({ model, requirements }).rows.map(({ verdict }) => verdict)).toEqual(['fail', 'fail', 'fail']);
    expect(check({ model, requirements: [] }).verdict).toBe('fail');
  });

  test('is undecided where the bounds hold the limit, and when the time is up', () => {
    expect(rowOf(lags(2), { measure: 'gainMargin', atLeast: 4 }).verdict).toBe('undecided');
    expect(check({ model: lags(2), requirements: [{ measure: 'gainMargin', atLeast: 2 }], timeLimit: 0 }).verdict).toBe(
      'undecided',
    );
  });

  test('over ranges passes on a proof and fails on a witness', () => {
    expectEdge(lagsUpTo(3), { measure: 'gainMargin' }, 'atLeast', 8 / 3, 1e-2);
    expectEdge(lagsUpTo(3), { measure: 'steadyError' }, 'atMost', 1 / 2.6, 2e-2);
    const failed = rowOf(lagsUpTo(6), { measure: 'phaseMargin', atLeast: 30 });
    expect(verify(lagsUpTo(6), failed.result).ok).toBe(true);
    expect(rowOf(modelAt(lagsUpTo(6), failed.values), { measure: 'phaseMargin', atLeast: 30 }).verdict).toBe('fail');
    const unstablePlant = uncertainSystem({
      parameters: { k: { nominal: 3, range: [1.5, 4] } },
      model: { kind: 'transferFunction', numerator: ['k'], denominator: [1, -1] },
    });
    expectEdge(unstablePlant, { measure: 'gainMargin' }, 'atLeast', 1.5, 1e-2);
  });

  slowTest('never passes on a local search, unless the nominal model alone is meant', () => {
    const overshoot = { measure: 'overshoot', atMost: 0.9 };
    expect(rowOf(lagsUpTo(3), overshoot)).toMatchObject({ verdict: 'undecided', guarantee: 'local', upper: Infinity });
    expect(rowOf(lagsUpTo(3), { ...overshoot, atMost: 0.35 }).verdict).toBe('fail');
    expect(rowOf(lagsUpTo(3), { ...overshoot, nominal: true })).toMatchObject({ verdict: 'pass', name: 'overshoot (nominal)' });
    for (const measure of ['bandwidth', 'leastDamping', 'crossover'])
      expect(rowOf(lagsUpTo(3), { measure, atLeast: 0.01 }).verdict).toBe('undecided');
  });

  test('on stability covers unmodelled dynamics', () => {
    // T = 1 / (s + 1) has the peak 1, so a relative error of less than 1 is safe.
    const within = (size) => series(tf([1], [1, 0]), parallel(1, unmodelled(size)));
    expect([0.8, 1.2].map((size) => check({ model: within(size), requirements: [] }).verdict)).toEqual(['pass', 'fail']);
  });
});

describe('a gain under a curve', () => {
  const integrator = tf([100], [1, 0]);

  test('that is a model has the ratio of the closed form', () => {
    const ratio = (model, of, atMost) => rowOf(model, { measure: 'gain', of, atMost });
    expect(ratio(integrator, 'S', tf([2, 2], [1, 100])).value).toBeNear(0.5, 1e-6);
    expect(ratio(integrator, 'T', tf([50], [1, 0]))).toMatchObject({ verdict: 'fail', value: expect.closeTo(2, 6) });
    expect(ratio(tf([100], [1, 0], { delay: 1e-3 }), 'T', tf([1e-2, 200], [1, 0])).verdict).toBe('pass');
    const sampled = discretize(integrator, { sampleTime: 1e-3 });
    expect(ratio(sampled, 'T', series(1.25, feedback(sampled))).value).toBeNear(0.8, 1e-8);
    expect(ratio(lagsUpTo(3), 'T', tf([5], [1, 1])).verdict).toBe('pass');
    expect(() => ratio(integrator, 'S', tf([1, 0], [1, 100]))).toThrow(/the curve has the zero 0/);
  });

  test('of points sees a narrow peak, and agrees with a dense sweep', () => {
    const loop = series(integrator, tf([1, 30, 9e6], [1, 0.6, 9e6]));
    const frequencies = Array.from({ length: 4001 }, (_, k) => 2995 + k / 400);
    const { gains } = frequencyResponse(feedback(loop), frequencies);
    const peak = Math.max(...gains.map((gain, k) => (gain * frequencies[k]) / 100));
    const under = (factor) =>
      rowOf(loop, {
        measure: 'gain',
        atMost: [
          [100, factor * peak],
          [1e5, (factor * peak) / 1000],
        ],
      });
    expect([under(1.01).verdict, under(0.99).verdict]).toEqual(['pass', 'fail']);
    expect(under(1.01).value).toBeNear(1 / 1.01, 1e-4);
  });
});

describe('operating points', () => {
  const points = [2, 5, 3, 1.5, 4.5].map((gain) => ({ name: `gain ${gain}`, model: lags(gain) }));
  const requirements = [
    { measure: 'gainMargin', atLeast: 2 },
    { measure: 'steadyError', atMost: 0.5 },
  ];
  const withoutTimings = (signOff) => JSON.stringify(signOff, (key, value) => (key === 'stats' ? undefined : value));

  test('give each row its own worst', () => {
    const { verdict, rows } = check({ model: points, requirements });
    expect([verdict, ...rows.map((row) => row.operatingPoint)]).toEqual(['fail', 'gain 5', 'gain 1.5', 'gain 5']);
    expect(rows[0].counts).toEqual({ pass: 3, fail: 2, undecided: 0, skipped: 0 });
    expect(rowOf([lags(1), lagsUpTo(6), lagsUpTo(3)], requirements[0])).toMatchObject({
      operatingPoint: 'point 1',
      counts: { skipped: 1 },
    });
  });

  slowTest('give the same rows as a job, and shared out on a pool', async ({ onTestFinished }) => {
    const pool = createPool();
    onTestFinished(() => pool.close());
    const job = { call: 'check', model: points, requirements };
    const right = withoutTimings(check({ model: points, requirements }));
    expect(withoutTimings(run(JSON.parse(JSON.stringify(job))))).toBe(right);
    expect(withoutTimings(await pool.run(job))).toBe(right);
    const wide = { name: 'wide', model: tf([[[1], [1]]], [1, 1]) };
    await expect(pool.run({ ...job, model: [...points, wide] })).rejects.toThrow(/the operating point "wide": .*unit feedback/);
  });

  test.each([
    ['continuous', (gain) => lags(gain, 1e4)],
    ['sampled', (gain) => discretize(lags(gain, 1e4), { sampleTime: 1e-5 })],
    ['with two channels', (gain) => append(lags(1.5), lags(gain))],
  ])('of a long list, which are screened, give the rows that they give one by one: %s', (_, loopOf) => {
    const peaks = [
      { measure: 'sensitivityPeak', atMost: 3 },
      { measure: 'complementaryPeak', atMost: 30 },
    ];
    const most = quickOrAll([5], [5, 9]);
    for (const highest of most) {
      const model = Array.from({ length: 48 }, (_, k) => ({
        name: `${k}`,
        model: loopOf(1 + ((highest - 1) * ((k * 29) % 48)) / 47.3),
      }));
      const alone = model.map((point) => check({ model: [point], requirements: peaks }));
      expect(withoutTimings(check({ model, requirements: peaks }))).toBe(withoutTimings(joinedSignOffs(alone)));
    }
  });

  test('must count time alike', () => {
    const model = ['s', 'ms'].map((timeUnit) => tf([1], [1, 0], { timeUnit }));
    expect(() => check({ model, requirements })).toThrow(
      /"point 1" has its times in "ms", but the rest of the check has them in "s"/,
    );
  });
});

test.each([
  [{ measure: 'gainMargin', atMost: 2 }, 'requirements[0].atMost does not apply to gainMargin, which takes atLeast'],
  [{ measure: 'gainMargin', atLeast: 2, measureOptions: { time: 'discrete' } }, /measureOptions.time cannot be set/],
  [{ measure: 'gainMargin' }, 'requirements[0].atLeast is required'],
  [{ measure: 'gainMargn', atLeast: 2 }, /did you mean "?gainMargin/],
  [{ measure: 'phaseMargin', atLeast: 6, unit: 'dB' }, 'requirements[0].unit cannot be "dB" for phaseMargin'],
  [{ measure: 'phaseMargin', atLeast: 6, at: 'u' }, /has no inner signals/],
  [{ measure: 'overshoot', atMost: 1, measureOptions: { chanel: 1 } }, /measureOptions.chanel is not known/],
  [
    {
      measure: 'gain',
      atMost: [
        [2, 1],
        [1, 1],
      ],
    },
    /atMost\[1\] must have a positive gain/,
  ],
])('the requirement %j is refused', (requirement, message) => expect(() => rowOf(lags(2), requirement)).toThrow(message));

test('an option is refused where it would change nothing', () => {
  const atMost = [
    [1, 2],
    [10, 2],
  ];
  for (const requirement of [
    { measure: 'gain', atMost },
    { measure: 'bandwidth', atLeast: 1 },
  ])
    expect(() => rowOf(lags(2), { ...requirement, measureOptions: { input: 1 } })).toThrow(
      /measureOptions\.input does not apply/,
    );
});

describe('a limit that would be met by mistake is refused:', () => {
  const inSteps = tf([0.5], [1, -1], { time: 'discrete' });
  const endingInStep = [
    [0.1, 10],
    [1, 10],
    [1, 1e-3],
  ];
  test.each([
    ['a radius in continuous time', tf([0.5], [1, 0]), { measure: 'spectralRadius', atMost: 0.9 }, /is for discrete time/],
    ['an abscissa in discrete time', inSteps, { measure: 'spectralAbscissa', atMost: 0.9 }, /is for continuous time/],
    ['hertz with no sample time', inSteps, { measure: 'crossover', atMost: 1, unit: 'kHz' }, /has no sampleTime/],
    ['a step at the end of a curve', lags(2), { measure: 'gain', atMost: endingInStep }, /atMost\[2\] bounds no stretch/],
  ])('%s', (_, model, requirement, message) => {
    expect(() => rowOf(model, requirement)).toThrow(message);
  });
});

test('a limit in hertz makes a model with no unit of time one in seconds', () => {
  const unitOf = (unit) => check({ model: lags(2), requirements: [{ measure: 'crossover', atMost: 1, unit }] }).timeUnit;
  expect([unitOf('Hz'), unitOf(undefined)]).toEqual(['s', undefined]);
});

test('the page lists the ranges of an uncertain point, however many certain ones come first', async () => {
  const vague = series(lagsUpTo(3), parallel(1, unmodelled(0.1)));
  const page = await checkReport({ model: [...Array(50).fill(lags(2)), vague], requirements: [] });
  expect(page).toMatch(/<td>k, at point 50<\/td>.*Unmodelled dynamics: \S+, at point 50/s);
});

test('a block diagram is never taken for an open loop', () => {
  const system = connect([pid({ ki: 1, inputNames: 'e', outputNames: 'y' })], { sums: ['e = r - y'], inputs: 'r', outputs: 'y' });
  expect(() => rowOf(system, { measure: 'phaseMargin', atLeast: 45 })).toThrow(/a loop needs at/);
  expectEdge(system, { measure: 'phaseMargin', at: 'e' }, 'atLeast', 90);
  expectEdge(system, { measure: 'bandwidth', from: 'r', to: 'y' }, 'atLeast', 1);
});

describe('resolvent check', () => {
  const form = (gain) => ({ kind: 'transferFunction', numerator: [gain], denominator: [1, 3, 3, 1], timeUnit: 'ms' });

  test('fails the build, and keeps names as text in all that it writes', () => {
    const name = '<script>alert(1)</script> & "]]>\u001b[31m\n\ud800';
    scratch('hot.json', JSON.stringify(form(5)));
    const model = [
      { name: 'cold', model: form(2) },
      { name, model: 'hot.json' },
    ];
    const file = scratch(
      'design.json',
      JSON.stringify({ model, requirements: [{ name, measure: 'gainMargin', atLeast: 6, unit: 'dB' }] }),
    );
    const { status, stdout } = resolvent([
      'check',
      file,
      '--junit',
      scratch('j.xml'),
      '--html',
      scratch('p.html'),
      '--out',
      scratch('r.json'),
    ]);
    expect(status).toBe(3);
    expect(stdout).toMatch(/FAIL .* ≥ 1.995 \(6 dB\) +1.6 \(4.08 dB\) +witness .*275.7 Hz/);
    expect(stdout).not.toContain('\u001b');
    expect(JSON.parse(readFileSync(scratch('r.json'), 'utf8')).rows[0].operatingPoint).toBe(name);
    const junit = new DOMParser().parseFromString(readFileSync(scratch('j.xml'), 'utf8'), 'text/xml');
    expect(['testcase', 'failure', 'script'].map((tag) => junit.querySelectorAll(tag).length)).toEqual([2, 1, 0]);
    const { document } = parseHTML(readFileSync(scratch('p.html'), 'utf8'));
    expect(['script', 'figure'].map((tag) => document.querySelectorAll(tag).length)).toEqual([0, 1]);
    expect(document.querySelector('tbody').textContent).toContain('<script>alert(1)</script>');
  });

  slowTest('exits with 0, 1 and 2, and analyze fails on an unstable loop when asked to', () => {
    const statusOf = (atLeast) =>
      resolvent(['check', '-'], { input: JSON.stringify({ model: form(2), requirements: [{ measure: 'gainMargin', atLeast }] }) })
        .status;
    expect([2, 4, 'two'].map(statusOf)).toEqual([0, 1, 2]);
    const input = JSON.stringify(form(9));
    expect(resolvent(['analyze', '-', '--loop'], { input })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('not stable'),
    });
    expect(resolvent(['analyze', '-', '--loop', '--require-stable'], { input }).status).toBe(3);
  });

  slowTest('passes the examples', () => {
    for (const name of ['cascade', 'buck-converter'])
      expect(resolvent(['check', `${ROOT}/examples/${name}.json`])).toMatchObject({ status: 0, stderr: '' });
  });
});
