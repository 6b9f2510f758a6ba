import { spectralRadius, stabilityRadius } from 'resolvent';
import { eigs, gsvds } from 'resolvent/eigen';
import { expect, test } from 'vitest';
import { eigenvalues, Random, SparseMatrix } from '#lib';
import { checked } from '../support/checked.js';

const diagonal = (n, entry) =>
  SparseMatrix.build(n, n, (put) => {
    for (let k = 0; k < n; k++) put(k, k, entry(k));
  });

/** Rock, paper, scissors among n players, while all three kinds are left. Its spectral radius is 1 - 6 / (n (n - 1)). */
function cyclicGame(n) {
  const states = [];
  for (let rock = 1; rock < n; rock++)
    for (let paper = 1; rock + paper < n; paper++) states.push([rock, paper, n - rock - paper]);
  const index = new Map(states.map((state, k) => [String(state), k]));
  return SparseMatrix.build(states.length, states.length, (put) => {
    for (const [from, state] of states.entries()) {
      put(from, from, 1);
      for (const winner of [0, 1, 2]) {
        const loser = (winner + 1) % 3;
        const chance = (2 * state[winner] * state[loser]) / (n * (n - 1));
        const to = index.get(String(state.map((count, k) => count + (k === winner) - (k === loser))));
        put(from, from, -chance);
        if (to !== undefined) put(from, to, chance);
      }
    }
  });
}

test('the basis stays orthogonal through the many restarts that a Markov chain takes', () => {
  expect(eigs(cyclicGame(38)).values[0].re).toBeNear(1 - 6 / (38 * 37), 1e-10);
  expect(checked(spectralRadius, cyclicGame(48)).value).toBeNear(1 - 6 / (48 * 47), 1e-10);
  expect(checked(stabilityRadius, cyclicGame(48), { time: 'discrete' }).value).toBeGreaterThan(0);
});

test.each(['auto', 'krylov-schur', 'arpack'])('%s returns every copy of a multiple eigenvalue', (method) => {
  const { values, converged } = eigs(
    diagonal(300, (k) => (k < 3 ? 2 : 1.9 - k / 300)),
    { count: 4, method },
  );
  expect(converged).toBe(true);
  for (const [k, wanted] of [2, 2, 2, 1.89].entries()) expect(values[k].re).toBeNear(wanted, 1e-9);
});

test.each(['krylov-schur', 'arpack'])('%s skips none of the rightmost of a crowded spectrum', (method) => {
  for (const seed of [1, 2, 3]) {
    const A = new Random(seed).matrix(150);
    const wanted = eigenvalues(A)
      .map(({ re }) => re)
      .sort((a, b) => b - a);
    const { values, converged } = eigs(A, { which: 'rightmost', count: 4, method });
    expect(converged).toBe(true);
    for (const [k, { re }] of values.entries()) expect(re).toBeNear(wanted[k], 1e-8);
  }
});

test.each([
  ['largest', 0.5],
  ['smallest', 1 / 1200],
])('gsvds finds the %s value where its steps filter it out', (which, c) => {
  const [n, random] = [600, new Random(3)];
  const weights = Array.from({ length: n }, (_, k) => 1 + Math.floor((4 * k) / n) + random.uniform());
  const cosine = (k) => (n - k) / (2 * n);
  const pair = [diagonal(n, (k) => weights[k] * cosine(k)), diagonal(n, (k) => weights[k] * Math.sqrt(1 - cosine(k) ** 2))];
  const { values, converged } = gsvds(...pair, { which });
  expect(converged).toBe(true);
  expect(values[0]).toBeNear(c / Math.sqrt(1 - c * c), 1e-6);
});
