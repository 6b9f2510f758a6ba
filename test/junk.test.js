import * as resolvent from 'resolvent';
import * as design from 'resolvent/design';
import * as eigen from 'resolvent/eigen';
import * as equations from 'resolvent/equations';
import * as signals from 'resolvent/signals';
import { expect, test } from 'vitest';
import * as linalg from '../lib/index.js';
import * as gallery from '../src/gallery/index.js';
import { scratchFolder } from './support/files.js';

const scratch = scratchFolder();
const A = [
  [-2, 1],
  [0, -3],
];
const JUNK = [undefined, null, Number.NaN, true, {}, [], A];
const isClass = (name) => /^[A-Z]/.test(name);
const functions = Object.entries({ ...resolvent, ...design, ...eigen, ...equations, ...linalg, ...gallery, ...signals }).filter(
  ([name, value]) => typeof value === 'function' && !isClass(name),
);

test.each(functions)('%s answers junk with a value or a typed error', async (name, call) => {
  const firsts = /^(write|save)/.test(name) ? [null, scratch(name === 'saveFigure' ? 'a.svg' : 'a.mat')] : JUNK;
  const untyped = [];
  for (const args of firsts.flatMap((first) =>
    JUNK.flatMap((second) => [
      [first, second],
      [first, second, null],
    ]),
  )) {
    try {
      await call(...args);
    } catch (error) {
      if (!(error instanceof resolvent.ResolventError)) untyped.push(`${JSON.stringify(args)}: ${error}`);
    }
  }
  expect(untyped).toEqual([]);
});

test('a misspelt option of resolvent/linalg is an error, not the default', () => {
  expect(() => linalg.solveTriangular(A, A, { triangle: 'L' })).toFailWith('INVALID_OPTION', /upper, lower/);
  expect(() => linalg.eig(A, { Left: true })).toFailWith('UNKNOWN_OPTION', /Left/);
  expect(() => linalg.scaled(A, '2')).toFailWith('INVALID_ARGUMENT', /scalar/);
});

test('nested rows do for every matrix of resolvent/linalg', () => {
  expect(linalg.dot(A, A).re).toBe(14);
  expect(linalg.kron([[2]], A).toJSON()).toEqual(linalg.blocks([[linalg.scaled(A, 2).toJSON()]]).toJSON());
});

test.each([1e-300, 1e300])('an eigenvector survives entries of %d', (size) => {
  const { vector } = resolvent.spectralAbscissa(linalg.scaled(A, size));
  expect(Math.hypot(vector.re(0, 0), vector.im(0, 0))).toBeNear(1, 1e-12);
});

test('a witness read back from JSON can be saved', () => {
  const radius = resolvent.stabilityRadius(A);
  resolvent.writeWitness(scratch('delta.npy'), JSON.parse(JSON.stringify(radius)));
  expect(linalg.norm(resolvent.readMatrix(scratch('delta.npy')))).toBeNear(radius.value, 1e-12);
});

test('a singular E, and a formula with no value, are named', () => {
  expect(() => equations.lowRankLyapunov(A, A, { E: linalg.Matrix.zeros(2) })).toFailWith('SINGULAR', /^E/);
  expect(() => gallery.demmel(3, -1)).toFailWith('INVALID_ARGUMENT', /corner -1/);
});
