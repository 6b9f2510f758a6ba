import { pseudospectrum, readMatrix } from 'resolvent';
import { grcar } from 'resolvent/gallery';
import { singularValues } from 'resolvent/linalg';
import { agree, apart, dataFile, row, timed } from '../harness.js';

export function dense() {
  const A = grcar(200);
  const { seconds, result } = timed(() => pseudospectrum(A, { box: [-1, 3, -3.5, 3.5], points: [100, 100] }));
  // One SVD costs the same at every point, so a scattered 400 of them stand for the grid.
  const picked = Array.from({ length: 400 }, (_, k) => (k * 7919) % 10_000);
  const at = (k) =>
    singularValues(A.clone(true).addToDiagonal({ re: -result.x[k % 100], im: -result.y[Math.floor(k / 100)] }))[199];
  const peer = timed(() => picked.map(at), 1);
  const right = picked.every((k, place) => peer.result[place] < 1e-10 || agree(result.sigma[k], peer.result[place], 1e-4));
  row(
    'Grcar 200 on 100 by 100 points, beside an SVD at each',
    (25 * peer.seconds) / seconds,
    'times faster',
    { atLeast: 100 },
    right,
  );
}

export function reducedBasis() {
  const A = readMatrix(dataFile('nep/rdb3200l.mtx'));
  const box = [-0.5, 0.5, 1.4, 2.4];
  const { seconds, result } = timed(() => pseudospectrum(A, { box, points: [100, 100] }), 1);
  const peer = timed(() => pseudospectrum(A, { box, points: [10, 10], method: 'direct' }), 2);
  const right = peer.result.sigma.every((value, k) => {
    const place = 11 * (k % 10) + 1100 * Math.floor(k / 10);
    return result.lower[place] <= value && value <= result.upper[place] * (1 + 1e-9);
  });
  row(
    'rdb3200l on 100 by 100 points, beside LU and Lanczos at each',
    (100 * peer.seconds) / seconds,
    'times faster',
    { atLeast: 20 },
    right,
  );
}

export function memory() {
  const grid = async (order, side) => {
    const [{ pseudospectrum }, { grcar }] = [await import('resolvent'), await import('resolvent/gallery')];
    return pseudospectrum(grcar(order), { points: [side, side] }).sigma.every(Number.isFinite);
  };
  for (const [order, side] of [
    [200, 100],
    [200, 1000],
    [2000, 100],
  ]) {
    const { gigabytes, seconds, result } = apart(grid, order, side);
    row(`Grcar ${order} on ${side} by ${side} points, in ${seconds.toFixed(1)} s`, gigabytes, 'GB', {}, result);
  }
}
