// Each kind's equation, written out by hand from the manual. These share nothing with the views that the kinds supply.
import { delaySystem } from 'resolvent';
import { accumulate, add, asDense, cx, Matrix, multiply, scaled, solve, stacked } from '#lib';

export const NEUTRAL = delaySystem({
  A: [
    [
      [-3, 1],
      [0, -2],
    ],
    [
      [0.3, 0],
      [0.2, -0.4],
    ],
  ],
  delays: [0, 0.7],
  neutral: {
    H: [
      [
        [0.2, 0],
        [0.1, -0.3],
      ],
    ],
    delays: [0.7],
  },
});

const lag = (z, delay) => cx.polar(Math.exp(-z.re * delay), -z.im * delay);

/** Σ factor · matrix, where a missing matrix is the identity. */
const combined = (order, terms) =>
  terms.reduce(
    (total, [factor, matrix]) => accumulate(total, matrix ? asDense(matrix) : Matrix.identity(order), factor),
    Matrix.zeros(order, order, true),
  );

const orIdentity = (M, order) => (M ? asDense(M) : Matrix.identity(order));
const MINUS_ONE = cx.complex(-1);

function firstOrder({ A, E, B, C, D }, z) {
  const T = combined(A.rows, [
    [z, E],
    [MINUS_ONE, A],
  ]);
  const G = multiply(orIdentity(C, A.rows), solve(T, orIdentity(B, A.rows)));
  return D ? add(G, asDense(D)) : G;
}

/** A_i + w_i Δ_i in each of the terms f_i A_i. */
function termwise(matrices, factors, weights) {
  const order = matrices[0].rows;
  const T = combined(
    order,
    matrices.map((matrix, k) => [factors[k], matrix]),
  );
  const inverse = solve(T, Matrix.identity(order));
  return stacked(factors.map((factor, k) => scaled(inverse, cx.scale(factor, -weights[k]))));
}

function delay({ A, delays, E, neutral, B, C, weights }, z) {
  const order = A[0].rows;
  const states = A.map((matrix, k) => [cx.scale(lag(z, delays[k]), -1), matrix]);
  const rates = neutral?.H.map((matrix, k) => [cx.times(z, lag(z, neutral.delays[k])), matrix]) ?? [];
  const X = solve(combined(order, [[z, E], ...states, ...rates]), orIdentity(B, order));
  return stacked(delays.map((own, k) => scaled(multiply(orIdentity(C?.[k], order), X), cx.scale(lag(z, own), weights[k]))));
}

/** The last inputs are the last outputs, each after its delay. */
function delayPlant(model, z) {
  const P = firstOrder(model, z);
  const count = model.delays.length;
  const outputs = P.rows - count;
  const inputs = P.cols - count;
  const leads = Matrix.generate(count, count, (i, j) => (i === j ? lag(z, -model.delays[i]) : cx.complex(0)));
  const inner = solve(add(leads, P.block(outputs, inputs, count, count), -1), P.block(outputs, 0, count, inputs));
  return add(P.block(0, 0, outputs, inputs), multiply(P.block(0, inputs, outputs, count), inner));
}

const SCALARS = {
  power: ({ degree }, z) => cx.power(z, degree),
  exp: ({ rate }, z) => lag(z, -rate),
};

/** The G(z) for which the model, perturbed by Δ, has an eigenvalue at z just if I - Δ G(z) is singular. */
export const WRITTEN_GAINS = {
  matrix: firstOrder,
  stateSpace: firstOrder,
  delay,
  delayPlant,
  polynomial: ({ coefficients, weights }, z) =>
    termwise(
      coefficients,
      coefficients.map((_, k) => cx.power(z, k)),
      weights,
    ),
  nonlinear: ({ terms, weights }, z) =>
    termwise(
      terms.map(({ matrix }) => matrix),
      terms.map(({ f }) => SCALARS[f.type](f, z)),
      weights,
    ),
};
