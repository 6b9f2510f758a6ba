import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { frequencyResponse, stateSpace } from 'resolvent';
import { placePoles } from 'resolvent/design';
import { controllerHessenberg, eig, eigenvalues, Matrix, norm, singularValues, subtract } from 'resolvent/linalg';
import { Random } from '#lib';
import { agree, inScratchFolder, python, row, timed } from '../harness.js';

/** SciPy takes seconds for each plant; RESOLVENT_PLANTS sets how many. */
export function poleAssignment() {
  const plants = Array.from({ length: Number(process.env.RESOLVENT_PLANTS ?? 100) }, (_, seed) => {
    const random = new Random(seed + 1);
    const [A, B, target] = [50, 10, 50].map((cols) => random.matrix(50, cols).scale(50 ** -0.5));
    return { A, B, poles: eigenvalues(target.addToDiagonal(-1.5)) };
  });
  const { seconds, result } = timed(() => plants.map(({ A, B, poles }) => placePoles(stateSpace({ A, B }), poles)), 1);
  const peer = inScratchFolder((folder) => {
    writeFileSync(join(folder, 'plants.json'), JSON.stringify(plants));
    return python('place.py', join(folder, 'plants.json'));
  });
  const ratios = result
    .map(({ closedLoop }) => singularValues(eig(closedLoop.A).vectors))
    .map((values, k) => values[0] / values[49] / peer.conditions[k])
    .sort((a, b) => a - b);
  const right = result.every(({ converged }) => converged);
  row(
    `${plants.length} plants of 50 states and 10 inputs, beside place_poles`,
    peer.seconds / seconds,
    'times faster',
    { atLeast: 5 },
    right,
  );
  row('  the condition of the eigenvectors, median', ratios[ratios.length >> 1], "times SciPy's");
  row('  and at worst', ratios.at(-1), "times SciPy's");
}

export function reduction() {
  const random = new Random();
  const A = random.matrix(2000);
  for (const m of [1, 4, 20]) {
    const B = random.matrix(2000, m);
    const [blocked, plain] = [{}, { blockSize: 1 }].map((options) => timed(() => controllerHessenberg(A, B, options), 2));
    const right =
      norm(subtract(blocked.result.B, plain.result.B), 'max') < 1e-10 &&
      agree(norm(blocked.result.A, 'frobenius'), norm(A, 'frobenius'), 1e-12);
    row(
      `controller Hessenberg, order 2000, ${m} inputs, beside unblocked`,
      plain.seconds / blocked.seconds,
      'times faster',
      { atLeast: 2 },
      right,
    );
  }
}

export function response() {
  const random = new Random();
  const matrices = { A: random.matrix(500), B: random.matrix(500, 2), C: random.matrix(2, 500) };
  for (const count of [100, 1000]) {
    const frequencies = Array.from({ length: count }, (_, k) => k / 10);
    // A model that has an E takes the Schur form.
    const [ours, peer] = [undefined, Matrix.identity(500)].map((E) =>
      timed(() => frequencyResponse(stateSpace({ ...matrices, E }), frequencies), 3),
    );
    const right = ours.result.gains.every((gain, k) => agree(gain, peer.result.gains[k], 1e-9));
    row(`${count} frequencies of 500 states, beside the Schur form`, peer.seconds / ours.seconds, 'times faster', {}, right);
  }
}
