// Builds SuperLU without MC64, as a static library under SUPERLU_PREFIX. Homebrew's and MSYS2's builds hold MC64,
// which may not be passed on. Only the incomplete factorization uses it, and the addon links none of that.
import { createHash } from 'node:crypto';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { script, step } from './steps.js';

const VERSION = '7.0.0';
const SOURCE = `https://github.com/xiaoyeli/superlu/archive/refs/tags/v${VERSION}.tar.gz`;
const SHA256 = 'd7b91d4e0bb52644ca74c1a4dd466a694ddf1244a7bbf93cb453e8ca1f6527eb';

const SETTINGS = {
  CMAKE_BUILD_TYPE: 'Release',
  CMAKE_INSTALL_LIBDIR: 'lib',
  CMAKE_POSITION_INDEPENDENT_CODE: 'ON',
  BUILD_SHARED_LIBS: 'OFF',
  TPL_BLAS_LIBRARIES: 'openblas',
  enable_internal_blaslib: 'OFF',
  enable_tests: 'OFF',
  enable_examples: 'OFF',
  enable_fortran: 'OFF',
};

/** @type {(prefix: string, cwd: string) => void} */
function install(prefix, cwd) {
  step('fetching SuperLU', 'curl', ['-fsSL', '-o', 'source.tar.gz', SOURCE], { cwd });
  const digest = createHash('sha256')
    .update(readFileSync(join(cwd, 'source.tar.gz')))
    .digest('hex');
  if (digest !== SHA256) throw new Error(`${SOURCE} has the SHA-256 ${digest}, not ${SHA256}.`);
  step('unpacking it', 'cmake', ['-E', 'tar', 'xzf', 'source.tar.gz'], { cwd });
  const source = `superlu-${VERSION}`;
  writeFileSync(join(cwd, source, 'SRC/mc64ad.c'), 'typedef int left_out;\n');
  const settings = Object.entries(SETTINGS).map(([name, value]) => `-D${name}=${value}`);
  step('configuring it', 'cmake', ['-S', source, '-B', 'build', ...settings], { cwd });
  step('compiling it', 'cmake', ['--build', 'build', '--parallel', '4'], { cwd });
  step('installing it', 'cmake', ['--install', 'build', '--prefix', prefix], { cwd });
  copyFileSync(join(cwd, source, 'License.txt'), join(prefix, 'License.txt'));
}

script(() => {
  if (!process.env.SUPERLU_PREFIX) throw new Error('Set SUPERLU_PREFIX to the folder that is to hold SuperLU.');
  const scratch = mkdtempSync(join(tmpdir(), 'resolvent-'));
  try {
    install(resolve(process.env.SUPERLU_PREFIX), scratch);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
});
