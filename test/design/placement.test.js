import fc from 'fast-check';
import { matrixPolynomial, poles, stabilityRadius, stateSpace } from 'resolvent';
import { assignEigenstructure, placePoles, stabilize, sylvesterObserver } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import {
  add,
  asDense,
  blockDiagonal,
  blocks,
  cx,
  eigenvalues,
  frobenius,
  kron,
  Matrix,
  multiply,
  qr,
  Random,
  sideBySide,
  singularValues,
  stacked,
  subtract,
} from '#lib';
import { expectAmong, expectSpectrum, pair, responseAt, table } from '../support/design.js';
import { tridiagonal } from '../support/large-models.js';

const closed = (A, B, K, E) => eigenvalues(subtract(A, multiply(B, K)), E).filter((z) => cx.abs(z) < 1e6);

describe('the examples of Li, Chu and Lin (2011)', () => {
  const first = stateSpace({
    A: table('-65 65 -19.5 19.5; 0.1 -0.1 0 0; 1 0 -0.5 -1; 0 0 0.4 0'),
    B: table('65 0; 0 0; 0 0; 0 0.4'),
  });
  const second = stateSpace({
    A: table('5.8765 9.3456 4.5634 9.3520; 6.6526 0.5867 3.5829 0.6534; 0 9.6738 7.4876 4.7654; 0 0 6.6784 2.5678'),
    B: table('3.9878 0.5432; 0 2.7650; 0 0; 0 0'),
  });
  test.each([
    [first, [-2, -3, -4, -1], [20.67, 6.049, 32.16]],
    [second, [-29.4986, -10.0922, ...pair(2.5201, 6.891)], [49.04, 14.71, 58.77]],
  ])('costs no more than their refined gains (%#)', (model, wanted, costs) => {
    for (const [k, [gainWeight, normalityWeight]] of [
      [0, 1],
      [1, 0],
      [1, 1],
    ].entries()) {
      const { gain, cost } = placePoles(model, wanted, { gainWeight, normalityWeight });
      expectSpectrum(closed(model.A, model.B, gain), wanted);
      expect(cost).toBeLessThan(costs[k] * 1.0005);
    }
  });

  test('derivative feedback makes the descriptor example regular', () => {
    const model = stateSpace({
      A: table('0 1 0; 0 0 1; -6 -11 -6'),
      E: table('1 0 100; 0 0 0; 0 0 1'),
      B: table('1 1; 0 1; 1 1'),
    });
    const wanted = [-1, -1 / 2, -1 / 3];
    const { gain, derivativeGain } = placePoles(model, wanted, { derivative: true });
    expectSpectrum(closed(model.A, model.B, gain, add(model.E, multiply(model.B, derivativeGain))), wanted);
    expect(() => placePoles(model, wanted)).toFailWith('SHAPE_MISMATCH', /options.derivative/);
    expectSpectrum(closed(model.A, model.B, placePoles(model, [-4]).gain, model.E), [-4]);
  });
});

describe('placePoles', () => {
  test('gives the only gain of a chain of integrators, repeated poles included', () => {
    const { gain, converged } = placePoles(stateSpace({ A: table('0 1 0; 0 0 1; 0 0 0'), B: [[0], [0], [1]] }), [-2, -2, -2]);
    expect(frobenius(subtract(gain, [[8, 12, 6]]))).toBeLessThan(1e-12);
    expect(converged).toBe(true);
  });

  test('places real and complex plants, with evidence', () =>
    fc.assert(
      fc.property(
        fc.nat(),
        fc.integer({ min: 1, max: 8 }),
        fc.integer({ min: 1, max: 4 }),
        fc.boolean(),
        (seed, n, m, complex) => {
          const random = new Random(seed);
          const [A, B] = [random.matrix(n, n, complex), random.matrix(n, m, complex)];
          const wanted = eigenvalues(random.matrix(n, n, complex).addToDiagonal(-2));
          const { gain, closedLoop, evidence } = placePoles(stateSpace({ A, B }), wanted);
          expect(gain.isComplex).toBe(complex);
          expectSpectrum(closed(A, B, gain), wanted, 1e-5);
          expect(Math.min(...evidence.conditions)).toBeGreaterThan(1 - 1e-9);
          expect(evidence.stabilityRadius.value).toBe(stabilityRadius(closedLoop).value);
        },
      ),
    ));

  test('with an input for each state the loop is normal', () => {
    const model = stateSpace({ A: new Random().matrix(5), B: Matrix.identity(5) });
    const { evidence } = placePoles(model, [-1, ...pair(-1, 2), ...pair(-3, 1)], { gainWeight: 0 });
    expect(Math.max(...evidence.conditions)).toBeNear(1, 1e-5);
  });

  test('an uncontrollable mode may stay, and is named if it may not', () => {
    const { Q } = qr(new Random().matrix(3));
    const model = stateSpace({
      A: multiply(Q, multiply(table('1 1 4; 0 2 1; 0 0 -7'), Q.adjoint())),
      B: multiply(Q, table('0 0; 1 2; 0 0')),
    });
    expectSpectrum(placePoles(model, [-1, -7, -2]).evidence.poles, [-1, -2, -7]);
    expect(() => placePoles(model, [-1, -2, -3])).toFailWith('UNCONTROLLABLE', /mode at -7/);
    expect(() => placePoles(model, [-1], { replace: [-7] })).toFailWith('UNCONTROLLABLE', /mode at -7/);
    expect(() => placePoles(model, [-7, -1, { re: -1, im: 1 }])).toFailWith('INVALID_ARGUMENT', /conjugat/);
    expect(() => placePoles(model, [-1], { replace: [9] })).toFailWith('INVALID_OPTION', /nearest pole/);
  });

  test('says so when rounding decides the poles', () => {
    const model = stateSpace({ A: Matrix.diagonal(Array.from({ length: 20 }, (_, k) => k + 1)), B: Matrix.zeros(20, 1).fill(1) });
    const { converged, warnings } = placePoles(
      model,
      Array.from({ length: 20 }, (_, k) => -1 - k),
    );
    expect([converged, warnings[0]]).toEqual([false, expect.stringMatching(/sensitive/)]);
  });
});

describe('a structure', () => {
  const K = asDense(tridiagonal(6, -5, 10, -5));
  const coefficients = [K, K.clone().scale(0.01), Matrix.diagonal([1, 2, 3, 1, 2, 3])];
  const own = poles(matrixPolynomial({ coefficients }));
  const wanted = [...pair(-1, 1), -2, -3];

  test.each([1, 2])('with %i inputs has some poles moved and no spill-over', (m) => {
    const model = matrixPolynomial({ coefficients, B: new Random().matrix(6, m) });
    expectSpectrum(poles(placePoles(model, wanted, { replace: own.slice(0, 4) }).closedLoop), [...wanted, ...own.slice(4)]);
  });

  test('takes new mode shapes', () => {
    const random = new Random();
    const shape = random.matrix(6, 1, true);
    const shapes = sideBySide([shape, shape.conj(), random.matrix(6, 2)]);
    const { closedLoop, B } = assignEigenstructure(matrixPolynomial({ coefficients }), {
      replace: own.slice(0, 4),
      poles: wanted,
      shapes,
    });
    expect(B.isComplex).toBe(false);
    expectSpectrum(poles(closedLoop), [...wanted, ...own.slice(4)]);
    for (const [k, pole] of wanted.entries())
      expect(
        frobenius(
          multiply(
            closedLoop.coefficients.reduceRight((total, M) => add(M, total, pole)),
            shapes.columns(k),
          ),
        ),
      ).toBeLessThan(1e-9);
  });
});

describe('stabilize', () => {
  const finite = [-4.5, -3.5, -2.5, -1.5, -0.5, 5.5, 6.5, 7.5, 8.5, 9.5];
  const random = new Random();
  const [U, V] = [0, 1].map(() => qr(random.matrix(20)).Q);
  const [A, E] = [
    [...finite, ...finite.map(() => 1)],
    [...finite.map(() => 1), ...finite.map(() => 0)],
  ].map((d) => multiply(U, multiply(Matrix.diagonal(d), V)));
  const model = stateSpace({ A, E, B: random.matrix(20, 3) });

  test('Example 1 of Benner (2011): mirrored by Bernoulli, lined up by Bass', () => {
    expectSpectrum(
      closed(A, model.B, stabilize(model).gain, E),
      finite.map((pole) => -Math.abs(pole)),
    );
    const lined = closed(A, model.B, stabilize(model, { method: 'bass' }).gain, E);
    expectAmong(lined, finite.slice(0, 5));
    expect(lined.filter(({ re }) => Math.abs(re + 0.25) < 1e-7)).toHaveLength(5);
  });

  test('their Example 2, Stokes flow of index 2, on a coarser grid', () => {
    const k = 7;
    const difference = Matrix.generate(k - 1, k, (i, j) => k * (Number(j === i + 1) - Number(j === i)));
    const [along, across, I, J] = [
      ...[k - 1, k].map((n) => asDense(tridiagonal(n, k * k, -2 * k * k, k * k))),
      Matrix.identity(k - 1),
      Matrix.identity(k),
    ];
    const viscous = blockDiagonal([add(kron(along, J), kron(I, across)), add(kron(across, I), kron(J, along))]).addToDiagonal(
      100,
    );
    const gradient = stacked([kron(difference, J), kron(J, difference)]).columns(1, k * k - 1);
    const flow = stateSpace({
      A: blocks([
        [viscous, gradient],
        [gradient.adjoint(), 0],
      ]),
      E: blockDiagonal([Matrix.identity(viscous.rows), Matrix.zeros(gradient.cols)]),
      B: stacked([random.matrix(viscous.rows, 2), Matrix.zeros(gradient.cols, 2)]),
    });
    const open = poles(flow);
    expect(open.filter(({ re }) => re > 0).length).toBeGreaterThan(2);
    expectSpectrum(
      stabilize(flow).evidence.poles,
      open.map(({ re }) => -Math.abs(re)),
      1e-6,
    );
  });

  test('discrete time, poles on the boundary, a margin, and a mode out of reach', () => {
    const ones = Matrix.zeros(3, 1).fill(1);
    expectSpectrum(
      stabilize(stateSpace({ A: Matrix.diagonal([2, -4, 0.3]), B: ones, time: 'discrete' })).evidence.poles,
      [0.5, -0.25, 0.3],
    );
    for (const time of ['continuous', 'discrete']) {
      const A = table('0 1 0; 0 0 1; 0 0 0').addToDiagonal(Number(time === 'discrete'));
      expect(stabilize(stateSpace({ A, B: ones, time })).evidence.stabilityRadius.value).toBeGreaterThan(1e-5);
    }
    expectSpectrum(
      stabilize(stateSpace({ A: Matrix.diagonal([1, -0.5, -9]), B: ones }), { margin: 1 }).evidence.poles,
      [-3, -1.5, -9],
    );
    expect(() => stabilize(stateSpace({ A: Matrix.diagonal([1, 3, -1]), B: [[1], [0], [1]] }))).toFailWith(
      'UNCONTROLLABLE',
      /mode at 3/,
    );
    expect(frobenius(stabilize(stateSpace({ A: [[-1]], B: [[0]] })).gain)).toBe(0);
  });
});

describe('sylvesterObserver', () => {
  test('the pentadiagonal Toeplitz example of Datta, Hong and Lee: full rank with seven distinct poles', () => {
    const A = Matrix.generate(100, 100, (i, j) => [1, -10, 0, 10, 1][j - i + 2] ?? 0);
    const C = new Random().matrix(13, 100);
    const { X, F, G } = sylvesterObserver(
      stateSpace({ A, C }),
      Array.from({ length: 87 }, (_, k) => -2 - (k % 7)),
      { maxIterations: 0, method: 'placement' },
    );
    expect(frobenius(subtract(subtract(multiply(X, A), multiply(F, X)), multiply(G, C)))).toBeLessThan(
      1e-12 * frobenius(X) * frobenius(F),
    );
    expect(singularValues(X)[86]).toBeGreaterThan(0.999);
  });

  test('its estimate is the state', () => {
    const random = new Random();
    const model = stateSpace({ A: random.matrix(5), B: random.matrix(5, 2), C: random.matrix(2, 5), D: random.matrix(2) });
    const [{ observer, F }, z] = [sylvesterObserver(model, [-1, ...pair(-2, 1)]), { re: 0.2, im: 1 }];
    expectSpectrum(eigenvalues(F), [-1, ...pair(-2, 1)]);
    const estimate = multiply(responseAt(observer, z), stacked([responseAt(model, z), Matrix.identity(2)]));
    expect(frobenius(subtract(estimate, responseAt({ A: model.A, B: model.B, C: Matrix.identity(5) }, z)))).toBeLessThan(1e-10);
    expect(() => sylvesterObserver(stateSpace({ A: Matrix.diagonal([1, 2]), C: [[1, 0]] }), [-1])).toFailWith(
      'UNCONTROLLABLE',
      /2.*unobservable/,
    );
  });
});

describe('plants with exact structure', () => {
  test('a pole may be asked to stay where it is', () => {
    expect(placePoles(stateSpace({ A: [[-2]], B: [[2]] }), [-2]).gain.toJSON()).toEqual([[0]]);
    const { evidence } = placePoles(stateSpace({ A: table('0 2; 0 -1'), B: table('0; -2') }), [-3, -1]);
    expectSpectrum(evidence.poles, [-3, -1]);
  });
  test.each([2, 3, 4, 5])('a chain of %i integrators is stabilised in any basis, and a stable mode beside it stays', (n) => {
    const { Q } = qr(new Random(n).matrix(n + 1));
    const chain = Matrix.generate(n + 1, n + 1, (i, j) => (i === n && j === n ? -3 : Number(j === i + 1 && j < n)));
    const model = stateSpace({ A: multiply(Q, multiply(chain, Q.adjoint())), B: add(Q.columns(n - 1), Q.columns(n)) });
    const { converged, evidence } = stabilize(model);
    expect(converged).toBe(true);
    expect(evidence.poles[0].re).toBeLessThan(-0.01);
    expectAmong(evidence.poles, [-3]);
  });
  test('a descriptor system whose one finite pole is at zero is stabilised, and a second integrator is named', () => {
    const { evidence } = stabilize(stateSpace({ A: table('1 0; 1 0'), B: table('2; -1'), E: table('0 0; -1 2') }));
    expect(evidence.poles[0].re).toBeLessThan(-0.01);
    const twice = stateSpace({ A: table('0 1 1; 0 0 0; 0 0 0'), B: table('1; -2; -2'), E: table('-2 1 -2; -1 -2 0; -2 -1 1') });
    expect(() => stabilize(twice)).toFailWith('UNCONTROLLABLE');
  });
  test('an input that drives only the algebraic part moves nothing', () => {
    const model = stateSpace({ A: table('2 -1; 2 2'), B: table('1; -2'), E: table('1 0; 0 0') });
    expect(() => stabilize(model)).toFailWith('UNCONTROLLABLE', /at 3 /);
    expect(() => placePoles(model, [-1])).toFailWith('UNCONTROLLABLE', /at 3 /);
  });
  test('states in very different units are stabilised', () => {
    const model = stateSpace({ A: table('3 -1e-3 -1e-8; -2e3 1 1e-5; 1e8 -2e5 1'), B: table('-2e-3; -2; 1e5') });
    expect(stabilize(model).converged).toBe(true);
  });
  test('an observer with nothing to estimate is refused', () => {
    expect(() => sylvesterObserver(stateSpace({ A: [[1]], C: [[1]] }), [])).toFailWith('INVALID_ARGUMENT', /every state/);
  });
});
