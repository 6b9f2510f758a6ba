import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import {
  analyze,
  feedback,
  frequencyResponse,
  gainMargin,
  hinfNorm,
  htmlReport,
  modelAt,
  parallel,
  readModel,
  realStructuredSingularValue,
  robustMargin,
  series,
  spectralAbscissa,
  structuredSingularValue,
  transferFunction as tf,
  uncertainSystem,
  unmodelled,
  verify,
  worstCaseGain,
  writeModel,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import {
  add,
  adjointTimes,
  cx,
  eigenvalues,
  frobenius,
  hermitianEigenvalues,
  multiply,
  norm,
  Random,
  scaled,
  singularValues,
  subtract,
} from '#lib';
import { modelOfDiagram } from '../../src/models/delay-plant.js';
import { viewsOf } from '../../src/models/registry.js';
import { UncertainLoop } from '../../src/solvers/ranges/uncertain-loop.js';
import { checked, expectValue } from '../support/checked.js';
import { expectSpectrum } from '../support/design.js';
import { scratchFolder } from '../support/files.js';
import { seeds } from '../support/random-models.js';
import { contradictions, randomUncertain } from '../support/uncertain.js';

const scratch = scratchFolder();
const within = (nominal, percent) => ({ nominal, percent });
const withRoots = (parameters, ...denominator) =>
  uncertainSystem({ parameters, model: { kind: 'transferFunction', numerator: [1], denominator } });
const entry = (text) => uncertainSystem({ parameters: { a: within(2, 10), mass: within(3, 10) }, model: [[text]] });
const spring = (mass, w) =>
  uncertainSystem({
    parameters: { m: within(mass, 40), c: within(0.2 * mass * w, 20), k: within(mass * w * w, 30) },
    model: {
      kind: 'stateSpace',
      A: [
        [0, 1],
        ['-k/m', '-c/m'],
      ],
      B: [[0], ['1/m']],
      C: [[1, 0]],
    },
  });
const expectProved = (result, wanted, rtol = 1e-7) => {
  expectValue(result, wanted, rtol);
  expect([result.guarantee, result.upper - result.lower <= 1e-4 * wanted]).toEqual(['global', true]);
};

describe('an uncertain model', () => {
  test.each([
    ['-a^2', -4],
    ['(-a)^2', 4],
    ['a^-1 * 2^3', 4],
    ['1 - a - mass', -4],
    ['12 / a / mass', 2],
    ['sqrt (8 * a) * cos(pi) * exp(0) + sin(0)', -4],
    ['1.5e1 * -(a + .5)', -37.5],
  ])('reads %s', (text, value) => {
    expect(spectralAbscissa(entry(text)).value).toBe(value);
  });

  test.each([
    ['2 * mas', /model\[0\]\[0\], column 5: "mas" is not a parameter; did you mean "mass"/],
    ['(a + (mass)', /column 12/],
    ['a + * 2', /column 5/],
    ['tan(a)', /column 4.*the functions are sqrt, exp, sin, cos/],
    ['sin(a) a', /column 8/],
    ['a^0.5', /whole number/],
    ['process.exit(1)', /model\[0\]\[0\]/],
    ['a; 1', /column 2/],
    ['('.repeat(900), /nested more than/],
    ['a+'.repeat(1e5), /longer than/],
  ])('names the place of misprint %#', (text, message) => {
    expect(() => entry(text)).toFailWith('INVALID_ARGUMENT', message);
  });

  test('refuses a nominal value outside its range, and what has no linear fractional form', () => {
    expect(() => withRoots({ a: { nominal: 3, range: [1, 2] } }, 1, 'a')).toFailWith(
      'INVALID_ARGUMENT',
      /parameters.a.nominal is 3.*outside/,
    );
    expect(() => entry('1 / (a - 2)')).toFailWith('NOT_FINITE', /no finite value/);
    expect(() =>
      robustMargin({
        ...entry('a'),
        model: { kind: 'discretize', of: { ...withRoots({ a: within(1, 1) }, 1, 'a').model, delay: 'a' }, sampleTime: 1 },
      }),
    ).toFailWith('UNSUPPORTED', /order of a sampled model changes/);
    expect(() => robustMargin(entry('-((a^16)^16)^16 / ((a^16)^16)^16'.replaceAll('a', '(a/2)')))).toFailWith(
      'TOO_LARGE',
      /more than 600 places/,
    );
  });

  test('has each parameter of a spring once, in any units', () => {
    for (const model of [spring(3, 1), spring(2e-9, 6e5)])
      expect(new UncertainLoop(viewsOf(model).ranges, 'continuous').width).toBe(3);
  });

  test.each([
    {
      kind: 'stateSpace',
      E: [
        ['a', 'b'],
        [0, 2],
      ],
      A: [
        ['-a*b', 1],
        ['1/(a+b)^2', -3],
      ],
      B: [['b'], [1]],
      C: [[1, 'a - b']],
      D: [['a/b']],
    },
    {
      kind: 'stateSpace',
      E: [
        ['a', 0],
        [0, 0],
      ],
      A: [
        ['-b', 1],
        [1, 'a'],
      ],
      B: [[0], [1]],
      C: [[1, 1]],
    },
    {
      kind: 'stateSpace',
      A: [
        ['-1 - 0.159*a*a', 'a/(9 + a)'],
        ['0.08*b*b - a*b', '-2 + b/(9 + b)'],
      ],
      B: [[1], [0]],
      C: [[1, 1]],
    },
    { kind: 'transferFunction', numerator: ['a', 'b', 1], denominator: ['b', 'a*b', 3], delay: 'a / 10' },
    {
      kind: 'zpk',
      zeros: ['-a'],
      poles: [
        { re: '-b', im: 'a' },
        { re: '-b', im: '-a' },
      ],
      gain: 'a + b',
    },
    {
      kind: 'feedback',
      forward: {
        kind: 'series',
        parts: [{ kind: 'pid', kp: 'a', ki: 1, kd: 'b', filterTime: 'a/50' }, tf([1], [1, 2, 1], { delay: 0.1 }), 'b'],
      },
      back: [['a']],
    },
    {
      kind: 'delayPlant',
      terms: [
        { delay: 0, A: '-a', C: 1 },
        { delay: 'b', A: '0.1*b', B: 1 },
      ],
    },
  ])('of kind $kind is the same in its linear fractional form', (form) => {
    const model = uncertainSystem({ parameters: { a: { nominal: 2, range: [1, 4] }, b: within(0.5, 20) }, model: form });
    const loop = new UncertainLoop(viewsOf(model).ranges, 'continuous');
    const at = { reals: [0.7, -0.4], dynamics: [] };
    const [whole, wanted] = [
      modelOfDiagram(loop.closedAt(at)),
      modelAt(model, Object.fromEntries(loop.instanceAt(at).values)),
    ].map((one) => frequencyResponse(one, [0.9]).responses[0]);
    expect(frobenius(subtract(whole.block(loop.width, loop.width, 1, 1), wanted))).toBeLessThan(1e-11 * frobenius(wanted));
  });

  test('has the same poles in its linear fractional form, however its parameters repeat', () => {
    fc.assert(
      fc.property(seeds, (random) => {
        const model = randomUncertain(random, { entries: 5 });
        const [loop, at] = [new UncertainLoop(viewsOf(model).ranges, 'continuous'), { reals: [0.7, -0.4], dynamics: [] }];
        const { A } = modelAt(model, Object.fromEntries(loop.instanceAt(at).values));
        expectSpectrum(eigenvalues(loop.closedAt(at).A), eigenvalues(A), 1e-9);
      }),
      { numRuns: 40 },
    );
  });

  test('comes back from a file, whose parts may be files', () => {
    writeModel(scratch('plant.mat'), tf([1], [1, 3, 3, 1]));
    writeFileSync(
      scratch('u.json'),
      JSON.stringify({ parameters: { g: within(2, 50) }, model: { kind: 'feedback', forward: 'plant.mat', back: 'g' } }),
    );
    writeModel(scratch('again.json'), readModel(scratch('u.json')));
    expectProved(robustMargin(readModel(scratch('again.json'))), 3);
  });
});

describe('robustMargin', () => {
  test('finds an unstable island of radius 0.001', () => {
    const model = withRoots(
      { p: { nominal: 1.6, range: [1.1, 2.1] }, q: { nominal: 1.1, range: [0.6, 1.6] } },
      1,
      'p + q + 1',
      'p + q + 3',
      '1.000001 + 6*p + 6*q + 2*p*q',
    );
    const result = checked(robustMargin, model);
    expectProved(result, 1.198, 1e-5);
    expect(verify(model, { ...result, values: { ...result.values, q: 1.01 } }).ok).toBe(false);
  });

  test('takes each side of a range on its own, and says what matters', () => {
    const result = checked(robustMargin, withRoots({ a: { nominal: 2, range: [1.5, 9] }, b: within(3, 1) }, 1, 'a', 'b'));
    expectProved(result, 4);
    expect([result.values.a, result.importance.a]).toEqual([expect.closeTo(0, 9), expect.closeTo(1, 9)]);
  });

  test('is limited by a denominator that reaches zero, and says so', () => {
    const result = checked(robustMargin, spring(3, 1));
    expectProved(result, 2.5);
    expect([result.warnings[0], result.importance.m]).toEqual([
      expect.stringMatching(/denominator reaches zero/),
      expect.closeTo(1, 6),
    ]);
  });

  test('with a delay and a gain as parameters has its closed form', () => {
    const model = uncertainSystem({
      parameters: { g: within(1, 10), h: within(1, 20) },
      model: { kind: 'delay', A: [[[0]], [['-g']]], delays: [0, 'h'] },
    });
    expectProved(checked(robustMargin, model), (-0.3 + Math.sqrt(0.09 + 0.08 * (Math.PI / 2 - 1))) / 0.04);
  });

  test('with unmodelled dynamics is one over the weighted peak, and joins parts that are uncertain', () => {
    const [L, weight] = [tf([3], [1, 2, 1, 0.5]), tf([1, 0.2], [0.5, 5])];
    const plant = series(0.2, L);
    expectProved(
      checked(robustMargin, feedback(series(plant, parallel(1, unmodelled(weight))))),
      1 / hinfNorm(series(feedback(plant), weight)).value,
      1e-6,
    );
    const gain = uncertainSystem({ parameters: { g: { nominal: 1, range: [1, 2] } }, model: { kind: 'pid', kp: 'g' } });
    expectProved(checked(robustMargin, feedback(series(gain, plant))), gainMargin(plant).value - 1);
  });

  test('is 0 for an unstable nominal model, infinite where nothing fails, and local when the budget ends', () => {
    expect(checked(robustMargin, entry('a')).value).toBe(0);
    expect(checked(robustMargin, entry('-1 - a^2'))).toMatchObject({ value: Infinity, guarantee: 'local' });
    expect(checked(robustMargin, spring(3, 1), { maxIterations: 0 })).toMatchObject({ lower: 0, guarantee: 'local' });
  });

  test.each(['continuous', 'discrete'])('and worstCaseGain are contradicted by no sample, in %s time', (time) => {
    for (let seed = 1; seed <= 3; seed++)
      expect(contradictions(randomUncertain(new Random(seed), { time }), new Random(seed), 40).faults).toEqual([]);
  });
});

test.each([
  [3, 1],
  [2e-9, 6e5],
])('the worst gain of a spring of mass %d is that of its worst vertex', (mass, w) => {
  const [m, c, k] = [1.4 * mass, 0.16 * mass * w, 0.7 * mass * w * w];
  expectProved(checked(worstCaseGain, spring(mass, w)), 1 / c / Math.sqrt(k / m - (c / m) ** 2 / 4));
});

test('analyze says how much room there is, and its page keeps names as text', async () => {
  const model = readModel('examples/spring.json');
  expect(analyze(model).verdict.join('\n')).toMatch(
    /Stable over all the ranges, with [\d.]+ times the room. It first fails at m = .*What matters there/,
  );
  expect(await htmlReport(model)).toMatch(/24 models within the ranges. Dashed: the worst/);
  expect(() => uncertainSystem({ parameters: { '<b>': within(1, 1) }, model: [[-1]] })).toFailWith(
    'INVALID_ARGUMENT',
    /must be letters/,
  );
});

describe('structuredSingularValue', () => {
  test('has its closed forms for one block', () => {
    const M = new Random(2).matrix(4, 4, true);
    for (const [type, wanted] of [
      ['full', norm(M)],
      ['complex', Math.max(...eigenvalues(M).map(cx.abs))],
    ]) {
      const { lower, upper } = structuredSingularValue(M, [{ type, size: 4 }]);
      expect([lower, upper]).toEqual([expect.closeTo(wanted, 7), expect.closeTo(wanted, 7)]);
    }
    expect(structuredSingularValue([[{ re: 1, im: 1 }]], [{ type: 'real' }])).toMatchObject({
      lower: 0,
      upper: expect.closeTo(0, 6),
      perturbation: null,
    });
    expect(() => structuredSingularValue(M, [{ type: 'real' }])).toFailWith('SHAPE_MISMATCH', /4 by 4.*1 by 1/);
    expect(realStructuredSingularValue(M).value).toBeLessThanOrEqual(norm(M));
  });

  test('gives scalings and a perturbation that prove its bounds', () => {
    const blocks = [
      { type: 'real', size: 2 },
      { type: 'real' },
      { type: 'complex', size: 2 },
      { type: 'full', rows: 2, cols: 1 },
    ];
    fc.assert(
      fc.property(seeds, (random) => {
        const M = random.matrix(6, 7, true);
        const { lower, upper, perturbation, D, G } = structuredSingularValue(M, blocks);
        const cross = multiply(G, M, { alpha: cx.complex(0, 1) });
        const excess = subtract(
          add(adjointTimes(M, multiply(D.left, M)), add(cross, cross.adjoint())),
          scaled(D.right, upper ** 2),
        );
        expect(hermitianEigenvalues(excess).at(-1)).toBeLessThan(1e-10 * upper ** 2 * norm(D.right));
        expect(singularValues(multiply(perturbation, M, { alpha: -1 }).addToDiagonal(1)).at(-1)).toBeLessThan(1e-10);
        expect([norm(perturbation) * lower, perturbation.im(0, 0), perturbation.re(0, 0) - perturbation.re(1, 1)]).toEqual([
          expect.closeTo(1, 10),
          0,
          0,
        ]);
        expect(lower).toBeGreaterThan(0.8 * upper);
      }),
      { numRuns: 8 },
    );
  });
});

test('a failure at which the terms of an entry cancel is confirmed', () => {
  const parameters = { a: { nominal: -3, range: [-4, -1] }, b: { nominal: 1, range: [0.5, 2] } };
  const model = uncertainSystem({ parameters, model: { kind: 'stateSpace', A: [['a - b']], B: [[1]], C: [[1]] } });
  const result = robustMargin(model);
  expect(result.guarantee).toBe('global');
  expect(result.value).toBeNear(1.6, 1e-9);
  expect(verify(model, { ...result, value: 1.5, lower: 1.5, upper: 1.5, values: { a: 0, b: 0.25 } }).ok).toBe(false);
});
