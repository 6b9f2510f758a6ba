// The sizes that most plants have, from nested rows, beside SLICOT called directly and python-control.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { h2Norm, hinfNorm, margins, spectralAbscissa, stateSpace, stepResponse } from 'resolvent';
import { agree, apart, eigensolveTime, holds, inScratchFolder, python, row, timed } from '../harness.js';
import { stablePlants } from '../plants.js';

const COUNT = 50;
/** Enough rounds for the optimising compiler to have finished. */
const ROUNDS = 200;

function peerOn(job, plants) {
  return inScratchFolder((folder) => {
    const withD = plants.map((plant) => ({ ...plant, D: plant.C.map(() => plant.B[0].map(() => 0)) }));
    writeFileSync(join(folder, 'plants.json'), JSON.stringify(withD));
    return python('small.py', job, join(folder, 'plants.json'));
  });
}

export function norms() {
  const plan = [
    ['H-infinity norm', hinfNorm, 'hinf', 'AB13DD', 4, 2],
    ['H-infinity norm', hinfNorm, 'hinf', 'AB13DD', 10, 1],
    ['H-infinity norm', hinfNorm, 'hinf', 'AB13DD', 30, 0.5],
    ['H2 norm', h2Norm, 'h2', 'AB13BD', 10, 3],
  ];
  for (const [title, measure, job, routine, order, atMost] of plan) {
    const plants = stablePlants(COUNT, order, 2);
    const { seconds, result } = timed(() => plants.map((plant) => measure(stateSpace(plant))), ROUNDS);
    const peer = peerOn(job, plants);
    const right = result.every((one, k) => holds(stateSpace(plants[k]), one) && agree(one.value, peer.values[k], 1e-7));
    const each = `${((1e6 * seconds) / COUNT).toFixed(0)} µs`;
    row(`${title}, ${order} states, in ${each}`, seconds / peer.seconds, `times ${routine}`, { atMost }, right);
  }
}

export function abscissa() {
  const matrices = stablePlants(COUNT, 10, 1).map(({ A }) => A);
  const { seconds, result } = timed(() => matrices.map((A) => spectralAbscissa(A)), ROUNDS);
  const right = result.every((one, k) => holds(matrices[k], one));
  row('spectral abscissa, 10 states', seconds / COUNT / eigensolveTime(10, 5000), 'E(10)', { atMost: 5 }, right);
}

export function loops() {
  const plants = stablePlants(4 * COUNT, 10, 1, 0.3)
    .filter((plant) => margins(stateSpace(plant)).gain.status === 'stable')
    .slice(0, COUNT);
  const models = plants.map((plant) => stateSpace(plant));
  const found = timed(() => models.map((L) => margins(L)), ROUNDS / 2);
  const holdAll = found.result.every(({ gain, phase }, k) => holds(models[k], gain) && holds(models[k], phase));
  row(
    'margins, 10 states',
    peerOn('margins', plants).seconds / found.seconds,
    'times faster than python-control',
    { atLeast: 6 },
    holdAll,
  );

  const steps = timed(() => models.map((G) => stepResponse(G)), ROUNDS / 10);
  const peer = peerOn('step', plants);
  const settle = steps.result.every(({ final }, k) => agree(final, peer.values[k], 1e-7));
  row(
    'step response and figures, 10 states',
    peer.seconds / steps.seconds,
    'times faster than python-control',
    { atLeast: 5 },
    settle,
  );
}

export function memory() {
  const work = async () => {
    const { hinfNorm, stateSpace } = await import('resolvent');
    const plants = (await import('./bench/plants.js')).stablePlants(50, 4, 2);
    const peaks = [];
    for (let call = 1; call <= 1e6; call++) {
      hinfNorm(stateSpace(plants[call % 50]));
      if (call === 1e5 || call === 1e6) peaks.push(process.resourceUsage().maxRSS);
    }
    return peaks[1] / peaks[0];
  };
  row('peak memory after a million calls', apart(work).result, 'times that after 100,000', { atMost: 1.1 });
}
