import { feedback, poles, transferFunction as tf, transferMatrix } from 'resolvent';
import { expect, test } from 'vitest';

const realPoles = (model) =>
  poles(model)
    .map(({ re }) => re)
    .sort((a, b) => a - b);
const near = (values) => values.map((value) => expect.closeTo(value, 8));

test('a transfer matrix with an entry of zero has each shared pole once', () => {
  const both = [1, -7, -30];
  const plant = transferMatrix([
    [tf([-1, 36], both), tf([-2], [1, -10])],
    [tf([-2], [1, 3]), 0],
    [tf([26], both), tf([-2], [1, -10])],
  ]);
  expect(realPoles(plant)).toEqual(near([-3, 10]));
  const gain = [
    [0, 0, 0],
    [-10, 0, 0],
  ];
  expect(realPoles(feedback(plant, gain))).toEqual(near([-10, -3]));
});

test('residues of rank one give each pole once, though the poles lie far apart', () => {
  const roots = [-40, -1, 0, 0.5];
  const withRoot = (p, root) => [...p, 0].map((c, k) => c - root * (p[k - 1] ?? 0));
  const entry = (residues) => {
    const terms = roots.map((root, k) => roots.filter((other) => other !== root).reduce(withRoot, [residues[k]]));
    const numerator = terms.reduce((total, term) => total.map((c, k) => c + term[k]));
    return tf(numerator, roots.reduce(withRoot, [1]));
  };
  const lefts = [
    [1, 2, -3, 1],
    [3, -1, 2, 2],
    [-2, 3, 1, -3],
  ];
  const rights = [
    [2, 1, 1, -3],
    [-1, 3, -2, 1],
    [3, -2, 3, 2],
  ];
  const plant = transferMatrix(lefts.map((left) => rights.map((right) => entry(left.map((value, k) => value * right[k])))));
  expect(realPoles(plant)).toEqual(near(roots));
});
