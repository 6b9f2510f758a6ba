// Large sparse models made to fool a local search. Each is a sparse rotation of separate blocks, so the dense method can answer block by block.
import assert from 'node:assert/strict';
import {
  hinfNorm,
  pseudospectralAbscissa,
  pseudospectralRadius,
  spectralAbscissa,
  spectralRadius,
  stabilityRadius,
  stateSpace,
  verify,
} from 'resolvent';
import { asDense, blockDiagonal, forEachEntry, Matrix, Random, SparseMatrix } from '#lib';
import { between } from './random-models.js';

/** Two modes at about -decay ± i frequency, with a condition number of about `skew`. */
const mode = (decay, frequency, skew) =>
  Matrix.from([
    [-decay, frequency * skew],
    [-frequency / skew, -decay],
  ]);

function blocksOf(random, order, discrete) {
  const chain = (n, drift, gap) => Matrix.generate(n, n, (i, j) => [1 + drift, -2 - gap, 1 - drift][j - i + 1] ?? 0);
  const banded = (n) =>
    Matrix.generate(n, n, (i, j) => (Math.abs(i - j) <= 2 ? 0.3 * random.normal() : 0) - 2.5 * Number(i === j));
  const blocks = [];
  for (let left = order - 2; left > 0; left -= blocks.at(-1).rows) {
    const n = Math.min(left, between(random, 30, 70));
    blocks.push(random.uniform() < 0.6 ? chain(n, 0.05 * random.uniform(), 0.1 + 0.5 * random.uniform()) : banded(n));
  }
  const plot = between(random, 0, 3);
  if (discrete) {
    const [angle, radius] = [3 * random.uniform(), [0.6, 0.985, 0.5, 1.002][plot]];
    const planted = mode(-radius * Math.cos(angle), radius * Math.sin(angle), plot % 2 ? 1 : 300);
    return [planted, ...blocks.map((M) => M.scale(0.4).addToDiagonal(1).scale(0.97).scale(0.9))];
  }
  // A far eigenvalue that is the rightmost, among modes that are less damped than the rest; a far unstable one; or a peak behind many eigenvalues.
  const far = 10 ** (1 + 3 * random.uniform());
  const planted = [mode(0.09, far, 1), mode(-0.01, far, 3), mode(1.5, 0.5 + 3 * random.uniform(), 300), mode(3, far / 10, 1000)][
    plot
  ];
  if (plot < 2)
    blocks[0] = blockDiagonal(
      Array.from({ length: blocks[0].rows >> 1 }, () => mode(0.1 + random.uniform(), 2 * far * random.uniform(), 1)).concat(
        blocks[0].rows % 2 ? [Matrix.from([[-1]])] : [],
      ),
    );
  return [planted, ...blocks];
}

function mixed(random, blocks, order) {
  const places = Array.from({ length: order }, (_, k) => [random.uniform(), k])
    .sort(([a], [b]) => a - b)
    .map(([, k]) => k);
  const angles = places.map(() => 6 * random.uniform());
  // State k is shared between its place and that of a neighbour, which at the end of a block is in the next.
  const spread = (k) => {
    const mate = k % 2 ? k + 1 : k - 1;
    const angle = angles[Math.min(k, mate)];
    return mate < 0 || mate >= order
      ? [[places[k], 1]]
      : [
          [places[k], Math.cos(angle)],
          [places[mate], Math.sign(mate - k) * Math.sin(angle)],
        ];
  };
  return SparseMatrix.build(order, order, (put) => {
    let first = 0;
    for (const block of blocks) {
      forEachEntry(block, (i, j, entry) => {
        for (const [row, p] of entry ? spread(first + i) : [])
          for (const [col, q] of spread(first + j)) put(row, col, p * entry * q);
      });
      first += block.rows;
    }
  });
}

const QUESTIONS = [
  [spectralAbscissa, {}],
  [pseudospectralAbscissa, { epsilon: 0.02 }],
  [stabilityRadius, {}],
  [spectralRadius, {}, true],
  [pseudospectralRadius, { epsilon: 0.005 }, true],
  [stabilityRadius, { time: 'discrete' }, true],
  [hinfNorm, {}],
];

/** Throws if a proved bound contradicts the dense method. Says whether the proof finished, and whether it had to correct the search. */
export function provedBesideDense(seed) {
  const random = new Random(seed);
  const [measure, given, discrete] = QUESTIONS[seed % QUESTIONS.length];
  const [order, unit] = [between(random, 1001, measure === hinfNorm ? 1050 : 1500), discrete ? 1 : 10 ** between(random, -6, 6)];
  const blocks = blocksOf(random, order, discrete).map((M) => M.scale(unit));
  const [A, options] = [mixed(random, blocks, order), { ...given, ...(given.epsilon && { epsilon: given.epsilon * unit }) }];
  const ports = measure === hinfNorm && { B: random.matrix(order, 2), C: random.matrix(between(random, 1, 3), order) };
  const model = ports ? stateSpace({ A, ...ports }) : A;
  const parts = ports ? [stateSpace({ A: asDense(A), ...ports })] : blocks;
  const dense = (measure === stabilityRadius ? Math.min : Math.max)(...parts.map((part) => measure(part, options).value));
  const result = measure(model, { ...options, prove: true });
  const slack = Number.isFinite(dense) ? 1e-8 * Math.abs(dense) : 0;
  assert.ok(
    result.lower <= dense + slack && dense - slack <= result.upper,
    `${result.call}, seed ${seed}: ${dense} is not in [${result.lower}, ${result.upper}]`,
  );
  assert.ok(verify(model, result).ok, `${result.call}, seed ${seed}: the witness fails`);
  const local = measure(model, { ...options, prove: false }).value;
  return { result, wasFooled: local !== dense && !(Math.abs(local - dense) <= 1e-3 * Math.abs(local)) };
}
