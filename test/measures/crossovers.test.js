import fc from 'fast-check';
import {
  append,
  check,
  crossovers,
  deadTime,
  deadTimeMargin,
  discretize,
  feedback,
  gainMargin,
  hinfNorm,
  numericalAbscissa,
  phaseMargin,
  poles,
  series,
  spectralAbscissa,
  spectralRadius,
  stateSpace,
  steadyGain,
  transferFunction as tf,
  transferMatrix,
  uncertainSystem,
  verify,
  zpk,
} from 'resolvent';
import { describe, expect, test } from 'vitest';

const near = (got, right, share = 1e-8) => expect(Math.abs(got / right - 1), `${got} for ${right}`).toBeLessThan(share);
const DEGREES = 180 / Math.PI;
const lags = (gain, rate = 1) => zpk([], [-rate, -rate, -rate], gain * rate ** 3);

describe('the frequency of a result', () => {
  test('is per unit of time, also when sampled', () => {
    near(gainMargin(lags(2, 1e5)).frequency, Math.sqrt(3) * 1e5);
    near(gainMargin(discretize(tf([100], [1, 0]), { sampleTime: 1e-3 })).frequency, Math.PI / 1e-3);
    const ringing = discretize(tf([1], [1, 20, 1e6 + 100]), { sampleTime: 1e-4 });
    near(spectralRadius(ringing).frequency, 1000);
    near(spectralAbscissa(ringing).frequency, 1000);
  });

  test('is null where there is no point, or the point is no root', () => {
    expect(gainMargin(tf([1], [1, 1])).frequency).toBe(null);
    expect(numericalAbscissa([[-1]]).frequency).toBe(null);
    expect(hinfNorm(tf([2, 1], [1, 1])).frequency).toBe(Infinity);
  });

  test('is checked by verify', () => {
    const margin = gainMargin(lags(2));
    expect(verify(lags(2), JSON.parse(JSON.stringify(margin))).ok).toBe(true);
    expect(verify(lags(2), { ...margin, frequency: 2 }).ok).toBe(false);
  });
});

describe('crossovers', () => {
  test('of three lags are those of the closed form, stable or not, in any unit of time', () => {
    const agrees = (gain, decade) => {
      const rate = 10 ** decade;
      const { status, gainCrossovers, phaseCrossovers } = crossovers(lags(gain, rate));
      const frequency = Math.sqrt(gain ** (2 / 3) - 1);
      expect(status).toBe(gain < 8 ? 'stable' : gain > 8 ? 'unstable' : 'marginal');
      expect([gainCrossovers.length, phaseCrossovers.length]).toEqual([1, 1]);
      near(gainCrossovers[0].frequency, frequency * rate);
      expect(gainCrossovers[0].phaseMargin).toBeCloseTo(180 - 3 * DEGREES * Math.atan(frequency), 6);
      near(phaseCrossovers[0].gainMargin, 8 / gain);
    };
    fc.assert(fc.property(fc.integer({ min: 2, max: 500 }), fc.integer({ min: -4, max: 7 }), agrees), { seed: 1, numRuns: 20 });
    agrees(8, 0);
  });

  test('of a conditionally stable loop lie on both sides of 1', () => {
    const loop = zpk([-1, -1], [0, 0, 0, -50, -50], 1e4);
    const margin = gainMargin(loop);
    const [low, high] = crossovers(loop).phaseCrossovers;
    near(low.gainMargin, margin.downward);
    near(high.gainMargin, margin.value);
  });

  test.each([0.5, 5])('of a delayed integrator with gain %d come every full turn, up to mostGain', (gain) => {
    const { phaseCrossovers, gainCrossovers, complete } = crossovers(tf([gain], [1, 0], { delay: 1 }));
    expect(complete).toBe(true);
    expect(phaseCrossovers.length).toBe(Math.floor((100 * gain - Math.PI / 2) / (2 * Math.PI)) + 1);
    for (const [k, { frequency }] of phaseCrossovers.entries()) near(frequency, Math.PI / 2 + 2 * Math.PI * k);
    near(gainCrossovers[0].frequency, gain);
  });

  test('of a sampled loop include the Nyquist frequency, and several channels need a choice', () => {
    const sampled = discretize(tf([3000], [1, 0]), { sampleTime: 1e-3 });
    const [last] = crossovers(sampled).phaseCrossovers;
    near(last.frequency, Math.PI / 1e-3);
    near(last.gainMargin, 2 / 3);
    const both = append(lags(2), lags(27));
    expect(() => crossovers(both)).toThrow(/options.channel is required/);
    near(crossovers(both, { channel: 1 }).phaseCrossovers[0].gainMargin, 8 / 27);
    near(crossovers(both, { channel: 0 }).gainCrossovers[0].phaseMargin, phaseMargin(lags(2)).value);
  });
});

describe('the dead-time margin downwards', () => {
  // y'' + y = 0.3 y(t - delay) is stable for delays from 2 π / √0.7 to 3 π / √1.3, and from 0 to π / √1.3.
  const oscillator = tf([-0.3], [1, 0, 1]);

  test('is the way to the lower end of the stable window', () => {
    const loop = series(oscillator, deadTime(8));
    const margin = deadTimeMargin(loop);
    near(margin.value, (3 * Math.PI) / Math.sqrt(1.3) - 8);
    near(margin.downward, 8 - (2 * Math.PI) / Math.sqrt(0.7));
    expect(verify(loop, margin).ok).toBe(true);
    expect(verify(loop, { ...margin, downward: 0.6 }).ok).toBe(false);
    const both = append(tf([0.5], [1, 0], { delay: 1 }), loop);
    near(deadTimeMargin(both).downward, margin.downward);
    expect(verify(both, deadTimeMargin(both)).ok).toBe(true);
  });

  test('counts whole samples of delay in a sampled loop', () => {
    const sampled = (steps) => discretize(series(oscillator, deadTime(0.1 * steps)), { sampleTime: 0.1 });
    const isStable = (steps) => poles(feedback(sampled(steps))).every(({ re, im }) => Math.hypot(re, im) < 1);
    const cut = Math.floor(deadTimeMargin(sampled(80)).downward / 0.1);
    expect([isStable(80 - cut), isStable(79 - cut)]).toEqual([true, false]);
  });

  test('is infinite where the loop has too little dead time to lose', () => {
    expect(deadTimeMargin(tf([1], [1, 0])).downward).toBe(Infinity);
    expect(deadTimeMargin(tf([1], [1, 0], { delay: 0.3 })).downward).toBe(Infinity);
    expect(deadTimeMargin(discretize(tf([1], [1, 0]), { sampleTime: 0.1 })).downward).toBe(Infinity);
    expect(deadTimeMargin(lags(27)).downward).toBe(0);
  });
});

describe('steadyGain', () => {
  const plant = transferMatrix([
    [tf([-2], [1, 0]), tf([3], [1e-3, 1], { delay: 2e-4 })],
    [tf([1, 0], [1, 5e3]), tf([7e6], [1, 2e3, 0, 0])],
  ]);
  const expectGains = (gains) => {
    expect([gains[0][0], gains[1][0], gains[1][1]]).toEqual([-Infinity, 0, Infinity]);
    near(gains[0][1], 3);
  };

  test('is infinite only in the channels that integrate', () => expectGains(steadyGain(plant)));
  test('is kept by a hold', () => expectGains(steadyGain(discretize(plant, { sampleTime: 1e-4 }))));

  test('sees through an integrator that a channel does not show, in any basis', () => {
    // Two tanks that are joined by a pipe: the sum of their levels integrates, and the difference settles.
    const A = [
      [-0.3, 0.3],
      [0.7, -0.7],
    ];
    const [[sum], [difference]] = steadyGain(
      stateSpace({
        A,
        B: [[1], [0]],
        C: [
          [1, 1],
          [1, -1],
        ],
      }),
    );
    expect(sum).toBe(Infinity);
    near(difference, 1);
  });

  test('is finite where a loop through a dead time holds the integrator', () => {
    const loop = series(tf([1, 0.2], [1, 0]), tf([2], [5, 1], { delay: 1 }));
    near(steadyGain(feedback(loop))[0][0], 1);
    expect(steadyGain(feedback(1, loop))).toEqual([[0]]);
    near(steadyGain(feedback(tf([3e4], [1, 0]), series(4, deadTime(2e-6))))[0][0], 0.25);
    const rotated = stateSpace({
      A: [
        [-0.3, 0.3],
        [0.7, -0.7],
      ],
      B: [[0.1], [0]],
      C: [[1, 1]],
    });
    near(steadyGain(feedback(series(rotated, deadTime(0.5))))[0][0], 1);
  });

  test('is infinite where a dead time alone makes the integrator', () => {
    expect(steadyGain(feedback(1, tf([1], [2, 1], { delay: 3 }), { sign: 1 }))).toEqual([[Infinity]]);
  });

  test('gives the steady error of a process with dead time to a check', () => {
    const loop = (gain) => series(tf([1, 0.2], [1, 0]), tf([gain], [5, 1], { delay: 1 }));
    const ranged = uncertainSystem({ parameters: { k: { nominal: 2, range: [1, 3] } }, model: loop('k') });
    const requirements = [{ measure: 'steadyError', atMost: 0.01 }];
    for (const model of [loop(2), ranged])
      expect(check({ model, requirements }).rows[0]).toMatchObject({ verdict: 'pass', value: 0 });
  });

  test('is finite for a slow pole beside a fast one', () => {
    near(steadyGain(zpk([], [-1e-4, -1e6], 300))[0][0], 3);
    expect(steadyGain(zpk([0], [-1e-4, -1e6], 300))).toEqual([[0]]);
  });
});
