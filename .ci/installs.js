// Installs the package as users do, from its tarball and from a git URL, each into an empty folder.
import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { output, ROOT, script, step } from '../scripts/steps.js';
import { hasToolchain } from '../scripts/toolchain.js';

const USE = 'console.log(stabilityRadius([[-1, 9], [-1, -1]]).value.toFixed(6));';
const TYPED = `import { type Result, run, stabilityRadius } from 'resolvent';
import { eigs } from 'resolvent/eigen';
import { Matrix } from 'resolvent/linalg';
import { createPool } from 'resolvent/pool';
import { connectQueue } from 'resolvent/queue';
export const result: Result = stabilityRadius(Matrix.identity(2), { field: 'real' });
export const sigma: Float64Array = run({ call: 'pseudospectrum', model: [[1]] }).sigma;
export const others = [eigs, createPool, connectQueue];
// @ts-expect-error
stabilityRadius([[1]], { field: 'quaternion' });
`;
const scratch = mkdtempSync(join(tmpdir(), 'resolvent-installs-'));
const bare = { PATH: '' };

/** @type {(name: string, args: string[]) => string} */
function installed(name, args) {
  const cwd = join(scratch, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{}');
  step(`installing from ${name}`, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...args], { cwd });
  return cwd;
}

/** @type {(cwd: string) => {binary: string, libraries: string[]}} Nothing is on the path, and so no compiler. */
function exercise(cwd) {
  const node = (...args) => output(process.execPath, args, { cwd, env: bare });
  const command = 'node_modules/.bin/resolvent';
  assert.match(node(command, 'analyze', 'gallery:demmel:5'), /Stable/);
  node(command, 'plot', 'gallery:grcar:8', '-o', 'grcar.png');
  assert.equal(node('--input-type=module', '-e', `import { stabilityRadius } from 'resolvent'; ${USE}`), '0.600000\n');
  assert.equal(node('-e', `const { stabilityRadius } = require('resolvent'); ${USE}`), '0.600000\n');
  const pooled =
    "require('resolvent/pool').createPool().run({ call: 'spectralRadius', model: [[2]] }).then(({ value }) => console.log(value))";
  assert.equal(node('-e', pooled), '2\n');
  return JSON.parse(node(command, 'doctor', '--json'));
}

function fromTarball() {
  step('packing', 'npm', ['pack', '--pack-destination', scratch]);
  const tarball = join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );
  assert.ok(statSync(tarball).size < 25e6, 'the tarball must be under 25 MB');
  const cwd = installed('tarball', ['--ignore-scripts', tarball]);
  const { binary, libraries } = exercise(cwd);
  assert.match(binary, /prebuilds/);
  assert.ok(
    libraries.length >= 4 && libraries.every((path) => path.startsWith(cwd)),
    `a library came from the system: ${libraries}`,
  );
  for (const name of ['openblas', 'lapack', 'arpack', 'superlu', 'gfortran', 'SOURCES'])
    assert.ok(existsSync(join(binary, `../licenses/${name}.txt`)), name);
  const needs = [...output('objdump', ['-T', binary, ...libraries]).matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) =>
    Number(minor),
  );
  assert.ok(!hasToolchain() || Math.max(...needs) <= 29, `it needs glibc 2.${Math.max(...needs)}`);
  for (const name of ['use.mts', 'use.cts']) writeFileSync(join(cwd, name), TYPED);
  const tsc = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    '--noEmit',
    '--strict',
    '--module',
    'nodenext',
    'use.mts',
    'use.cts',
  ];
  output(process.execPath, tsc, { cwd });
  console.log(`the tarball is ${(statSync(tarball).size / 1e6).toFixed(1)} MB, and loads only its own libraries`);
}

function fromGit() {
  const repository = join(scratch, 'repository');
  cpSync(ROOT, repository, {
    recursive: true,
    filter: (path) => !/^(\.git|node_modules|dist|build|prebuilds)$/.test(relative(ROOT, path)),
  });
  const git = (...args) => output('git', ['-c', 'user.name=ci', '-c', 'user.email=ci@localhost', ...args], { cwd: repository });
  for (const args of [['init'], ['add', '.'], ['commit', '--no-verify', '-m', 'Snapshot']]) git(...args);
  assert.match(exercise(installed('git', [`git+${pathToFileURL(repository)}`])).binary, /build.Release/);
  console.log('the git install builds from source');
}

script(() => {
  try {
    fromTarball();
    fromGit();
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
});
