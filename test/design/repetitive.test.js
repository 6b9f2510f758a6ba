import { repetitiveProcess, simulatePasses, stabilityAlongPass, stabilizePasses, vertexWeights } from 'resolvent/design';
import { expect, test } from 'vitest';
import {
  add,
  adjointTimes,
  blockDiagonal,
  blocks,
  hermitianEigenvalues,
  inverse,
  largestEntry,
  Matrix,
  multiply,
  Random,
  rescaled,
  subtract,
} from '#lib';

/** Metal between rolls of mass 100, with the stiffnesses of the spring and of the strip (Cichy, Gałkowski, Rogers and Kummert 2011). */
function rolling(spring, strip, T = 200) {
  const [a, b, c] = [(spring * strip) / 100, -strip, -spring / 100].map((entry) => entry / (spring + strip));
  const over = (rows) => Matrix.from(rows).scale(1 / (1 + a * T * T));
  const carried = (a + a * b) * T;
  return {
    A: over([
      [1, T],
      [-a * T, 1],
    ]),
    B: over([[c * T * T], [c * T]]),
    B0: over([[carried * T], [carried]]),
    C: over([[1, T]]),
    D: over([[c * T * T]]),
    D0: over([[-b + a * T * T]]),
  };
}
const mill = (springs, strips) =>
  repetitiveProcess(springs.flatMap((spring) => strips.map((strip) => rolling(spring * 1e-3, strip * 1e-3))));
const scalar = (A, B0, C, D0) => ({ A: [[A]], B0: [[B0]], C: [[C]], D0: [[D0]] });

test.each([
  ['constant', [0.228, 0.978], [0.76, 3.26]],
  ['scheduled', [0.216, 0.984], [0.72, 3.28]],
])('a %s law stabilises the rolling mill at every vertex and in simulation', (kind, springs, strips) => {
  const process = mill(springs, strips);
  expect(stabilityAlongPass(process).verdict).toBe('unstable');
  const law = stabilizePasses(process, { law: kind });
  const { S } = law.certificate;
  for (const [i, vertex] of law.closedLoop.vertices.entries()) {
    expect(stabilityAlongPass(vertex).verdict).toBe('stable');
    const step = blocks([
      [vertex.A, vertex.B0],
      [vertex.C, vertex.D0],
    ]);
    const units = [0, 1, 2].map((k) => Math.sqrt(S[i].re(k, k)));
    for (const first of S)
      for (const second of S) {
        const later = inverse(blockDiagonal([first.block(0, 0, 2, 2), second.block(2, 2, 1, 1)]));
        expect(
          hermitianEigenvalues(rescaled(subtract(inverse(S[i]), adjointTimes(step, multiply(later, step))), units, units))[0],
        ).toBeGreaterThan(0);
      }
  }
  const random = new Random(1);
  const weights = () => ((p, q) => [p * q, p * (1 - q), (1 - p) * q, (1 - p) * (1 - q)])(random.uniform(), random.uniform());
  const last = (options) =>
    largestEntry(simulatePasses(process, { passes: 60, profile: Matrix.zeros(1, 25).fill(1), weights, ...options }).profiles[59]);
  expect(last({ law })).toBeLessThan(1e-3);
  expect(last({})).toBeGreaterThan(1);
});

test('a scalar process is stable exactly when its gain from pass to pass is below 1', () => {
  expect(stabilityAlongPass(scalar(0.5, 1e6, 0.34e-6, 0.3)).verdict).toBe('stable');
  expect(stabilityAlongPass(scalar(0.5, 1e6, 0.36e-6, 0.3))).toMatchObject({
    verdict: 'unstable',
    witness: { frequency: 0, radius: expect.toBeNear(1.02, 1e-12) },
  });
  const { profiles } = simulatePasses(scalar(0.5, 1, 2, 0.25), { passes: 1, profile: [[4, 4, 4]] });
  expect(profiles[0].toJSON()).toEqual([[1, 9, 13]]);
});

test('inequalities with no solution are not called instability', () => {
  const idle = { B0: [[0], [0]], C: [[0, 0]], D0: [[0]] };
  const swapped = [
    {
      ...idle,
      A: [
        [0, 2],
        [0, 0],
      ],
    },
    {
      ...idle,
      A: [
        [0, 0],
        [2, 0],
      ],
    },
  ];
  expect(stabilityAlongPass(swapped)).toMatchObject({ verdict: 'undecided', reason: expect.stringMatching(/only sufficient/) });
  expect(() => stabilizePasses(scalar(2, 1, 1, 0))).toFailWith('NO_SOLUTION', /only sufficient/);
  expect(() => repetitiveProcess([swapped[0], scalar(1, 1, 1, 1)])).toFailWith('SHAPE_MISMATCH', /^vertices\[1\]\.A/);
});

test('the weights are recovered from the matrices', () => {
  const { vertices } = mill([0.216, 0.984], [0.72, 3.28]);
  const current = Object.fromEntries(
    Object.keys(vertices[0]).map((name) => [name, add(vertices[0][name], vertices[2][name], 3).scale(0.25)]),
  );
  expect(vertexWeights(vertices, current)).toEqual([0.25, 0, 0.75, 0].map((weight) => expect.toBeNear(weight, 0, 1e-6)));
  expect(() => vertexWeights(vertices, rolling(5e-3, 1e-3))).toFailWith('NO_SOLUTION', /outside/);
});

test('the vertex law has the gains that Cichy, Gałkowski, Rogers and Kummert print for their Corollary 1.8', () => {
  const printed = [
    [0.216, 0.72, [3.4741, 2166.7, 0.0873]],
    [0.984, 3.28, [4.4876, 2166.7, 0.1504]],
    [0.984, 0.72, [2.0452, 865.8534, 0.0818]],
    [0.216, 3.28, [10.6, 8092.6, 0.215]],
  ];
  // Their input is in a unit a thousand times smaller.
  const vertices = printed
    .map(([spring, strip]) => rolling(spring * 1e-3, strip * 1e-3))
    .map((vertex) => ({ ...vertex, B: vertex.B.scale(1e-3), D: vertex.D.scale(1e-3) }));
  const { gains, gainAt, warnings } = stabilizePasses(vertices, { law: 'vertex' });
  for (const [k, [, , wanted]] of printed.entries())
    expect([...gains[k].data]).toEqual(wanted.map((entry) => expect.toBeNear(entry, 4e-3)));
  expect(gainAt([0.5, 0, 0.5, 0]).re(0, 1)).toBeNear((2166.7 + 865.85) / 2, 1e-4);
  expect(warnings).toEqual([expect.stringMatching(/each vertex held fixed/)]);
});

test('a point outside the polytope can have the weights of the nearest point', () => {
  const vertices = [scalar(-1, 1, 1, 0), scalar(1, 1, 1, 0), scalar(0, 1, 1, -1)];
  const weights = vertexWeights(vertices, scalar(0.5, 1, 1, 0.4), { outside: 'nearest' });
  expect(weights).toEqual([0.25, 0.75, 0].map((weight) => expect.toBeNear(weight, 0, 1e-9)));
});
