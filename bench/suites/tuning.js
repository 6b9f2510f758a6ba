import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readMatrix, stateSpace } from 'resolvent';
import { hinfSynthesis, tune } from 'resolvent/design';
import { blocks, Matrix } from 'resolvent/linalg';
import { Random } from '#lib';
import { agree, dataFile, eigensolveTime, holds, inScratchFolder, octave, row, timed } from '../harness.js';

function compleib(name) {
  const path = dataFile(`compleib/${name}.mat`);
  const [A, B1, B, C1, C, D11, D12, D21] = ['A', 'B1', 'B', 'C1', 'C', 'D11', 'D12', 'D21'].map((key) =>
    readMatrix(`${path}:${key}`),
  );
  const D = blocks([
    [D11, D12],
    [D21, Matrix.zeros(C.rows, B.cols)],
  ]);
  return { plant: stateSpace({ A, B: blocks([[B1, B]]), C: blocks([[C1], [C]]), D }), controls: B.cols, measurements: C.rows };
}

/** The table has the norm that HIFOO 3.501 reached on each plant, as {"AC1": {"norm": 1.4e-8}, ...}. */
export function staticFeedback() {
  const table = Object.entries(JSON.parse(readFileSync(dataFile(process.env.RESOLVENT_HIFOO ?? 'hifoo.json'), 'utf8')));
  const plants = table.map(([name]) => compleib(name));
  const { seconds, result } = timed(
    () => plants.map(({ plant, ...ports }) => tune(plant, { objective: 'hinfNorm', ...ports })),
    1,
  );
  const right = result.every(({ stabilized, closedLoop, after }) => stabilized && holds(closedLoop, after.hinfNorm));
  const count = (test) => result.filter(({ value }, k) => test(value, table[k][1].norm)).length;
  row(
    `${table.length} COMPleib plants, the mean time`,
    seconds / table.length / eigensolveTime(400),
    'E(400)',
    { atMost: 30 },
    right,
  );
  row(
    '  worse than HIFOO by over 1%',
    count((ours, peer) => ours > 1.01 * peer + 1e-4),
    'plants',
    { atMost: 1 },
  );
  row(
    '  better by over 1%',
    count((ours, peer) => ours < 0.99 * peer - 1e-4),
    'plants',
    { atLeast: Math.ceil(table.length / 5) },
  );
}

/** Of 3 to 22 states, with every direct term. Each fourth is in discrete time. */
export function fullOrder() {
  const plants = Array.from({ length: 20 }, (_, k) => {
    const [random, n, controls, measurements] = [new Random(k + 1), k + 3, 1 + (k >> 2), 2 + (k >> 3)];
    const [m, p, sampleTime] = [2 * measurements + controls, 2 * controls + measurements, Number(k % 4 === 3)];
    const A = random
      .matrix(n)
      .scale(n ** -0.5)
      .addToDiagonal(sampleTime ? 0 : -0.6);
    return {
      A,
      B: random.matrix(n, m),
      C: random.matrix(p, n),
      D: random.matrix(p, m).scale(0.5),
      sampleTime,
      controls,
      measurements,
    };
  });
  const { seconds, result } = timed(
    () =>
      plants.map(({ controls, measurements, sampleTime, ...matrices }) =>
        hinfSynthesis(stateSpace({ ...matrices, time: sampleTime ? 'discrete' : 'continuous' }), {
          controls,
          measurements,
          tolerance: 1e-4,
        }),
      ),
    2,
  );
  const peer = inScratchFolder((folder) => {
    writeFileSync(join(folder, 'plants.json'), JSON.stringify(plants));
    return octave('hinfsyn.m', join(folder, 'plants.json'));
  });
  // No controller of the peer's may beat our lower bound.
  const right = result.every(({ lower, guarantee }, k) => guarantee === 'global' && lower <= (peer.values[k] ?? Infinity));
  const ratios = result.map(({ value }, k) => value / peer.values[k]);
  row(
    '20 plants on which the norm is within 0.1% of that of hinfsyn',
    ratios.filter((ratio) => agree(ratio, 1, 1e-3)).length,
    'plants',
    { atLeast: 20 },
    right,
  );
  row('  the greatest excess over it', Math.max(...ratios) - 1, 'of its norm');
  row('  the time', seconds / peer.seconds, "times Octave's");
}
