import {
  analyze,
  connect,
  htmlReport,
  jobSchema,
  pseudospectrum,
  run,
  series,
  stabilityRadius,
  transferFunction,
  verify,
} from 'resolvent';
import { placePoles, tune } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import * as z from 'zod';
import { asDense, ResolventError } from '#lib';
import { termwiseEquation } from '../../src/forms/equation.js';
import { MatrixFunction, monomial } from '../../src/forms/matrix-function.js';
import { MEASURES } from '../../src/measures/catalog.js';
import { sealed } from '../../src/models/checks.js';
import { allForms, asModel, kindOf, register } from '../../src/models/registry.js';
import { modelsOf, optionsFor } from '../support/each-kind.js';
import { corner, formula, logSpaced, measure } from '../support/measured.js';
import { NEUTRAL } from '../support/written-equations.js';

/** x'' + c x' + K x = 0, with only K in doubt. */
const OSCILLATOR = {
  name: 'oscillator',
  words: { name: 'an oscillator', root: 'mode' },
  codec: {
    schema: ({ matrix }) => z.object({ kind: z.literal('oscillator'), K: matrix, c: z.number() }),
    build: ({ K, c }) => ({ kind: 'oscillator', K: asDense(K), c }),
  },
  views({ K, c }) {
    const terms = [{ matrix: K, f: monomial(0) }, { f: monomial(1, c) }, { f: monomial(2) }];
    return { equation: termwiseEquation(new MatrixFunction(K.rows, terms), { weights: [1, 0, 0], weightNorm: 'joint' }) };
  },
};

test('a kind that is its equation alone gets a global radius, a pseudospectrum, a check, a job and a report', async ({
  onTestFinished,
}) => {
  onTestFinished(register(OSCILLATOR));
  const model = {
    kind: 'oscillator',
    K: [
      [4, 0],
      [0, 9],
    ],
    c: 0.2,
  };
  const radius = stabilityRadius(model);
  expect(radius.value).toBeNear(0.2 * Math.sqrt(4 - 0.01), 1e-8);
  expect(radius.guarantee).toBe('global');
  expect([verify(model, radius).ok, verify(model, { ...radius, point: { re: 0, im: 1 } }).ok]).toEqual([true, false]);
  expect(pseudospectrum(model, { box: [0, 1, 0, 1], points: [2, 2] }).sigma[0]).toBeNear(4, 1e-8);
  expect(run({ call: 'spectralAbscissa', model }).value).toBeNear(-0.1, 1e-9);
  expect(JSON.stringify(jobSchema())).toContain('oscillator');
  expect(analyze(model).verdict[0]).toMatch(/^Stable.*rightmost mode is -0.1 /);
  const page = await htmlReport(model);
  expect(page).toMatch(/This is an oscillator of order 2.*<svg.*<svg/s);
  expect(page).not.toContain('left out');
});

describe('a kind under another name', () => {
  const lag = transferFunction([1], [1, 2, 1], { inputNames: 'e', outputNames: 'y' });
  const wired = connect([lag], { sums: ['e = r - y'], inputs: 'r', outputs: 'y' });
  const measured = measure(formula({ below: [corner(1), corner(2)] }), logSpaced(0.01, 100, 60));
  const models = { ...modelsOf('continuous', false), neutral: NEUTRAL, wired, measured, measuredLoop: series(lag, measured) };

  /** The result without its timings, or the refusal. */
  function outcomeOf(call) {
    try {
      return JSON.stringify(call(), (key, value) => (key === 'stats' || key === 'kind' ? undefined : value));
    } catch (error) {
      if (error instanceof ResolventError) return `${error.code}: ${error.message}`;
      throw error;
    }
  }

  const calls = [
    ...MEASURES.map((one) => [one.call, (model) => one.of(model, optionsFor(one, 'continuous'))]),
    ['verify', (model) => verify(model, stabilityRadius(model))],
    ['tune', (model) => tune(model, { objective: 'abscissa', restarts: 1, maxIterations: 3 })],
    ['placePoles', (model) => placePoles(model, [-2, -3, -4, -5])],
  ];

  test('is tried for every kind', () => {
    const kinds = allForms().filter((form) => 'views' in form);
    const tried = Object.values(models).map((model) => asModel(model).kind);
    expect(new Set(tried)).toEqual(new Set(kinds.map(({ name }) => name)));
  });

  test.for(Object.keys(models))('gives identical results: %s', (name, { onTestFinished }) => {
    const model = asModel(models[name]);
    onTestFinished(register({ ...kindOf(model), name: 'renamed' }));
    const renamed = sealed({ ...model, kind: 'renamed' });
    const outcomes = calls.map(([label, call]) => {
      const outcome = outcomeOf(() => call(model));
      expect(
        outcomeOf(() => call(renamed)),
        label,
      ).toBe(outcome);
      return outcome;
    });
    expect(outcomes.filter((outcome) => outcome.startsWith('{')).length).toBeGreaterThanOrEqual(5);
  });
});
