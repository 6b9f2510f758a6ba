import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import {
  append,
  channels,
  deadTime,
  delayPlant,
  delaySystem,
  discretize,
  feedback,
  frequencyResponse,
  hinfNorm,
  lft,
  matrixPolynomial,
  pade,
  parallel,
  pid,
  poles,
  readModel,
  run,
  SparseMatrix,
  series,
  spectralAbscissa,
  stateSpace,
  stepResponse,
  transferFunction as tf,
  transferMatrix,
  writeModel,
  zpk,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { add, blockDiagonal, cx, frobenius, Matrix, multiply, Random, scaled, solve, subtract } from '#lib';
import { scratchFolder } from '../support/files.js';
import { bump, tridiagonal } from '../support/large-models.js';
import { loopAt, modelOf, randomLoop } from '../support/loops.js';
import { seeds } from '../support/random-models.js';

const scratch = scratchFolder();
const at = (model, w) => frequencyResponse(model, [w]).responses[0];
const expectSame = (got, wanted, rtol = 1e-9) =>
  expect(frobenius(subtract(got, wanted))).toBeLessThanOrEqual(rtol * frobenius(wanted));
const scalar = (z) => Matrix.vector([z]);

/** A part with feedthrough, and by turns with an E or with dead time on its outputs. */
function somePart(random, p, m) {
  const part = stateSpace({
    A: random.matrix(3),
    B: random.matrix(3, m),
    C: random.matrix(p, 3),
    D: random.matrix(p, m).scale(0.3),
    E: random.uniform() < 0.3 ? Matrix.diagonal([1, 2, 0]) : undefined,
  });
  return random.uniform() < 0.5 ? part : series(part, deadTime(Array.from({ length: p }, () => random.uniform())));
}

describe('connections', () => {
  test('have the transfer functions that their formulas give', () => {
    fc.assert(
      fc.property(seeds, (random) => {
        const parts = [somePart(random, 3, 2), somePart(random, 2, 3), somePart(random, 3, 2), somePart(random, 1, 2)];
        const [G, K, H, F] = parts.map((part) => at(part, 0.7));
        expectSame(at(series(parts[0], parts[1]), 0.7), multiply(K, G));
        expectSame(at(parallel(parts[0], parts[2]), 0.7), add(G, H));
        expectSame(at(append(parts[0], parts[1]), 0.7), blockDiagonal([G, K]));
        expectSame(at(channels(parts[0], { outputs: [2], inputs: [1] }), 0.7), G.block(2, 1, 1, 1));
        for (const sign of [-1, 1])
          expectSame(
            at(feedback(parts[0], parts[1], { sign }), 0.7),
            solve(multiply(G, K, { alpha: -sign }).addToDiagonal(1), G),
            1e-7,
          );
        const closed = solve(multiply(G.block(1, 1, 2, 1), F, { alpha: -1 }).addToDiagonal(1), G.block(1, 0, 2, 1));
        expectSame(
          at(lft(parts[0], parts[3]), 0.7),
          add(G.block(0, 0, 1, 1), multiply(G.block(0, 1, 1, 1), multiply(F, closed))),
          1e-7,
        );
      }),
      { numRuns: 12 },
    );
  });

  test('take an ideal PID, and keep dead time exact', () => {
    const loop = feedback(series(pid({ kp: 2, ki: 1, kd: 0.5 }), tf([1], [1, 1, 1], { delay: 0.2 })));
    const L = cx.times(cx.divide({ re: 2, im: 1.5 - 1 / 3 }, { re: -8, im: 3 }), cx.polar(1, -0.6));
    expectSame(at(loop, 3), scalar(cx.divide(L, cx.plus(L, cx.complex(1)))), 1e-13);
    expect(loop.delays).toEqual([0.2]);
  });

  test('take a delay system, and a plant with delays in every term', () => {
    const lag = cx.polar(1, -1);
    expectSame(
      at(series(delaySystem({ A: [[[-2]], [[1]]], delays: [0, 1], weights: [1, 0] }), [[3, 0]]), 1),
      scalar(cx.divide(cx.complex(3), cx.minus({ re: 2, im: 1 }, lag))),
    );
    const plant = delayPlant({
      terms: [
        { delay: 0, A: -2, D: 1 },
        { delay: 1, A: 1, B: 1, C: 3, D: 0.5 },
      ],
    });
    const through = cx.divide(cx.scale(cx.times(lag, lag), 3), cx.minus({ re: 2, im: 1 }, lag));
    expectSame(at(plant, 1), scalar(cx.plus(through, { re: 1 + lag.re / 2, im: lag.im / 2 })));
  });

  test.each([
    ['local', (n) => Matrix.generate(n, 1, (i) => Number(i === 5))],
    ['spread', (n) => bump(n, 0.5).addToDiagonal(1e-3)],
  ])('keep a sparse model sparse, with a %s actuator', (_, port) => {
    const n = 3000;
    const plant = stateSpace({ A: tridiagonal(n, 1, -2.5, 1), B: port(n), C: port(n).transpose() });
    for (const [closed, w] of [
      [feedback(plant, pid(2, 1)), 0.3],
      [feedback(series(plant, deadTime(0.1)), 2), 0.3],
      [discretize(plant, { sampleTime: 0.1, method: 'tustin' }), 0],
    ]) {
      expect(closed.A).toBeInstanceOf(SparseMatrix);
      expect(closed.A.nonzeros).toBeLessThan(10 * n);
      expect(Number.isFinite(frobenius(at(closed, w)))).toBe(true);
    }
    const G = at(plant, 0.3);
    expectSame(at(feedback(plant, 2), 0.3), solve(scaled(G, 2).addToDiagonal(1), G));
  });

  test('name both sides of what does not fit', () => {
    const [one, sampled] = [tf([1], [1, 1]), (sampleTime) => tf([1], [1, -0.5], { sampleTime })];
    expect(() => series(append(one, one), one)).toFailWith('SHAPE_MISMATCH', /first part has 2 outputs.*second part.* 1 input/);
    expect(() => parallel(one, append(one, one))).toFailWith('SHAPE_MISMATCH', /1 input and 1 output.*2 inputs/);
    expect(() => feedback(one, sampled(0.1))).toFailWith(
      'INVALID_ARGUMENT',
      /forward path is in continuous time.*back has the sample time 0.1/,
    );
    expect(() => series(sampled(0.1), sampled(0.2))).toFailWith('INVALID_ARGUMENT', /0.1, but .* 0.2/);
    expect(() => lft(one, one)).toFailWith('SHAPE_MISMATCH', /no input of its own/);
    expect(() => series(one, matrixPolynomial({ coefficients: [[[1]], [[1]]] }))).toFailWith('UNSUPPORTED', /parts\[1\]/);
    expect(series(2, sampled(0.1), pid(3)).sampleTime).toBe(0.1);
  });

  test('refuse an ill-posed loop, also one that algebraic equations hide', () => {
    expect(() => feedback(tf([1, 0], [1, 1]), 1, { sign: 1 })).toFailWith('SINGULAR', /ill-posed/);
    expect(() => feedback(stateSpace({ A: [[1]], E: [[0]], B: [[1]], C: [[1]] }))).toFailWith('SINGULAR', /ill-posed/);
  });
});

describe('elements', () => {
  test('zpk matches the product of its factors over ten decades', () => {
    fc.assert(
      fc.property(seeds, (random) => {
        const loop = randomLoop(random);
        for (const { re, im } of [...loop.poles, ...loop.zeros]) {
          const w = 1.3 * Math.hypot(re, im);
          if (w > 0) expectSame(at(modelOf(loop), w), scalar(loopAt(loop, w)), 1e-8);
        }
      }),
    );
  });

  test('zpk keeps the poles of a filter of order 40, and takes more zeros than poles', () => {
    const butterworth = Array.from({ length: 40 }, (_, k) => cx.polar(6283, Math.PI * (0.5 + (k + 0.5) / 40)));
    const filter = zpk([], butterworth, 6283 ** 40);
    expect(cx.abs(at(filter, 6283).get(0))).toBeNear(Math.SQRT1_2, 1e-12);
    for (const pole of poles(filter)) expect(cx.abs(pole)).toBeNear(6283, 1e-13);
    expectSame(at(zpk([{ re: -1, im: 2 }, { re: -1, im: -2 }, -3], [-4], 2), 1), at(tf([2, 10, 22, 30], [1, 4]), 1));
    expect(() => zpk([{ re: 1, im: 1 }], [-1], 1)).toFailWith('INVALID_ARGUMENT', /zeros must be closed under conjugation/);
  });

  test('a transfer matrix has each shared pole once', () => {
    const satellite = tf(
      [
        [
          [1, -100],
          [10, 10],
        ],
        [
          [-10, -10],
          [1, -100],
        ],
      ],
      [1, 0, 100],
    );
    expect([satellite.A.rows, spectralAbscissa(feedback(satellite)).value]).toEqual([2, expect.closeTo(-1, 9)]);
    const row = tf([[[1], [2]]], [1, 0], { delay: [[1, 2]] });
    expect(row.A.rows).toBe(1);
    expectSame(at(row, 1), Matrix.from([[cx.polar(1, -1 - Math.PI / 2), cx.polar(2, -2 - Math.PI / 2)]]));
    expectSame(at(transferMatrix([[pid(1, 2, 3), 4]]), 2), Matrix.from([[{ re: 1, im: 5 }, 4]]));
  });

  test('pade is all-pass, and matches the delay at any order', () => {
    expectSame(at(pade(2, 2), 0.4), at(tf([1, -3, 3], [1, 3, 3]), 0.4), 1e-13);
    expectSame(at(pade(1e-3, 60), 4e4), scalar(cx.polar(1, -40)), 1e-11);
    const loop = feedback(tf([1], [1, 0], { delay: 1 }));
    expect(spectralAbscissa(pade(loop, 10)).value).toBeNear(spectralAbscissa(loop).value, 1e-11);
  });
});

describe('discretize', () => {
  test.each([0, 0.2, 0.25, 0.03])('by a hold has the samples of the step response, with a dead time of %d', (delay) => {
    const { times, outputs } = stepResponse(discretize(tf([1, 3], [1, 1], { delay }), { sampleTime: 0.1 }), { duration: 1 });
    for (const [k, t] of times.entries())
      expect(outputs[0][k]).toBeNear(t < delay - 1e-9 ? 0 : 3 - 2 * Math.exp(delay - t), 1e-12);
  });

  test('by a hold keeps one integrator for inputs with different dead times', () => {
    const sampled = discretize(tf([[[1], [1]]], [1, 0], { delay: [[0.05, 0.15]] }), { sampleTime: 0.1 });
    expect(poles(sampled).filter((z) => cx.distance(z, cx.complex(1)) < 1e-6)).toHaveLength(1);
    expect(stepResponse(sampled, { input: 1, duration: 1 }).outputs[0].at(-1)).toBeNear(0.85, 1e-10);
  });

  test("by Tustin's rule is exact at the prewarping frequency, for an improper model too", () => {
    for (const model of [
      tf([1e8], [1, 2e3, 1e8]),
      pid(1, 2e3, 1e-4),
      stateSpace({
        A: [
          [-1, 1],
          [0, 1],
        ],
        E: [
          [1e-4, 0],
          [0, 0],
        ],
        B: [[0], [1]],
        C: [[1, 1]],
      }),
    ])
      expectSame(at(discretize(model, { sampleTime: 1e-4, method: 'tustin', prewarp: 1e4 }), 1), at(model, 1e4), 1e-11);
    expect(poles(discretize(pid(1, 2, 3), { sampleTime: 1, method: 'tustin' })).map(({ re }) => re)).toEqual([
      1,
      expect.closeTo(-1, 12),
    ]);
  });

  test('says what it cannot do', () => {
    expect(() => discretize(pid(1, 1, 1), { sampleTime: 1 })).toFailWith('UNSUPPORTED', /improper/);
    expect(() => discretize(feedback(tf([1], [1, 1], { delay: 1 })), { sampleTime: 1 })).toFailWith(
      'UNSUPPORTED',
      /inside a feedback loop/,
    );
    expect(() => discretize(pid(1, 1), { sampleTime: 1, prewarp: 4 })).toFailWith('INVALID_OPTION', /Nyquist/);
    expect(() => tf([1], [1, 1], { sampleTime: 0.1, delay: 0.25 })).toFailWith('INVALID_ARGUMENT', /whole number/);
  });
});

describe('in files and jobs', () => {
  test('a part may be a file', () => {
    writeModel(scratch('plant.npz'), tf([1], [1, 1]));
    writeFileSync(scratch('k.csv'), '2\n3\n');
    const model = {
      kind: 'feedback',
      forward: { kind: 'series', parts: ['plant.npz', 'k.csv', [[1, 1]], { kind: 'zpk', zeros: [], poles: [], gain: 2 }] },
    };
    expect(run({ call: 'spectralAbscissa', model }, { baseDir: scratch() }).value).toBeNear(-11, 1e-13);
  });

  test.each(['json', 'mat', 'npz'])('a loop with dead time, and a neutral system, come back from .%s', (format) => {
    const neutral = delaySystem({ A: [[[-1]], [[-0.6]]], delays: [0, 1], neutral: { H: [[[0.3]]], delays: [1] } });
    for (const model of [
      feedback(series(pid(0.5, 0.2, 0.1), somePart(new Random(3), 1, 1), tf([0.01], [1, 1], { delay: 0.3 }))),
      deadTime(2),
      neutral,
    ]) {
      writeModel(scratch(`loop.${format}`), model);
      expectSame(at(readModel(scratch(`loop.${format}`)), 1), at(model, 1), 0);
    }
    expect(hinfNorm(deadTime(2)).value).toBeNear(1, 1e-12);
  });

  test('a model that holds itself is an error, however it branches', () => {
    const model = { kind: 'series', parts: [] };
    model.parts.push(model, model);
    expect(() => hinfNorm(model)).toFailWith('INVALID_ARGUMENT', /part of itself/);
    for (let k = 0; k < 25; k++)
      writeFileSync(
        scratch(`${k}.json`),
        JSON.stringify({ kind: 'series', parts: k ? [`${k - 1}.json`, `${k - 1}.json`] : [1] }),
      );
    expect(() => readModel(scratch('24.json'))).toFailWith('INVALID_JOB', /too many parts/);
  });
});
