import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { robustMargin, structuredSingularValue, worstCase } from 'resolvent';
import { Random } from '#lib';
import { draws } from '../../test/families/family.js';
import { contradictions, randomUncertain } from '../../test/support/uncertain.js';
import { buckConverter, contradictionsOf, drawLoop, flexibleLoop } from '../../test/support/uncertain-loops.js';
import { eigensolveTime, holds, inScratchFolder, outputOf, row, Skipped, timed } from '../harness.js';

export function besideSlicot() {
  const random = new Random(1);
  const matrices = Array.from({ length: 100 }, () => random.matrix(12, 12, true));
  const blocks = [
    ...new Array(4).fill({ type: 'real' }),
    ...new Array(2).fill({ type: 'complex' }),
    ...new Array(2).fill({ type: 'full', size: 3 }),
  ];
  const peer = inScratchFolder((folder) => {
    writeFileSync(join(folder, 'matrices'), Float64Array.from(matrices.flatMap((M) => [...M.data])));
    const source = fileURLToPath(new URL('../peers/mu.cc', import.meta.url));
    if (spawnSync('g++', ['-O2', source, '-lslicot', '-o', join(folder, 'mu')]).status !== 0)
      throw new Skipped('SLICOT is missing');
    return outputOf(join(folder, 'mu'), [join(folder, 'matrices'), '100']);
  });
  const { seconds, result } = timed(() => matrices.map((M) => structuredSingularValue(M, blocks, { lower: false }).upper), 3);
  row('upper bound on μ, 100 matrices of order 12', peer.seconds / seconds, 'times faster than AB13MD', { atLeast: 2 });
  row("  its greatest ratio to AB13MD's, less 1", Math.max(...result.map((bound, k) => bound / peer.bounds[k] - 1)), '', {
    atMost: 1e-3,
  });
}

export function margins() {
  for (const [count, states, tolerance, atMost] of [
    [4, 6, 1e-4, 20],
    [10, 20, 1e-2, 400],
  ]) {
    const models = [1, 2, 3, 4, 5].map((seed) => randomUncertain(new Random(seed), { states, count }));
    const runs = models.map((model) => timed(() => robustMargin(model, { tolerance }), count < 10 ? 2 : 1));
    const right = runs.every(({ result }, k) => result.guarantee === 'global' && holds(models[k], result));
    const costs = runs.map(({ seconds }) => seconds / eigensolveTime(400)).sort((a, b) => a - b);
    row(`margin of ${count} parameters, ${states} states: the median of five`, costs[2], 'E(400)', { atMost }, right);
    row('  the slowest', costs[4], 'E(400)', { atMost });
  }
  row('  peak memory', process.resourceUsage().maxRSS * 1024e-9, 'GB', { atMost: 1 });
}

export function besideSamples() {
  const runs = Array.from({ length: 200 }, (_, k) => {
    const random = new Random(k + 1);
    return contradictions(
      randomUncertain(random, { states: 2 + (k % 3), count: 1 + (k % 4), time: k % 5 ? 'continuous' : 'discrete' }),
      random,
      150,
    );
  });
  for (const [k, { faults }] of runs.entries()) if (faults.length > 0) console.log(`  seed ${k + 1}: ${faults.join(', ')}`);
  const wrong = runs.filter(({ faults }) => faults.length > 0).length;
  row('200 uncertain models, beside 300 samples each', wrong, 'contradicted', { atMost: 0 }, wrong === 0);
  row(
    '  with a finite answer whose bounds did not meet',
    runs.filter(({ margin, gain }) => [margin, gain].some((one) => one.guarantee === 'local' && one.value < Infinity)).length,
    'of 200',
  );
}

export function worstMargins() {
  const unit = eigensolveTime(400);
  for (const [name, loop, atMost] of [
    ['buck converter', buckConverter(), 100],
    ['flexible loop', flexibleLoop(), 10],
  ]) {
    for (const measure of ['gainMargin', 'phaseMargin', 'deadTimeMargin', 'diskMargin']) {
      const { seconds, result } = timed(() => worstCase(loop, { measure, tolerance: 1e-3 }), 2);
      const right = result.guarantee === 'global' && holds(loop, result);
      row(`worst ${measure} of the ${name}`, seconds / unit, 'E(400)', { atMost }, right);
    }
  }
}

export function worstCasesBesideSamples() {
  const runs = Array.from({ length: 200 }, (_, k) => {
    const draw = draws(k + 1);
    return contradictionsOf(drawLoop(draw), draw);
  });
  for (const [k, { faults }] of runs.entries()) if (faults.length > 0) console.log(`  seed ${k + 1}: ${faults.join(', ')}`);
  const wrong = runs.filter(({ faults }) => faults.length > 0).length;
  row('200 uncertain loops, beside samples and a local search', wrong, 'contradicted', { atMost: 0 }, wrong === 0);
  const apart = runs.filter(({ result }) => result.guarantee === 'local' && result.value > 0 && result.value < Infinity);
  row('  with a finite answer whose bounds did not meet', apart.length, 'of 200');
}
