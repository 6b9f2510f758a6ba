import { matrixPolynomial, poles } from 'resolvent';
import { chainFromSpectra, inverseEigen, rankOneUpdate, rodFromSpectrum } from 'resolvent/design';
import { expect, test } from 'vitest';
import { add, asDense, eigenvalues, Matrix, multiply, Random, timesAdjoint } from '#lib';
import { expectSpectrum, pair, table } from '../support/design.js';
import { tridiagonal } from '../support/large-models.js';

/** A spring or a damper between two masses, or from one to the ground. */
function element(n, i, j) {
  const stretch = Matrix.generate(n, 1, (k) => Number(k === i) - Number(k === j));
  return timesAdjoint(stretch, stretch);
}
const both = (elements) => [...elements.map((M) => [0, M]), ...elements.map((M) => [M])];

test('Example 7.1 of Elhay (2011): the spectrum of Table 12.2', () => {
  const K = table('10 -10 0 0 0; -10 18 -8 0 0; 0 -8 12 -4 0; 0 0 -4 12 -8; 0 0 0 -8 11');
  const wanted = [
    -26.07397,
    -18.47433,
    -8.9137,
    -2.48789,
    -1.11603,
    -0.3637,
    ...pair(-1.69234, 2.43496),
    ...pair(-0.09285, 0.72845),
  ];
  const family = both([0, 1, 2, 3, 4].map((k) => element(5, k, k + 1)));
  const { closedLoop, converged } = inverseEigen({ coefficients: [K, K, Matrix.identity(5)], family, eigenvalues: wanted });
  expect(converged).toBe(true);
  expectSpectrum(poles(closedLoop), wanted);
});

test('Example 7.2: the printed parameters', () => {
  const coefficients = [table('8 -4 0; -4 11 -7; 0 -7 7'), table('3 -2 0; -2 3 -1; 0 -1 1'), Matrix.diagonal([1, 2, 3])];
  const family = both([element(3, 0, 1), element(3, 0, 2), element(3, 0)]);
  const { parameters } = inverseEigen(
    { coefficients, family, eigenvalues: [1, 2, 3].flatMap((im) => pair(-3, im)) },
    { start: [0, 0, 10, 10, 50, 10] },
  );
  for (const [k, printed] of [-0.700525, 0.12855, 14.046055, 4.608802, 70.160636, 8.151792].entries())
    expect(parameters[k]).toBeNear(printed, 0, 1e-6);
});

test('Example 7.3: a damping matrix, and none when det K is not the product of the eigenvalues', () => {
  const coefficients = [table('2 -2 0; -2 9 -4; 0 -4 8'), Matrix.zeros(3), Matrix.identity(3)];
  const family = [[0], [1], [2], [0, 1], [1, 2]].map((ends) => [0, element(3, ...ends)]);
  const wanted = [-4 * Math.SQRT2, -Math.SQRT2, ...pair(-1, 1), ...pair(-1, 2)];
  expectSpectrum(inverseEigen({ coefficients, family, eigenvalues: wanted }).evidence.poles, wanted);
  const { converged, warnings } = inverseEigen({ coefficients, family, eigenvalues: [-9, ...wanted.slice(1)] }, { restarts: 2 });
  expect([converged, warnings[0]]).toEqual([false, expect.stringMatching(/were found/)]);
});

test('a rod from its spectrum', () => {
  const F = Matrix.generate(5, 5, (i, j) => Number(i === j) - Number(j === i + 1));
  const spectrumOf = (areas) =>
    eigenvalues(multiply(F, multiply(Matrix.diagonal(areas), F), { opA: 'T' }), Matrix.diagonal(areas));
  const wanted = spectrumOf([1, 1.5, 0.8, 2, 1.2]).map(({ re }) => re);
  const { parameters } = rodFromSpectrum(wanted);
  expect(Math.min(...parameters)).toBeGreaterThan(0);
  expectSpectrum(spectrumOf(parameters), wanted);
  expect(() => rodFromSpectrum([1, 2])).toFailWith('NO_SOLUTION', /product/);
});

test('a chain from its spectra, free and held', () => {
  const spectra = (K, C) =>
    [4, 3].map((n) =>
      poles(matrixPolynomial({ coefficients: [K, C, Matrix.identity(4)].map((M) => asDense(M).block(0, 0, n, n).clone()) })),
    );
  const wanted = spectra(
    tridiagonal(4, -3, (k) => 7 + k, -3),
    tridiagonal(4, -0.4, (k) => 1 + 0.3 * k * k, -0.4),
  );
  const { K, C } = chainFromSpectra(...wanted);
  for (const [k, found] of spectra(K, C).entries()) expectSpectrum(found, wanted[k], 1e-6);
});

test.each([
  [1, 0, 1],
  [0, 1, -1],
  [100, 1, 1],
])('a symmetric update with α = %i and β = %i moves two eigenvalues only', (alpha, beta, side) => {
  const G = new Random().matrix(5);
  const [A, B] = [tridiagonal(5, -1, 3, -1), timesAdjoint(G, G).addToDiagonal(3)].map((M) => asDense(M));
  const own = eigenvalues(A, B)
    .map(({ re }) => re)
    .sort((a, b) => a - b);
  const wanted = own.slice(0, 2).map((value) => value * (1 + 0.02 * side));
  const { u } = rankOneUpdate({ A, B, eigenvalues: wanted, alpha, beta });
  expectSpectrum(eigenvalues(add(A, timesAdjoint(u, u), alpha), add(B, timesAdjoint(u, u), beta)), [...wanted, ...own.slice(2)]);
  expect(() => rankOneUpdate({ A, B, eigenvalues: [own[0] * (1 - 0.02 * side)], alpha, beta })).toFailWith(
    'NO_SOLUTION',
    /interlace/,
  );
});
