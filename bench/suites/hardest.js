import {
  analyze,
  distanceToUncontrollability,
  kreissConstant,
  pseudospectralAbscissa,
  readMatrix,
  readModel,
  spectralAbscissa,
  stabilityRadius,
} from 'resolvent';
import { random } from 'resolvent/gallery';
import { agree, apart, dataFile, eigensolveTime, holds, row, timed } from '../harness.js';

function measured(work, measure, model, options, atMost, isRight = ({ guarantee }) => guarantee === 'global') {
  const { seconds, result } = timed(() => measure(model, options), 3);
  row(work, seconds / eigensolveTime(400), 'E(400)', { atMost }, holds(model, result) && isRight(result));
}

const stateMatrix = (name) => readMatrix(`${dataFile(name)}:A`);

export function realRadius() {
  for (const seed of [1, 2, 3]) {
    const A = random(200, seed);
    A.addToDiagonal(-0.1 - spectralAbscissa(A).value);
    measured(`real radius, random stable, n = 200, seed ${seed}`, stabilityRadius, A, { field: 'real' }, 15);
  }
}

export const building = () =>
  measured('real radius of build', stabilityRadius, stateMatrix('slicot/build.mat'), { field: 'real' }, 8);
export const station = () => measured('Kreiss constant of iss', kreissConstant, stateMatrix('slicot/iss.mat'), {}, 40);
export const hospital = () =>
  measured('distance to uncontrollability of LAH', distanceToUncontrollability, readModel(dataFile('compleib/LAH.mat')), {}, 20);
export const wing = () =>
  measured('stability radius of tols4000', stabilityRadius, readMatrix(dataFile('nep/tols4000.mtx')), {}, 40, () => true);

/** The threefold Kronecker sum of (side + 1)² tridiag(1.5, -2, 0.5), or its abscissa at ε = 0.01. */
async function skewLaplacian(side, isSolved) {
  const [{ pseudospectralAbscissa, SparseMatrix }, unit] = [await import('resolvent'), (side + 1) ** 2];
  const A = SparseMatrix.build(side ** 3, side ** 3, (put) => {
    for (let k = 0; k < side ** 3; k++)
      for (const step of [1, side, side * side]) {
        put(k, k, -2 * unit);
        if (Math.floor(k / step) % side === 0) continue;
        put(k, k - step, 1.5 * unit);
        put(k - step, k, 0.5 * unit);
      }
  });
  return isSolved ? pseudospectralAbscissa(A, { epsilon: 0.01 }).converged : A;
}

export async function cube() {
  measured(
    'abscissa of skewlap3d(30), ε = 0.01',
    pseudospectralAbscissa,
    await skewLaplacian(29),
    { epsilon: 0.01 },
    200,
    ({ value }) => agree(value, -404.348, 1e-5),
  );
}

export function tenTimes() {
  const dense = async (call, n) => {
    const [resolvent, { random }] = [await import('resolvent'), await import('resolvent/gallery')];
    const A = random(n);
    A.addToDiagonal(-0.1 - resolvent.spectralAbscissa(A).value);
    const model = call.startsWith('distance') ? resolvent.stateSpace({ A, B: random(n, 2).columns(0, 2) }) : A;
    return resolvent[call](model, call === 'stabilityRadius' ? { field: 'real' } : {}).guarantee === 'global';
  };
  const runs = [
    ...[
      ['stabilityRadius', 100],
      ['kreissConstant', 30],
      ['distanceToUncontrollability', 30],
    ].flatMap(([call, n]) => [n, 10 * n].map((order) => [`${call}, n = ${order}`, dense, call, order])),
    ...[29, 62].map((side) => [`the skew Laplacian of order ${side ** 3}`, skewLaplacian, side, true]),
  ];
  for (const [title, ...work] of runs) {
    const { seconds, gigabytes, result } = apart(...work);
    row(`${title} (${gigabytes.toFixed(2)} GB)`, seconds, 's', {}, result);
  }
}

export function survey() {
  const model = readModel(dataFile('slicot/iss.mat'));
  const { seconds, result } = timed(() => analyze(model), 1);
  row('analyze iss', seconds / eigensolveTime(400), 'E(400)', { atMost: 100 }, result.skipped.length === 0);
}
