import { check, gainMargin, phaseMargin, pid, series, stateSpace, zpk } from 'resolvent';
import { createPool } from 'resolvent/pool';
import { agree, eigensolveTime, row, timed } from '../harness.js';

/** A servo axis with two flexible modes and its drive, under a PID: ten states. Its inertia and its modes move with the position. */
function axisAt(position) {
  const pair = (frequency, damping) => [1, -1].map((side) => ({ re: -damping * frequency, im: side * frequency }));
  const first = 2000 * (1 + 0.4 * position);
  const second = 7000 * (1 - 0.2 * position);
  const zeros = [...pair(0.9 * first, 0.03), ...pair(0.95 * second, 0.03)];
  const poles = [0, -2, ...pair(first, 0.04), ...pair(second, 0.03), -6000, -20_000];
  const plant = zpk(zeros, poles, (1.6e8 * 50) / (1 + position));
  const { A, B, C, D } = series(pid({ kp: 150, ki: 1500, kd: 3, filterTime: 5e-4 }), plant);
  return stateSpace({ A, B, C, D, timeUnit: 's' });
}

export async function operatingPoints() {
  const model = Array.from({ length: 1000 }, (_, k) => ({ name: `position ${k}`, model: axisAt(k / 999) }));
  const requirements = [
    { measure: 'gainMargin', atLeast: 2 },
    { measure: 'phaseMargin', atLeast: 40 },
    { measure: 'sensitivityPeak', atMost: 2 },
    { measure: 'bandwidth', atLeast: 10, unit: 'Hz' },
    { measure: 'overshoot', atMost: 40, unit: '%' },
  ];
  const eigensolve = eigensolveTime(400);
  const { seconds, result } = timed(() => check({ model, requirements }), 3);
  const gains = model.map((point) => gainMargin(point.model)).map(({ value, downward }) => Math.min(value, 1 / downward));
  const phases = model.map((point) => phaseMargin(point.model).value);
  const isRight = ({ verdict, rows }) =>
    verdict === 'pass' && agree(rows[0].value, Math.min(...gains), 1e-9) && agree(rows[1].value, Math.min(...phases), 1e-9);
  const right = isRight(result) && model[0].model.A.rows === 10;
  row('1,000 operating points of 10 states, 5 requirements', seconds / eigensolve, 'E(400)', { atMost: 40 }, right);

  const pool = createPool();
  const start = performance.now();
  const pooled = await pool.run({ call: 'check', model, requirements }).finally(() => pool.close());
  row(
    `  on a new pool of ${pool.workers} threads`,
    (performance.now() - start) / 1000 / eigensolve,
    'E(400)',
    {},
    isRight(pooled),
  );
}
