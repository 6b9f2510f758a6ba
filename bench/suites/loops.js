import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { margins, stateSpace } from 'resolvent';
import { Random } from '#lib';
import { agreesWithBruteForce, modelOf, randomLoop, sweptMargins } from '../../test/support/loops.js';
import { stableMatrix } from '../../test/support/random-models.js';
import { agree, eigensolveTime, holds, inScratchFolder, octave, row, timed } from '../harness.js';

export function besideOctave() {
  const loops = [];
  for (let seed = 1; loops.length < 100; seed++) {
    const loop = randomLoop(new Random(seed), { order: 10, decades: 3 });
    if (!modelOf(loop).E) loops.push(loop);
  }
  const [models, swept] = [loops.map(modelOf), loops.map((loop) => sweptMargins(loop, 6000))];
  const { seconds, result } = timed(() => models.map((L) => margins(L)), 20);
  const peer = inScratchFolder((folder) => {
    writeFileSync(join(folder, 'loops.json'), JSON.stringify(models));
    return octave('margin.m', join(folder, 'loops.json'));
  });
  const same = (got, wanted) => got === wanted || (Number.isFinite(wanted) && agree(got, wanted, 1e-5));
  const ours = result.filter(
    ({ gain, phase }, k) => !same(gain.value, swept[k].gain) || !same(phase.value, swept[k].phase),
  ).length;
  // Octave writes infinity as null, and gives 180 degrees where the gain never crosses 1. It may name either gain margin.
  const theirs = swept.filter(
    ({ gain, downward, phase }, k) =>
      ![gain, downward].some((wanted) => same(peer.gains[k] ?? Infinity, wanted)) ||
      !same(Math.abs(peer.phases[k]), Math.min(180, phase)),
  ).length;
  row(
    'gain and phase margin of 100 loops of 10 states',
    peer.seconds / seconds,
    'times faster than Octave',
    { atLeast: 5 },
    ours === 0,
  );
  row("  Octave's wrong answers", theirs, 'of 100');
  row('  ours', ours, 'of 100');
}

export function manyStates() {
  const random = new Random(1);
  const L = stateSpace({
    A: stableMatrix(random, 500, { margin: 0.3 }),
    B: random.matrix(500, 1),
    C: random.matrix(1, 500).scale(0.3),
  });
  const { seconds, result } = timed(() => margins(L), 3);
  const right = [result.gain, result.phase].every((one) => one.method === 'level-set' && one.point && holds(L, one));
  row('gain and phase margin of a loop of 500 states', seconds / eigensolveTime(500), 'E(500)', { atMost: 12 }, right);
}

export function besideBruteForce() {
  const faults = Array.from({ length: 500 }, (_, k) => [k + 1, agreesWithBruteForce(randomLoop(new Random(k + 1)))]).filter(
    ([, wrong]) => wrong.length > 0,
  );
  for (const [seed, wrong] of faults) console.log(`  seed ${seed}: ${wrong.join(', ')}`);
  row('500 loops over ten decades, beside their exact poles', faults.length, 'disagree', { atMost: 0 }, faults.length === 0);
}
