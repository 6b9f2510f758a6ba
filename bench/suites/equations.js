import { join } from 'node:path';
import { gramians, hankelSingularValues, readMatrix, readModel, stateSpace, writeModel } from 'resolvent';
import { parametricBounds } from 'resolvent/eigen';
import { lyapunov } from 'resolvent/equations';
import { random } from 'resolvent/gallery';
import { add, cholesky, hermitianEigenvalues, multiply, singularValues, solveTriangular } from 'resolvent/linalg';
import { Random } from '#lib';
import { conduction, stencil } from '../../test/support/equations.js';
import { apart, dataFile, inScratchFolder, octave, python, row, timed } from '../harness.js';

export function denseLyapunov() {
  const [A, G] = [random(1000).addToDiagonal(-1.5), random(1000, 2)];
  const Q = add(G, G.adjoint());
  const { seconds, result } = timed(() => lyapunov(A, Q), 3);
  inScratchFolder((folder) => {
    const path = join(folder, 'equation.mat');
    writeModel(path, stateSpace({ A, B: Q }));
    for (const [name, peer] of [
      ['SciPy', python('lyapunov.py', path)],
      ['SLICOT', octave('lyapunov.m', path)],
    ])
      row(
        `Lyapunov equation of order 1000, beside ${name}`,
        peer.seconds / seconds,
        'times faster',
        { atLeast: 2 },
        result.residual < 1e-14,
      );
  });
}

export function lowRank() {
  const solve = async (side) => {
    const [{ lowRankLyapunov }, { convectionDiffusion2d }, { Matrix }] = await Promise.all(
      ['equations', 'gallery', 'linalg'].map((name) => import(`resolvent/${name}`)),
    );
    const { Z, converged } = lowRankLyapunov(convectionDiffusion2d(side), Matrix.zeros(side * side, 1).fill(1), {
      tolerance: 1e-8,
    });
    return { rank: Z.cols, converged };
  };
  for (const side of [100, 317]) {
    const { gigabytes, seconds, result } = apart(solve, side);
    row(
      `low-rank Lyapunov, order ${side * side}, rank ${result.rank}, in ${seconds.toFixed(1)} s`,
      gigabytes,
      'GB',
      { atMost: 2 },
      result.converged,
    );
  }
}

export function publishedHankelValues() {
  for (const name of ['build', 'CDplayer', 'heat-cont', 'iss', 'beam', 'Orr-Som', 'tline', 'heat-disc']) {
    const path = dataFile(`slicot/${name}.mat`);
    const published = readMatrix(`${path}:hsv`)
      .entries()
      .map(({ re }) => re)
      .sort((a, b) => b - a);
    // The values in tline leave E out of the product of the two Gramians, so they are compared with that.
    const withoutMass = ({ observability, controllability }) =>
      singularValues(multiply(observability, controllability, { opA: 'C' }));
    const model = readModel(path);
    const ours =
      name === 'tline'
        ? withoutMass(gramians(model))
        : hankelSingularValues(model, name === 'heat-disc' ? { time: 'discrete' } : {});
    const error = Math.max(...published.map((value, k) => (value > 1e-8 * published[0] ? Math.abs(ours[k] / value - 1) : 0)));
    row(`Hankel singular values of ${name} above 1e-8 of the first`, error, 'relative error', { atMost: 1e-4 });
  }
}

/** The examples of Sirković's thesis that are given by formula, the second on a five-point grid. */
function families() {
  const numbers = new Random();
  const points = (...ranges) =>
    Array.from({ length: 1000 }, () => ranges.map(([low, high]) => low + (high - low) * numbers.uniform()));
  const symmetric = [1, 2, 3, 4].map(() => numbers.matrix(1000)).map((M) => add(M, M.adjoint()));
  const side = 30;
  const stiffness = conduction(side, () => true)
    .toDense()
    .scale(-1);
  const R = cholesky(stiffness.clone().addToDiagonal(hermitianEigenvalues(stiffness)[0]));
  const inNaturalNorm = (M) => solveTriangular(R, solveTriangular(R, M, { op: 'C' }), { side: 'right' });
  const half = (side + 1) / 2;
  const drifts = [stencil(side, (x) => [-half * x, half * x, 0, 0, 0]), stencil(side, (_, y) => [0, 0, -half * y, half * y, 0])];
  return [
    [
      'random matrices (3.21)',
      { matrices: symmetric, theta: (mu) => [1, ...mu], training: points([0, 0.2], [0, 0.2], [0, 0.2]) },
      'eigenvalue',
    ],
    [
      'convection-diffusion (3.25)',
      { matrices: [stiffness, ...drifts].map(inNaturalNorm), theta: (mu) => [...mu, -1], training: points([0.1, 1], [1, 5]) },
      'singular-value',
    ],
  ];
}

export function successiveConstraints() {
  for (const [name, family, of] of families()) {
    const fast = parametricBounds(family, { of });
    const plain = parametricBounds(family, { of, method: 'plain', maxSamples: Math.max(200, 2 * fast.samples.length) });
    const text = `${name}: ${fast.samples.length} samples, plain ${plain.converged ? '' : 'over '}${plain.samples.length}`;
    row(text, fast.samples.length / plain.samples.length, 'of the samples', { atMost: 0.5 }, fast.converged);
  }
}
