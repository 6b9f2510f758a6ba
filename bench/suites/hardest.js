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
import { SparseMatrix } from 'resolvent/linalg';
import { agree, dataFile, eigensolveTime, holds, row, timed } from '../harness.js';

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

export function cube() {
  const side = 29;
  const A = SparseMatrix.build(side ** 3, side ** 3, (put) => {
    for (let k = 0; k < side ** 3; k++)
      for (const step of [1, side, side * side]) {
        put(k, k, -1800);
        if (Math.floor(k / step) % side === 0) continue;
        put(k, k - step, 1350);
        put(k - step, k, 450);
      }
  });
  measured('abscissa of skewlap3d(30), ε = 0.01', pseudospectralAbscissa, A, { epsilon: 0.01 }, 200, ({ value }) =>
    agree(value, -404.348, 1e-5),
  );
}

export function survey() {
  const model = readModel(dataFile('slicot/iss.mat'));
  const { seconds, result } = timed(() => analyze(model), 1);
  row('analyze iss', seconds / eigensolveTime(400), 'E(400)', { atMost: 100 }, result.skipped.length === 0);
}
