import { delaySystem, spectralAbscissa, stabilityChart } from 'resolvent';
import { inverse, Matrix, multiply, Random } from '#lib';
import { agreesWithNewton, randomNeutral } from '../../test/support/neutral.js';
import { apart, eigensolveTime, holds, row, timed } from '../harness.js';

export function twentyStates() {
  const models = [1, 2, 3, 4, 5].map((seed) => randomNeutral(new Random(seed), 20));
  const runs = models.map((model) => timed(() => spectralAbscissa(model), 3));
  const right = runs.every(({ result }, k) => result.guarantee === 'global' && holds(models[k], result));
  row(
    'abscissa of a neutral system, n = 20: the slowest of five',
    Math.max(...runs.map(({ seconds }) => seconds)) / eigensolveTime(400),
    'E(400)',
    { atMost: 10 },
    right,
  );
}

export function chart() {
  const lathe = (delay, depth) =>
    delaySystem({
      A: [
        [
          [0, 1],
          [-1 - depth, -0.1],
        ],
        [
          [0, 0],
          [depth, 0],
        ],
      ],
      delays: [0, delay],
    });
  const { seconds, result } = timed(() => stabilityChart(lathe, { x: { range: [1, 20] }, y: { range: [0.01, 0.8] } }), 2);
  const each = timed(
    () => result.y.flatMap((depth) => result.x.map((delay) => spectralAbscissa(lathe(delay, depth)).value < 0)),
    1,
  );
  const right = each.result.every((stable, k) => stable === result.stable[k]);
  row(
    'stability chart of 100 by 100, with the radius shaded',
    each.seconds / seconds,
    'times faster than abscissae',
    { atLeast: 20 },
    right,
  );
}

export function hiddenMultipleRoot() {
  const S = new Random(4).matrix(4);
  const [jordan, nilpotent] = [-1, 0].map((on) =>
    multiply(
      S,
      multiply(
        Matrix.generate(4, 4, (i, j) => (i === j ? on : Number(j === i + 1))),
        inverse(S),
      ),
    ),
  );
  const runs = [0.01, 1, 100].map((delay) =>
    timed(() => spectralAbscissa(delaySystem({ A: [jordan, nilpotent], delays: [0, delay] })), 1),
  );
  row(
    'a fourfold root that a similarity hides',
    Math.max(...runs.map(({ seconds }) => seconds)),
    's',
    { atMost: 1 },
    runs.every(({ result }) => Math.abs(result.value + 1) < 1e-2),
  );
}

export function besideNewton() {
  const faults = Array.from({ length: 200 }, (_, k) => k + 1).filter(
    (seed) => !agreesWithNewton(randomNeutral(new Random(seed))),
  );
  row(
    `200 neutral systems, beside Newton's method from a grid ${faults.join(' ')}`,
    faults.length,
    'disagree',
    { atMost: 0 },
    faults.length === 0,
  );
}

export function memory() {
  for (const n of [10, 100]) {
    const { seconds, gigabytes } = apart(async (order) => {
      const [{ spectralAbscissa }, { Random }, { randomNeutral }] = await Promise.all(
        ['resolvent', '#lib', './test/support/neutral.js'].map((name) => import(name)),
      );
      return spectralAbscissa(randomNeutral(new Random(1), order)).value;
    }, n);
    row(`abscissa of a neutral system, n = ${n}`, seconds, `s, ${gigabytes.toFixed(2)} GB`);
  }
}
