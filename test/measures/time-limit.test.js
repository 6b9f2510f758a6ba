import { afterEach, expect, test, vi } from 'vitest';
import { convectionDiffusion2d, grcar } from '../../src/gallery/index.js';
import {
  analyze,
  analyzeLoop,
  deadTime,
  delaySystem,
  kreissConstant,
  pseudospectralAbscissa,
  pseudospectrum,
  run,
  series,
  spectralAbscissa,
  stateSpace,
  uncertainSystem,
} from '../../src/index.js';
import { MEASURES } from '../../src/measures/catalog.js';
import { Subject } from '../../src/measures/subject.js';

afterEach(() => vi.restoreAllMocks());

/** A clock that moves on by so many seconds each time it is read. */
function ticking(seconds) {
  let now = 0;
  vi.spyOn(process, 'uptime').mockImplementation(() => {
    now += seconds;
    return now;
  });
}

const A = [
  [-0.1, 1, 0],
  [-1, -0.1, 3],
  [0, 0, -2],
];
const ports = {
  B: [
    [1, 0],
    [0, 0.2],
    [0.5, 1],
  ],
  C: [
    [0.1, 0, 0.1],
    [0, 0.1, 0.3],
  ],
};
const MODELS = {
  matrix: grcar(8).addToDiagonal(-2),
  plant: stateSpace({ A, ...ports }),
  'delay system': delaySystem({ A: [[[-2]], [[-1]]], delays: [0, 1] }),
  'loop with dead time': series(deadTime(0.5), stateSpace({ A: [[-1]], B: [[1]], C: [[2]] })),
  'uncertain model': uncertainSystem({
    parameters: { z: { nominal: 0.3, percent: 50 }, k: { nominal: 1, percent: 20 } },
    model: { kind: 'transferFunction', numerator: [1], denominator: [1, 'z', 'k'] },
  }),
};

test.each(Object.keys(MODELS))(
  'wherever time runs out on a %s, the bounds of each measure hold, and a search that is cut short says so',
  (name) => {
    const model = MODELS[name];
    for (const measure of MEASURES.filter(({ refusal }) => !refusal?.(new Subject(model)))) {
      const options = {
        ...('epsilon' in measure.schema.shape && { epsilon: 0.01 }),
        ...('form' in measure.schema.shape && { form: 'immittance' }),
        ...('measure' in measure.schema.shape && { measure: 'hinfNorm' }),
      };
      if (name === 'uncertain model' && measure.needs !== 'ranges') continue;
      const full = measure.of(model, options);
      const slack = Number.isFinite(full.value) ? 1e-6 * Math.abs(full.value) : 0;
      for (const timeLimit of [0, 3e-5, 3e-4]) {
        ticking(1e-6);
        const cut = measure.of(model, { ...options, timeLimit });
        const what = `${measure.call} in ${timeLimit}`;
        expect(cut.lower, what).toBeLessThanOrEqual(full.upper + slack);
        expect(cut.upper, what).toBeGreaterThanOrEqual(full.lower - slack);
        expect(cut.value, what).not.toBeNaN();
        if (cut.guarantee !== full.guarantee) expect(cut.warnings[0], what).toMatch(/time limit/);
      }
    }
  },
);

test('a measure whose time is up is local', () =>
  expect(pseudospectralAbscissa(grcar(20), { epsilon: 0.01, timeLimit: 0 })).toMatchObject({
    guarantee: 'local',
    converged: false,
    warnings: [expect.stringMatching(/time limit/)],
  }));

test('a time limit that is not reached changes nothing, and a job may carry one', () => {
  const result = run({ call: 'pseudospectralAbscissa', model: grcar(20), options: { epsilon: 0.01, timeLimit: 600 } });
  expect(result).toMatchObject({ guarantee: 'global', converged: true, warnings: [] });
});

test('work that has found nothing long after the limit is dropped', () => {
  ticking(0.5);
  expect(spectralAbscissa(convectionDiffusion2d(40), { timeLimit: 0.1 })).toMatchObject({
    value: Number.NaN,
    lower: -Infinity,
    upper: Infinity,
    guarantee: 'local',
  });
  expect(() => pseudospectrum(grcar(20), { timeLimit: 0.1 })).toFailWith('TIME_LIMIT');
});

test('analyze names the measures for which no time was left', () => {
  const { results, skipped } = analyze(MODELS.matrix, { timeLimit: 0 });
  expect(results).toHaveLength(1);
  expect(skipped).toContainEqual({ call: 'stabilityRadius', reason: expect.stringMatching(/timeLimit/), failed: false });
});

test('the analysis of an uncertain loop keeps its robust margin to the limit, and claims nothing that it has not shown', () => {
  const L = uncertainSystem({
    parameters: { g: { nominal: 1, percent: 30 }, h: { nominal: 2, percent: 15 } },
    model: { kind: 'transferFunction', numerator: ['2*g', '0.2*g'], denominator: [10, 1, 0], delay: 'h' },
  });
  const { robustMargin, stableOverRanges } = analyzeLoop(L, { timeLimit: 0 });
  expect(robustMargin?.guarantee).not.toBe('global');
  expect(stableOverRanges).not.toBe(true);
});

test('analyze keeps its budget by the clock, shows the bounds that it reached, and finishes what is asked for', () => {
  const whole = kreissConstant(MODELS.matrix);
  ticking(0.1);
  const { results, cutShort } = analyze(MODELS.matrix);
  const kreiss = results.find(({ call }) => call === 'kreissConstant');
  expect(cutShort).toContain('kreissConstant');
  expect(kreiss).toMatchObject({ guarantee: 'local', converged: false });
  expect(kreiss.warnings[0]).toMatch(/--measure kreissConstant/);
  expect(kreiss.options).not.toHaveProperty('timeLimit');
  expect(kreiss.lower).toBeLessThanOrEqual(whole.upper);
  expect(kreiss.upper).toBeGreaterThanOrEqual(whole.lower);
  const asked = analyze(MODELS.matrix, { measures: 'kreissConstant' });
  expect(asked.results.find(({ call }) => call === 'kreissConstant').guarantee).toBe('global');
});
