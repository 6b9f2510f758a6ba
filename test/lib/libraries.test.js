import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { frobenius, Matrix, multiply, Random, solveShifted, sparseLu, subtract } from '#lib';
import { native } from '../../lib/native.js';
import { allNeeded, brewedLibraries, importedLibraries } from '../../scripts/dependencies.js';
import { kegNotices, requireFreeOfMc64 } from '../../scripts/notices.js';
import { convectionDiffusion2d } from '../../src/gallery/index.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();

/** A complex copy that ends where the memory does: the room that a resizable buffer keeps for growth is not mapped. */
function atTheEdge(M) {
  const buffer = new ArrayBuffer(2 ** 20, { maxByteLength: 2 ** 21 });
  const count = 2 * M.rows * M.cols;
  return Matrix.wrap(new Float64Array(buffer, 2 ** 20 - 8 * count, count), M.rows, M.cols, { complex: true }).assign(M);
}

test.each([2, 6, 1030])('a complex product of order %i reads nothing beyond its vector', (n) => {
  const x = atTheEdge(Matrix.generate(n, 1, () => ({ re: 1, im: 0 })));
  const A = Matrix.generate(n, n, (_, j) => ({ re: 0, im: j }));
  expect(multiply(A, x).get(n - 1)).toEqual({ re: 0, im: (n * (n - 1)) / 2 });
});

test.each([2, 6, 18, 30, 70])('complex factorizations and solves of order %i read nothing beyond their matrices', (n) => {
  const random = new Random(n);
  const [A, b] = [random.matrix(n, n, true), random.matrix(n, 1, true)];
  const singularValues = (M) => {
    const values = Matrix.zeros(n, 1);
    native.svd('N', 'D', M, values, undefined, undefined);
    return values;
  };
  expect(frobenius(subtract(singularValues(atTheEdge(A)), singularValues(A.clone())))).toBeLessThan(1e-12);
  const [x, y] = [atTheEdge(b), b.clone()];
  for (const X of [x, y]) solveShifted({ A }, Matrix.vector([{ re: 50, im: 1 }]), X);
  expect(frobenius(subtract(x, y))).toBeLessThan(1e-14);
});

test('a workspace that LAPACK would count wrongly is refused', () => {
  const A = { ...Matrix.zeros(1, 1), rows: 26754, cols: 26754, ld: 26754 };
  expect(() => native.svd('S', 'D', A, undefined, undefined, undefined)).toFailWith('TOO_LARGE', /workspace/);
});

test('sparse factors give their memory back', () => {
  const A = convectionDiffusion2d(60);
  const rounds = (count) => {
    for (let round = 0; round < count; round++) sparseLu(A).dispose();
    return process.memoryUsage.rss() - process.memoryUsage().arrayBuffers;
  };
  const before = rounds(5);
  // Each holds 2 MB.
  expect(rounds(60) - before).toBeLessThan(60e6);
});

test('a library with MC64 in it is not packed', () => {
  writeFileSync(scratch('libsuperlu.so'), 'mc64ad_\0mc64id_');
  expect(() => requireFreeOfMc64(scratch())).not.toThrow();
  writeFileSync(scratch('libsuperlu.so'), 'mc64ad_\0mc64bd_');
  expect(() => requireFreeOfMc64(scratch())).toThrow(/libsuperlu.so holds MC64/);
});

test('every library that a macOS or Windows binary needs is found, and one with no licence is not packed', () => {
  const listing = (...paths) =>
    `file:\n${paths.map((path) => `\t${path} (compatibility version 1.0.0, current version 1.0.0)\n`).join('')}`;
  const listings = {
    addon: listing('/brew/blas', '/usr/lib/libc++.1.dylib'),
    '/brew/blas': listing('/brew/blas', '/brew/omp'),
    '/brew/omp': listing(),
  };
  expect(allNeeded('addon', (path) => brewedLibraries(listings[path]))).toEqual(['/brew/blas', '/brew/omp']);
  expect(importedLibraries('\tDLL Name: libarpack.dll\n\tvma:  Hint\n\tDLL Name: NODE.EXE\n')).toEqual([
    'libarpack.dll',
    'NODE.EXE',
  ]);
  const keg = scratch('Cellar/libomp/22').replaceAll('\\', '/');
  mkdirSync(keg, { recursive: true });
  expect(() => kegNotices(scratch(), `${keg}/lib/libomp.dylib`)).toThrow(/No licence/);
  writeFileSync(`${keg}/LICENSE.TXT`, 'terms');
  kegNotices(scratch(), `${keg}/lib/libomp.dylib`);
  expect(existsSync(scratch('licenses/libomp-LICENSE.TXT'))).toBe(true);
});
