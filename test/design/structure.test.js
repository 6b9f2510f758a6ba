import fc from 'fast-check';
import { frequencyResponse, stateSpace, transferFunction } from 'resolvent';
import {
  controllabilityStaircase,
  decoupleDisturbance,
  faultDetector,
  faultSignatures,
  fixedStructure,
  minimalRealization,
  nullspace,
} from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import {
  bandHessenberg,
  blocks,
  controllerHessenberg,
  cx,
  frobenius,
  Matrix,
  multiply,
  qr,
  Random,
  sideBySide,
  stacked,
  subtract,
} from '#lib';
import { rootsOf } from '../../src/support/polynomials.js';
import { expectAmong, expectSpectrum, responseAt, table } from '../support/design.js';

const z = { re: 0.3, im: 0.8 };
const gap = (X, Y) => frobenius(subtract(X, Y));
const turned = (Q, A) => multiply(Q, multiply(A, Q.adjoint()));
const isBanded = (M, below) =>
  M.entries().every((entry, k) => k % M.rows <= Math.floor(k / M.rows) + below || cx.abs(entry) === 0);

test('the m-Hessenberg and controller Hessenberg forms, for any block size', () =>
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 40 }),
      fc.integer({ min: 1, max: 12 }),
      fc.integer({ min: 1, max: 16 }),
      fc.boolean(),
      (n, m, blockSize, complex) => {
        const [A, B] = [n, m].map((cols) => new Random(cols).matrix(n, cols, complex));
        const [band, form] = [bandHessenberg(A, m, { blockSize }), controllerHessenberg(A, B, { blockSize })];
        expect([isBanded(band.H, m), isBanded(sideBySide([form.B, form.A]), 0)]).toEqual([true, true]);
        expect(gap(turned(band.Q, band.H), A) + gap(turned(form.Q, form.A), A) + gap(multiply(form.Q, form.B), B)).toBeLessThan(
          1e-12,
        );
      },
    ),
    { numRuns: 100 },
  ));

test.each([
  [1, 1, false],
  [3, 2, false],
  [2, 5, true],
])('the frequency response on that form, with %i inputs and %i outputs', (m, p, complex) => {
  const random = new Random();
  const model = stateSpace({
    A: random.matrix(70, 70, complex),
    B: random.matrix(70, m),
    C: random.matrix(p, 70),
    D: random.matrix(p, m),
  });
  const { frequencies, responses } = frequencyResponse(model, [0, 0.7, 1e5]);
  for (const [k, im] of frequencies.entries()) expect(gap(responses[k], responseAt(model, { re: 0, im }))).toBeLessThan(1e-10);
});

test('the staircase finds the indices, and a minimal realisation drops the hidden states', () =>
  fc.assert(
    fc.property(fc.nat(), (seed) => {
      const random = new Random(seed);
      const { Q } = qr(random.matrix(9));
      const A = blocks([
        [random.matrix(2), random.matrix(2, 5), random.matrix(2)],
        [0, random.matrix(5), random.matrix(5, 2)],
        [0, 0, Matrix.diagonal([3, -2])],
      ]);
      const B = stacked([random.matrix(7, 3), Matrix.zeros(2, 3)]);
      const model = stateSpace({
        A: turned(Q, A),
        B: multiply(Q, B),
        C: multiply(sideBySide([Matrix.zeros(2), random.matrix(2, 7)]), Q.adjoint()),
      });
      const form = controllabilityStaircase(model);
      expect(form.steps).toEqual([3, 3, 1]);
      expectSpectrum(form.uncontrollable, [3, -2]);
      expect(gap(turned(form.Q, form.A), model.A)).toBeLessThan(1e-11);
      const least = minimalRealization(model);
      expect(least.A.rows).toBe(5);
      expect(gap(responseAt(least, z), responseAt(model, z))).toBeLessThan(1e-8);
    }),
  ));

test('common factors cancel, down to a plain gain', () => {
  expect(minimalRealization(transferFunction([1, 1], [1, 3, 2])).A.rows).toBe(1);
  expect(minimalRealization(transferFunction([2, 2], [1, 1])).A.rows).toBe(0);
  expect(() => minimalRealization(transferFunction([1, 0, 0], [1, 1]))).toFailWith('UNSUPPORTED', /improper/);
});

describe('decoupleDisturbance', () => {
  test('Example 1.13 of Chu and Hung (2011), printed to four decimals', () => {
    const E =
      table(`-1.2184 -0.6681 0.2716 -0.2559 -0.8668 -1.6301 -0.8093; -0.6934 -0.3802 0.1545 -0.1456 -0.4933 -0.9277 -0.4606
      -1.4498 -0.7950 0.3231 -0.3045 -1.0315 -1.9398 -0.9630; 0 0 0 0.6435 0.9601 0.5165 0.6178; 0 0 0 0.32 0 0.6178 0.9218; 0 0 0 0 0 0.7266 0; 0 0 0 0 0 0 0`);
    const A = table(`9.5451 4.9248 -1.7622 2.5184 6.5125 11.584 5.6769; 4.5201 2.1315 -1.2537 1.3285 4.1477 7.4736 4.1181
      10.597 5.4639 -1.9665 2.97 7.8418 13.85 6.9401; 0.3028 0.5936 0.342 -3.9364 -5.9259 -3.3632 -4.0259
      0 0 0 -1.8696 0.9568 -3.4489 -5.7912; 0 0 0 0 0 -4.3489 0.2844; 0 0 0 0 0 0 0.4692`);
    const B = table('0.374 0.1578; 0.1918 0.0809; 0.4143 0.1748; 0.2895 -0.686; 0 0; 0 0; 0 0');
    const C = table('0 0 0 0.6457 0.4017 0 0; 0 0 0 0.5361 -0.4837 0 0');
    const disturbance = table('0.2126; 0; 0; 0; 0; 0; 0');
    const { fixedPoles, stabilizable } = decoupleDisturbance(stateSpace({ A, B, C, E }), { disturbance, tolerance: 1e-4 });
    expectSpectrum(fixedPoles, [-0.31944, -5.9853], 5e-3);
    expect(stabilizable).toBe(true);
  });

  test('inputs that repeat each other count as one', () => {
    const [A, B, C, disturbance] = ['-2 2 -1; 1 -2 -2; -2 0 -1', '0 0; -2 2; -1 1', '-2 -2 0', '0; 0; 2'].map(table);
    const { closedLoop } = decoupleDisturbance(stateSpace({ A, B, C }), { disturbance });
    expect(frobenius(responseAt({ ...closedLoop, B: disturbance }, z))).toBeLessThan(1e-10);
  });

  test('the zero that the disturbance passes through is fixed, and the other poles are stabilised', () =>
    fc.assert(
      fc.property(fc.nat(), fc.constantFrom(-3, 2), fc.boolean(), (seed, zero, withE) => {
        const random = new Random(seed);
        const A = blocks([
          [Matrix.diagonal([zero]), random.matrix(1, 3)],
          [table('0; 0; 1'), table('0 1 0; 0 0 1; 1 2 3')],
        ]);
        const [Q, E] = [qr(random.matrix(4)).Q, withE ? random.matrix(4).addToDiagonal(5) : undefined];
        const [a, B, G] = [turned(Q, A), Q.columns(3), Q.columns(0)].map((M) => (E ? multiply(E, M) : M));
        const model = stateSpace({ A: a, B, E, C: Q.columns(1).adjoint() });
        const { fixedPoles, stabilizable, closedLoop, evidence } = decoupleDisturbance(model, { disturbance: G });
        expectSpectrum(fixedPoles, [zero]);
        expectAmong(evidence.poles, [zero]);
        expect([stabilizable, evidence.poles.filter(({ re }) => re >= 0).length]).toEqual([zero < 0, Number(zero > 0)]);
        expect(frobenius(responseAt({ ...closedLoop, B: G }, z))).toBeLessThan(1e-10);
        expect(() => decoupleDisturbance(model, { disturbance: B })).toFailWith('NO_SOLUTION');
      }),
    ));
});

describe('null spaces and faults', () => {
  test('a basis annihilates, is stable and has the least order', () =>
    fc.assert(
      fc.property(fc.nat(), fc.constantFrom('left', 'right'), fc.constantFrom('continuous', 'discrete'), (seed, side, time) => {
        const [random, [p, m]] = [new Random(seed), side === 'left' ? [4, 2] : [2, 4]];
        const model = stateSpace({
          A: random.matrix(5),
          B: random.matrix(5, m),
          C: random.matrix(p, 5),
          D: random.matrix(p, m),
          time,
        });
        const { basis, degrees } = nullspace(model, { side });
        const [N, G] = [responseAt(basis, z), responseAt(model, z)];
        expect([degrees, basis.A.rows]).toEqual([[2, 3], 5]);
        expect(frobenius(side === 'left' ? multiply(N, G) : multiply(G, N))).toBeLessThan(1e-9 * frobenius(N) * frobenius(G));
        expect(nullspace(model, { side: side === 'left' ? 'right' : 'left' }).basis).toBeNull();
      }),
    ));

  test('an output that sees only hidden states still counts through D', () => {
    const [A, B, C, D] = ['-2 1 -2; -1 -1 1; -1 -1 -1', '2 0 0; -2 1 -2; -2 0 0', '-2 0 -2; 0 2 0', '1 2 2; 0 0 2'].map(table);
    expect(nullspace(stateSpace({ A, B, C, D })).basis).toBeNull();
  });

  // The plant of Yuan, Vansteenkiste and Wen (1997), for which Varga (2011) gives the figures.
  const B = table('1 1 0 0 0 1 0 0 0; 0 0 1 0 0 -1 1 0 0; 0 0 0 1 0 0 -1 1 0; 0 0 0 0 1 0 0 -1 1');
  const model = stateSpace({ A: table('-1 1 0 0; 1 -2 1 0; 0 1 -2 1; 0 0 1 -2'), B, C: table('1 0 0 0; 0 0 1 0; 0 0 0 1') });
  const faults = [1, 2, 3, 4, 5, 6, 7, 8];

  test('18 signatures, with filters of orders that add to 32, in a bank of order 6', () => {
    const signature = faultSignatures(model, { faults });
    expect(signature).toHaveLength(18);
    const { detector, orders, closedLoop } = faultDetector(model, { faults, signature });
    expect([orders.reduce((a, b) => a + b), detector.A.rows]).toEqual([32, 6]);
    const read = stacked([responseAt(model, z), Matrix.generate(1, 9, (_, j) => Number(j === 0))]);
    const shown = multiply(responseAt(detector, z), read);
    expect(signature.map((_, i) => [0, ...faults].map((j) => Number(cx.abs(shown.get(i, j)) > 1e-9)))).toEqual(
      signature.map((row) => [0, ...row]),
    );
    expect(gap(responseAt(closedLoop, z), shown.columns(1, 8))).toBeLessThan(1e-9);
  });

  test('a fault that reaches no output cannot be detected', () => {
    const blind = stateSpace({ A: table('-1 -1 0; 1 0 0; 0 2 -1'), B: table('0 0; 0 0; 0 2'), C: table('-1 1 0') });
    expect(() => faultDetector(blind, { faults: [1] })).toFailWith('NO_SOLUTION', /input 1/);
  });

  test('a fault that looks like a disturbance is named', () => {
    expect(() => faultDetector(model, { faults: [2, 1], disturbances: [0] })).toFailWith('NO_SOLUTION', /input 1/);
    expect(() => faultDetector(model, { faults: [9] })).toFailWith('INVALID_OPTION', /0 to 8/);
  });
});

describe('the examples of Malik, Darbha and Bhattacharyya (2011)', () => {
  test.each([
    [
      [
        [1, -2, 1],
        [1.9, 0, 2.1],
      ],
      [
        ['k1', '-k1'],
        [1, 'k2'],
      ],
      ([a, b]) => [2.1 * b - a, 2.1 + 3 * a, 1.9 * b - 3 * a, 1.9 + a],
    ],
    [
      [[1], [1, 0, -0.25]],
      [
        ['k3', 'k2', 'k1'],
        [1, -1, 0],
      ],
      ([a, b, c]) => [a, b + 0.25, c - 0.25, -1, 1],
    ],
    [
      [
        [1, -2],
        [1, -8, 19, -12],
      ],
      [
        ['k1', 'k2'],
        ['k3', 1],
      ],
      ([a, b, c]) => [-12 - 2 * b, 19 - 2 * a + b - 12 * c, a - 8 + 19 * c, 1 - 8 * c, c],
    ],
  ])('every point of an inner region stabilises (%#)', (plant, controller, characteristic) => {
    const [G, C] = [plant, controller].map(([numerator, denominator]) => ({ numerator, denominator }));
    const { found, inner, outer, evidence, parameters } = fixedStructure(G, C);
    expect(found).toBe(true);
    expectSpectrum(evidence.poles, rootsOf(characteristic(Object.values(parameters))), 1e-6);
    const random = new Random();
    for (const { centre, radius } of inner) {
      const point = centre.map((entry) => entry + radius * (random.uniform() - 0.5));
      expect(Math.max(...rootsOf(characteristic(point)).map(cx.abs))).toBeLessThan(1);
      expect(
        outer.some(({ inequalities }) =>
          inequalities.every(([constant, ...row]) => row.reduce((total, entry, k) => total + entry * point[k], constant) > 0),
        ),
      ).toBe(true);
    }
  });

  test('finding none is not a claim that there is none', () => {
    const { found, warnings } = fixedStructure(
      { numerator: [1], denominator: [1, -4, 4] },
      { numerator: ['k'], denominator: [1] },
    );
    expect([found, warnings[0]]).toEqual([false, expect.stringMatching(/was found.*does not show/)]);
  });
});
