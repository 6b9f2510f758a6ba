import { fileURLToPath } from 'node:url';
import { readModel, stabilityRadius } from 'resolvent';
import { Random } from '#lib';
import { evenly, sweptGain } from '../../test/support/brute-force.js';
import { between, stableDelaySystem } from '../../test/support/random-models.js';
import { agree, apart, eigensolveTime, holds, python, row, timed } from '../harness.js';

export function twentyStates() {
  const unit = eigensolveTime(1680, 2);
  const runs = [1, 2, 3, 4, 5].map((seed) => {
    const model = stableDelaySystem(new Random(seed), { n: 20, inputs: 3, delays: [0, 0.9, 1.1] });
    const { seconds, result } = timed(() => stabilityRadius(model, { field: 'real' }), 2);
    return { seconds, right: holds(model, result) };
  });
  row(
    'real radius, n = 20, two delays: slowest of five',
    Math.max(...runs.map(({ seconds }) => seconds)) / unit,
    'E(1680)',
    { atMost: 1 },
    runs.every(({ right }) => right),
  );
}

export function besideASweep() {
  const path = fileURLToPath(new URL('../../examples/three-delays.json', import.meta.url));
  const model = readModel(path);
  const { seconds, result } = timed(() => stabilityRadius(model, { field: 'real' }));
  const peer = python('real_sweep.py', path);
  row(
    'real radius of Example 1',
    peer.seconds / seconds,
    'times faster than a sweep',
    { atLeast: 10 },
    holds(model, result) && agree(result.value, peer.value, 1e-4),
  );
}

export function memory() {
  const work = async (n) => {
    const [{ delaySystem, stabilityRadius }, { random }] = [await import('resolvent'), await import('resolvent/gallery')];
    const A = [random(n, 1).addToDiagonal(-1.6), random(n, 2).scale(0.7), random(n, 3).scale(0.7)];
    const model = delaySystem({
      A,
      delays: [0, 0.9, 1.1],
      B: random(n, 4).columns(0, 3),
      C: random(n, 5).block(0, 0, 2, n),
    });
    const { converged, value } = stabilityRadius(model, { field: 'real' });
    return converged && value > 0;
  };
  for (const n of [10, 100]) {
    const { gigabytes, seconds, result } = apart(work, n);
    row(`real radius, n = ${n}, in ${seconds.toPrecision(2)} s`, gigabytes, 'GB', { atMost: 2 }, result);
  }
}

export function besideSweeps() {
  const missed = Array.from({ length: 200 }, (_, k) => k + 1).filter((seed) => {
    const random = new Random(seed);
    const model = stableDelaySystem(random, { n: between(random, 2, 4), ...(seed % 10 === 0 && { inputs: 1 }) });
    const result = stabilityRadius(model, { field: 'real' });
    const swept = sweptGain(
      model,
      [...evenly(0, 9, 91), Math.min(1e9, result.point.im)].sort((a, b) => a - b),
    );
    return !(
      holds(model, result) &&
      result.guarantee === 'global' &&
      agree(swept * result.value, 1, 1e-6) &&
      agree(result.lower, result.value, 1e-7)
    );
  });
  row('real radii of 200 delay systems, beside a sweep', missed.length, 'missed peaks', { atMost: 0 }, missed.length === 0);
}
