import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import {
  analyzeLoop,
  append,
  deadTime,
  deadTimeMargin,
  discretize,
  diskMargin,
  feedback,
  gainMargin,
  loopReport,
  parallel,
  phaseMargin,
  pid,
  plotBode,
  plotNyquist,
  plotStep,
  poles,
  series,
  spectralAbscissa,
  stateSpace,
  transferFunction as tf,
  verify,
  writeModel,
  zpk,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { Matrix, Random } from '#lib';
import { checked, expectValue } from '../support/checked.js';
import { resolvent, scratchFolder } from '../support/files.js';
import { agreesWithBruteForce, modelOf, randomLoop, sweptMargins } from '../support/loops.js';
import { seeds, stableMatrix } from '../support/random-models.js';

const scratch = scratchFolder();
const DEGREES = 180 / Math.PI;
const MARGINS = [gainMargin, phaseMargin, deadTimeMargin, diskMargin];
const satellite = stateSpace({
  A: [
    [0, 10],
    [-10, 0],
  ],
  B: [
    [1, 0],
    [0, 1],
  ],
  C: [
    [1, 10],
    [-10, 1],
  ],
});

describe('the margins of one loop', () => {
  test.each([1e-4, 1, 2e9])('of 2 / (s / %d + 1)³ have their closed forms', (w) => {
    const L = zpk([], [-w, -w, -w], 2 * w ** 3);
    const crossover = Math.sqrt(2 ** (2 / 3) - 1);
    const lag = Math.PI - 3 * Math.atan(crossover);
    expectValue(checked(gainMargin, L), 4, 1e-10);
    expectValue(checked(phaseMargin, L), DEGREES * lag, 1e-10);
    expectValue(checked(deadTimeMargin, L), lag / crossover / w, 1e-10);
  });

  test('agree with exact tests of the poles and with a sweep, over ten decades', () => {
    fc.assert(
      fc.property(seeds, (random) => void expect(agreesWithBruteForce(randomLoop(random))).toEqual([])),
      { numRuns: 20 },
    );
  });

  test('with dead time agree with a sweep', () => {
    for (let seed = 1; seed <= 12; seed++) {
      const loop = randomLoop(new Random(seed), { decades: 3 });
      const delay = sweptMargins(loop, 300).deadTime / 2;
      if (delay > 0 && delay < Infinity) expect(agreesWithBruteForce({ ...loop, delay })).toEqual([]);
    }
  });

  test('find a pair of crossings around a slow resonance, eight decades below the fastest pole', () => {
    for (const seed of [237, 1671]) {
      const loop = randomLoop(new Random(seed));
      expect(phaseMargin(modelOf(loop)).value).toBeNear(sweptMargins(loop).phase, 1e-7);
    }
  });

  test('of an unstable plant include the gain that is too low, at frequency 0', () => {
    expect(checked(gainMargin, tf([3], [1, -1]))).toMatchObject({
      value: Infinity,
      downwardWitness: { point: { re: 0, im: 0 } },
    });
    expect(gainMargin(tf([3], [1, -1])).downward).toBeNear(1 / 3, 1e-14);
  });

  test('can be reached at infinity, and at the Nyquist frequency', () => {
    expect(checked(gainMargin, tf([-0.25, 1], [1, 2]))).toMatchObject({ value: 4, point: { im: Infinity } });
    const sampled = tf([0.5], [1, -1], { sampleTime: 0.1 });
    expect(checked(gainMargin, sampled)).toMatchObject({ value: 4, point: { re: -1, im: 0 } });
    const angle = 2 * Math.asin(0.25);
    expectValue(checked(deadTimeMargin, sampled), (0.1 * (Math.PI / 2 - angle / 2)) / angle, 1e-10);
  });

  test('count a gain that only touches 1, and ignore a notch and an undamped pole', () => {
    expectValue(checked(phaseMargin, tf([0.2, 0], [1, 0.2, 1])), 180, 1e-5);
    expect(checked(gainMargin, tf([1, 0, 1], [1, 3, 3, 1])).value).toBeNear(Infinity, 0);
    expect(checked(gainMargin, tf([1, 1], [1, 0, 1]))).toMatchObject({ value: Infinity, downward: 0 });
  });

  test('of a pure gain, and of an improper loop, allow no delay once it exceeds 1', () => {
    expect(MARGINS.map((margin) => checked(margin, tf([2], [1])).value)).toEqual([Infinity, Infinity, 0, expect.closeTo(6, 12)]);
    expect(checked(deadTimeMargin, pid(1, 1, 1))).toMatchObject({
      value: 0,
      warnings: [expect.stringContaining('however short')],
    });
  });

  test('of an integrator with dead time have their closed forms', () => {
    const L = tf([2e3], [1, 0], { delay: 1e-4 });
    expectValue(checked(gainMargin, L), Math.PI / 0.4, 1e-10);
    expectValue(checked(deadTimeMargin, L), Math.PI / 4e3 - 1e-4, 1e-10);
  });

  test('of an ideal PID with dead time can be set by its chain of roots, whichever way round it is built', () => {
    const plant = tf([1], [1, 1], { delay: 0.3 });
    for (const L of [series(pid(0.3, 0.1, 0.8), plant), series(plant, pid(0.3, 0.1, 0.8))]) {
      expect(checked(gainMargin, L)).toMatchObject({ point: { im: Infinity }, guarantee: 'global' });
      expectValue(gainMargin(L), 1.25, 1e-10);
      expect(checked(diskMargin, L).value).toBeNear(0.4 / 1.8, 1e-8);
    }
    expect(checked(phaseMargin, series(pid(0.3, 0.1, 1.2), plant)).warnings[0]).toMatch(/not strongly stable/);
  });

  test('of a loop of 60 states are those of the same loop by the full pencil', () => {
    const random = new Random(5);
    const [A, B, C] = [stableMatrix(random, 60, { margin: 0.3 }), random.matrix(60, 1), random.matrix(1, 60).scale(0.05)];
    // A fast, weak mode spreads the poles too far for the half-order problem.
    const [L, stiff] = [stateSpace({ A, B, C }), parallel(stateSpace({ A, B, C }), tf([1e-6], [1, 1e7]))];
    for (const margin of [gainMargin, phaseMargin]) expectValue(checked(margin, L), margin(stiff).value, 1e-8);
    expect(gainMargin(L).value).toBeGreaterThan(1);
  });

  test('are spent when the closed loop is unstable, even by a cancelled pole', () => {
    const L = series(tf([1, -1], [1, 2]), tf([1], [1, -1]));
    expect(MARGINS.map((margin) => checked(margin, L).value)).toEqual([1, 0, 0, 0]);
    expect(phaseMargin(L).warnings[0]).toMatch(/pole 1 is to the right.*no margin left/);
  });

  test('fail their check with a wrong value or a wrong point', () => {
    const L = tf([25], [1, 10, 10, 10]);
    for (const result of MARGINS.map((margin) => margin(L))) {
      expect(verify(L, { ...result, value: result.value * 1.001, upper: Infinity }).ok).toBe(false);
      expect(verify(L, { ...result, point: { re: 0, im: result.point.im * 1.001 } }).ok).toBe(false);
    }
  });

  test('refuse what is no loop', () => {
    expect(() => gainMargin([[1]])).toFailWith('UNSUPPORTED', /open loop/);
    expect(() => gainMargin(tf([[[1], [2]]], [1, 1]))).toFailWith('SHAPE_MISMATCH', /2 inputs and 1 output/);
    expect(() => gainMargin(tf([-1, 0], [1, 1]))).toFailWith('SINGULAR', /ill-posed/);
    expect(() => gainMargin(satellite, { channel: 2 })).toFailWith('INVALID_OPTION', /0 to 1/);
  });
});

describe('the disk margin', () => {
  test('with skew 1 is the distance from the Nyquist curve to -1, and its factor destabilises', () => {
    const L = tf([1], [1, 1, 0]);
    expectValue(checked(diskMargin, L, { skew: 1 }), 1 / Math.sqrt(1 + 2 / Math.sqrt(3)), 1e-9);
    const { disk, point } = diskMargin(L);
    expect(poles(feedback(series(L, [[disk.factors[0]]])))[0].im).toBeNear(point.im, 1e-8);
    expect(disk.gains[0] * disk.gains[1]).toBeNear(1, 1e-12);
  });

  test('of the spinning satellite is 0.0997, though each loop alone has 2', () => {
    const result = checked(diskMargin, satellite);
    expect(result).toMatchObject({ value: expect.closeTo(0.09975, 4), guarantee: 'global' });
    expect(result.upper - result.lower).toBeLessThan(1e-6);
    expect(result.channels.map(({ value }) => value)).toEqual([expect.closeTo(2, 8), expect.closeTo(2, 8)]);
    expect(checked(phaseMargin, satellite).channels.map(({ value }) => value)).toEqual([
      expect.closeTo(90, 8),
      expect.closeTo(90, 8),
    ]);
  });

  test('of uncoupled loops is the least of theirs, with dead time and in discrete time too', () => {
    const loops = [tf([25], [1, 10, 10, 10]), tf([1], [1, 0], { delay: 0.5 }), tf([3], [1, 1, 0])];
    for (const parts of [loops, loops.map((L) => discretize(L, { sampleTime: 0.1 }))])
      expectValue(checked(diskMargin, append(...parts)), Math.min(...parts.map((L) => diskMargin(L).value)), 1e-8);
  });

  test('of coupled loops does not depend on the units of the channels, and is at most that of each', () => {
    fc.assert(
      fc.property(seeds, fc.integer({ min: 2, max: 4 }), (random, m) => {
        const L = stateSpace({
          A: stableMatrix(random, 5, { margin: 0.5 }),
          B: random.matrix(5, m),
          C: random.matrix(m, 5).scale(0.15),
        });
        const units = Array.from({ length: m }, () => 10 ** (3 * random.normal()));
        const result = checked(diskMargin, L);
        const other = checked(diskMargin, series(Matrix.diagonal(units), L, Matrix.diagonal(units.map((unit) => 1 / unit))));
        expect(other.value).toBeNear(result.value, 1e-6);
        expect(result.lower).toBeGreaterThanOrEqual(0.98 * result.value);
        for (const { value } of result.channels ?? []) expect(result.value).toBeLessThanOrEqual(value * (1 + 1e-9));
      }),
      { numRuns: 5 },
    );
  });
});

describe('the analysis of a loop', () => {
  test('gives the bandwidth, the peaks and the weak margin', () => {
    expect(analyzeLoop(tf([1], [1, 0]), { controller: 50 }).bandwidth).toBeNear(50, 1e-9);
    const poor = analyzeLoop(tf([1], [1, 1, 0]), { controller: 30 });
    expect([poor.stable, poor.weakest]).toEqual([true, 'phaseMargin']);
    expect(poor.verdict[0]).toMatch(/internally stable.*weak one is the phase margin/);
    expect(poor.places[0].complementary.value).toBeNear(30 / Math.sqrt(29.75), 1e-8);
  });

  test('says that a cancelled unstable pole is not stable', () => {
    const { stable, verdict } = analyzeLoop(tf([1], [1, -1]), { controller: tf([1, -1], [1, 2]) });
    expect([stable, verdict.join(' ')]).toEqual([false, expect.stringMatching(/^Not internally stable.*cancelled by a zero/)]);
  });

  test("breaks a loop of several channels at the plant's output and input", () => {
    const { places, weakest } = analyzeLoop(satellite, {
      controller: [
        [1, 0],
        [0, 1],
      ],
    });
    expect([places.map(({ place }) => place), weakest]).toEqual([['output', 'input'], 'diskMargin']);
    expect(() => analyzeLoop(satellite, { controller: pid(1, 1) })).toFailWith(
      'SHAPE_MISMATCH',
      /plant has 2 inputs.*controller has 1/,
    );
  });

  test('has a page whose dashed response is that of a loop on the edge', async () => {
    const L = tf([25], [1, 10, 10, 10]);
    const page = await loopReport(L, { title: '<b>' });
    expect(page).toMatch(/Dashed: with 0.2847 more delay.*Nyquist.*phase \(degrees\)/s);
    expect(page).not.toMatch(/left out|<b>/);
    expect(spectralAbscissa(feedback(series(L, deadTime(deadTimeMargin(L).value)))).value).toBeNear(0, 0, 1e-10);
    for (const plot of [plotBode, plotNyquist, plotStep])
      expect((await plot(discretize(L, { sampleTime: 0.1 }))).svg).not.toContain('NaN');
  });

  test("has a Bode plot that ends before the zeros of Tustin's rule", async () => {
    const { svg } = await plotBode(discretize(tf([2], [1, 1, 0]), { sampleTime: 0.1, method: 'tustin' }));
    const gainPanel = svg.slice(0, svg.indexOf('gain (dB)'));
    const depths = [...gainPanel.matchAll(/>[-−](\d+)</g)].map(([, digits]) => Number(digits));
    // At 98% of the Nyquist frequency the gain is that of the continuous loop at 20 tan(0.49 π), which is -106 dB.
    expect(Math.max(...depths)).toBeGreaterThanOrEqual(100);
    expect(Math.max(...depths)).toBeLessThanOrEqual(150);
  });

  test('is the job of analyze --controller and --loop', () => {
    const [plant, controller, loop] = ['plant.mat', 'c.json', 'loop.json'].map((name) => scratch(name));
    writeModel(plant, tf([1], [1, 0], { delay: 0.5 }));
    writeFileSync(controller, '{"kind": "pid", "kp": 2}');
    writeFileSync(loop, '{"kind": "series", "parts": ["c.json", "plant.mat"]}');
    expect(resolvent(['analyze', plant, '--controller', controller]).stdout).toMatch(/gain grows 1.571 times/);
    expect(JSON.parse(resolvent(['analyze', loop, '--loop', '--json']).stdout).places[0].margins[0].value).toBeNear(
      Math.PI / 2,
      1e-10,
    );
    expect(resolvent(['plot', plant, '--controller', '2', '--kind', 'step', '-o', scratch('step.svg')]).status).toBe(0);
    expect(resolvent(['analyze', loop, '--loop', '--all']).stderr).toMatch(/--all does not apply/);
  });
});
