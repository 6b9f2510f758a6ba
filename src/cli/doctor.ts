/** What is installed, and whether it computes correctly on this processor. */
import { availableParallelism, cpus } from 'node:os';
import type { Command } from 'commander';
import {
  addonFacts,
  blasThreads,
  eig,
  frobenius,
  Matrix,
  multiply,
  Random,
  rescaled,
  SparseMatrix,
  solve,
  sparseLu,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { eigs } from '../eigen/partial/eigs.js';
import { stabilityRadius } from '../measures/catalog.js';
import { pseudospectrum } from '../measures/portraits/pseudospectrum.js';
import { table } from '../report/text.js';
import { greatest, range } from '../support/lists.js';
import { EXIT } from './terminal.js';

const ALLOWED = 1e-9;
const differ = (A: Matrix, B: Matrix): number => frobenius(subtract(A, B)) / frobenius(B);

/** Without BLAS, which is what is on trial. */
const plainProduct = (A: Matrix, B: Matrix): Matrix =>
  Matrix.generate(A.rows, B.cols, (i, j) => {
    let re = 0;
    let im = 0;
    for (let k = 0; k < A.cols; k++) {
      re += A.re(i, k) * B.re(k, j) - A.im(i, k) * B.im(k, j);
      im += A.re(i, k) * B.im(k, j) + A.im(i, k) * B.re(k, j);
    }
    return { re, im };
  });

/** A faulty kernel may show only at some sizes: small ones, odd ones, or those that are split among threads. */
const overSizes = (sizes: number[], error: (A: Matrix) => number) => (): number =>
  greatest(sizes.flatMap((n) => [false, true].map((complex) => error(new Random(n).matrix(n, n, complex)))));

const CHECKS: Record<string, () => number> = {
  products: overSizes([1, 3, 8, 33, 64, 257], (A) => differ(multiply(A, A), plainProduct(A, A))),
  'linear systems': overSizes([5, 130], (A) => differ(solve(A, plainProduct(A, A)), A)),
  eigenvalues: overSizes([5, 130], (A) => {
    const { values, vectors } = eig(A);
    return differ(multiply(A, vectors), multiply(vectors, Matrix.diagonal(values)));
  }),
  'singular values': overSizes([5, 130], (A) => {
    const { U, values, V } = svd(A);
    return differ(timesAdjoint(rescaled(U, undefined, values), V), A);
  }),
  'sparse LU': overSizes([60], (A) => differ(sparseLu(SparseMatrix.from(A)).solve(plainProduct(A, A)), A)),
  ARPACK: () =>
    Math.abs(eigs(SparseMatrix.from(Matrix.diagonal(range(300))), { which: 'largest', method: 'arpack' }).values[0].re / 299 - 1),
  'grid kernel': () =>
    Math.abs(
      pseudospectrum(
        [
          [0, 1.5],
          [0, 0],
        ],
        { box: [1, 2, 0, 1], points: [2, 2], tolerance: 1e-12 },
      ).sigma[0] - 0.5,
    ),
  'stability radius': () =>
    Math.abs(
      stabilityRadius([
        [-1, 9],
        [-1, -1],
      ]).value - 0.6,
    ),
};

function errorOf(check: () => number): number {
  try {
    return check();
  } catch {
    return Number.NaN;
  }
}

function doctor({ json }: { json?: boolean }): void {
  const facts = {
    node: `${process.version} on ${process.platform} ${process.arch}`,
    processor: cpus()[0]?.model ?? 'unknown',
    cores: availableParallelism(),
    ...addonFacts(),
    threads: blasThreads(),
  };
  const checks = Object.entries(CHECKS).map(([name, check]) => {
    const error = errorOf(check);
    return { name, error, ok: error <= ALLOWED };
  });
  const ok = checks.every((check) => check.ok);
  const verdict = ok
    ? 'All checks pass.'
    : 'A check failed, so do not trust results here. OpenBLAS may have picked a wrong kernel: set OPENBLAS_CORETYPE, to Haswell for instance, and try again.';
  const text = [
    table(Object.entries(facts).map(([name, value]) => [name, [value].flat().join(', ')])),
    table(checks.map(({ name, error, ok }) => [name, ok ? 'ok' : 'FAILED', `error ${error.toExponential(0)}`])),
    verdict,
  ];
  process.stdout.write(`${json ? JSON.stringify({ ...facts, checks, ok }) : text.join('\n\n')}\n`);
  process.exitCode = ok ? EXIT.done : EXIT.failed;
}

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('show the binary, BLAS kernel and threads in use, and check them')
    .option('--json', 'print one JSON object')
    .action(doctor);
}
