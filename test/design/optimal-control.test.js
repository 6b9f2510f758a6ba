import fc from 'fast-check';
import { optimalControl } from 'resolvent/design';
import { riccati } from 'resolvent/equations';
import { expect, test } from 'vitest';
import { dot, frobenius, Matrix, multiply, rescaled, scaled, subtract } from '#lib';
import { between, seeds, unitary } from '../support/random-models.js';

const scalar = { A: [[0]], B: [[1]], Q: [[1]], R: [[1]], horizon: 2, initial: [1] };
const solved = (spec) => {
  const found = optimalControl(spec);
  expect(found).toMatchObject({ converged: true, residual: expect.toBeNear(0, 0, 1e-7) });
  return found;
};

test('an integrator costs tanh T, along a hyperbolic cosine', () => {
  const { cost, times, states, inputs, gains } = solved(scalar);
  expect(cost).toBeNear(Math.tanh(2), 1e-13);
  for (const [k, t] of times.entries()) {
    expect(states.re(0, k)).toBeNear(Math.cosh(2 - t) / Math.cosh(2), 1e-12);
    expect(inputs.re(0, k)).toBeNear(gains[k].re(0, 0) * states.re(0, k), 1e-12, 1e-15);
  }
});

test('varying and jumping coefficients meet their closed forms', () => {
  // With only a terminal cost, that is x² / (1 + the integral of b²).
  const steer = (b) => solved({ ...scalar, B: (t) => [[b(t)]], Q: [[0]], terminal: [[1]], points: 5 }).cost;
  expect(steer((t) => Math.sin(9 * t))).toBeNear(1 / (2 - Math.sin(36) / 36), 1e-8);
  expect(steer((t) => (t < 0.777 ? 1 : 3))).toBeNear(1 / (1.777 + 9 * 1.223), 1e-8);
  const stretched = solved({ ...scalar, E: (t) => [[1 + t]], Q: [[0]], terminal: [[1]] });
  expect(stretched.cost).toBeNear(1 / (1 + 2 / 3), 1e-9);
});

test('a long horizon gives the algebraic Riccati solution, in any units', () => {
  fc.assert(
    fc.property(seeds, (random) => {
      const n = between(random, 1, 4);
      const [A, B, x] = [random.matrix(n), random.matrix(n, 2), random.matrix(n, 1)];
      const wanted = dot(x, multiply(riccati({ A, B, Q: Matrix.identity(n) }).X, x)).re;
      const draw = (count) => Array.from({ length: count }, () => 10 ** between(random, -6, 6));
      const [rows, cols, inputs, [rate], mix] = [draw(n), draw(n), draw(2), draw(1), unitary(random, n)];
      const squares = (units) => Matrix.diagonal(units.map((unit) => unit ** 2));
      const { cost } = solved({
        E: rescaled(mix, rows, cols),
        A: rescaled(multiply(mix, A), rows, cols).scale(rate),
        B: rescaled(multiply(mix, B), rows, inputs).scale(rate),
        Q: squares(cols),
        R: squares(inputs),
        horizon: 1e3 / rate,
        initial: rescaled(
          x,
          cols.map((unit) => 1 / unit),
        ),
      });
      expect(cost * rate).toBeNear(wanted, 1e-7);
    }),
  );
});

test('a picofarad beside a henry is a state, not a constraint', () => {
  const circuit = {
    E: Matrix.diagonal([1, 1e-12]),
    A: [
      [-1, -1],
      [1, -1e-3],
    ],
    B: [[1], [0]],
    Q: Matrix.identity(2),
    R: [[1]],
  };
  const { X, strangenessIndex } = solved({ ...circuit, horizon: 1, initial: [1, 5] });
  const weighted = multiply(circuit.E, multiply(riccati(circuit).X, circuit.E));
  expect(frobenius(subtract(X[0], weighted))).toBeLessThan(1e-6 * frobenius(weighted));
  expect(strangenessIndex).toBe(0);
});

const hidden = {
  E: Matrix.diagonal([1, 1, 0]),
  A: [
    [0, 0, 0],
    [0, 0, -1],
    [0, 1, 0],
  ],
  B: [[1], [1], [0]],
  horizon: 3,
};

test("a hidden constraint ties a state to the input, as in Kunkel and Mehrmann's example", () => {
  const found = solved({ ...hidden, Q: Matrix.diagonal([0, 0, 1]), terminal: Matrix.diagonal([1, 0, 0]), initial: [2, 0, 0] });
  expect([found.cost, found.inputs.re(0, 40), found.states.re(2, 40), found.strangenessIndex]).toEqual(
    [8 / 5, -2 / 5, -2 / 5, 1].map((value) => expect.toBeNear(value, 1e-12)),
  );
  const modified = solved({
    ...hidden,
    Q: Matrix.diagonal([0, 0, 1]),
    terminal: Matrix.identity(3),
    initial: [2, 0, 0],
    modifiedCost: true,
  });
  expect(modified.cost).toBeNear(1, 1e-12);
});

test('a forcing is differentiated where the index asks for it', () => {
  const f = (t) => [t, Math.sin(3 * t)];
  const spec = {
    E: [
      [0, 1],
      [0, 0],
    ],
    A: Matrix.identity(2),
    B: [[1], [0]],
    f,
    Q: Matrix.diagonal([1, 0]),
    horizon: 1,
    initial: [0, 0],
    points: 11,
  };
  const { times, states, inputs } = solved(spec);
  for (const [k, t] of times.entries()) {
    const half = -(t + 3 * Math.cos(3 * t)) / 2;
    expect([states.re(0, k), inputs.re(0, k), states.re(1, k)]).toEqual(
      [half, half, -Math.sin(3 * t)].map((x) => expect.toBeNear(x, 0, 1e-8)),
    );
  }
});

test('a rotating frame of an index-two system leaves its cost alone', () => {
  // x = T(t) y turns E x' = A x into E T y' = (A T - E T') y.
  const turn = (t, phase = 0) =>
    Matrix.generate(3, 3, (i, j) =>
      i === 1 || j === 1 ? Number(i === j && !phase) : i === j ? Math.cos(t + phase) : Math.sign(j - i) * Math.sin(t + phase),
    );
  const plain = { ...hidden, horizon: 1, initial: [2, 0, 0], points: 3, tolerance: 1e-7 };
  const E = (t) => multiply(hidden.E, turn(t));
  const A = (t) => subtract(multiply(hidden.A, turn(t)), multiply(hidden.E, turn(t, Math.PI / 2)));
  expect(solved({ ...plain, E, A }).cost).toBeNear(solved(plain).cost, 1e-7);
});

test('what has no answer is named', () => {
  expect(() => optimalControl({ ...hidden, initial: [2, 7, 1] })).toFailWith(
    'INVALID_ARGUMENT',
    /nearest consistent state is \[2, 0, 1\]/,
  );
  expect(() => optimalControl({ ...scalar, R: [[0]] })).toFailWith('NO_SOLUTION', /no cost/);
  expect(() => optimalControl({ ...scalar, Q: [[-1]] })).toFailWith('NOT_POSITIVE_DEFINITE', /^Q/);
  expect(() => optimalControl({ ...scalar, A: (t) => [[t > 1 ? Number.NaN : 0]] })).toFailWith('NOT_FINITE', /^A\(/);
  expect(() => optimalControl({ ...scalar, E: (t) => [[Math.max(0, 1 - t)]], A: [[-1]] })).toFailWith(
    'UNSUPPORTED',
    /constraints changes/,
  );
  expect(() => optimalControl({ ...scalar, E: [[0]], B: [[0]], f: [1] })).toFailWith('NO_SOLUTION', /contradict/);
  expect(() => optimalControl({ ...hidden, initial: [1, 0, 0], terminal: scaled(Matrix.identity(3), 1) })).toFailWith(
    'INVALID_ARGUMENT',
    /^terminal/,
  );
  expect(optimalControl({ ...scalar, A: (t) => [[9 * Math.sin(40 * t)]], points: 2, maxIterations: 1 }).converged).toBe(false);
});
