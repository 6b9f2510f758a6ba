// Brings a checkout up to date: system packages, npm packages, the addon, then dist/.
// Each step is skipped when its output is newer than its inputs. It uses Node's own modules only.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensurePrograms, ensureSystemPackages } from './system-packages.js';

process.chdir(join(dirname(fileURLToPath(import.meta.url)), '..'));

/** @type {(path: string) => number} */
function lastChange(path) {
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

/** @type {(output: string, inputs: string[]) => boolean} */
const isStale = (output, inputs) => !existsSync(output) || inputs.some((input) => lastChange(input) > lastChange(output));

/** @type {(title: string, command: string, args: string[]) => void} */
function step(title, command, args) {
  console.error(`resolvent: ${title}`);
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (status !== 0) throw new Error(`${error?.message ?? stdout + stderr}\nFailed while ${title}.`);
}

/** Node's own headers, where they are installed, save a download. */
function localHeaders() {
  const prefix = join(dirname(process.execPath), '..');
  return existsSync(join(prefix, 'include/node/node_api.h')) ? [`--nodedir=${prefix}`] : [];
}

try {
  if (isStale('node_modules/.package-lock.json', ['package-lock.json'])) {
    step('installing npm packages', 'npm', ['ci', '--include=dev', '--ignore-scripts']);
  }
  if (isStale('build/Release/resolvent.node', ['native', 'binding.gyp'])) {
    ensureSystemPackages();
    const gyp = 'node_modules/node-gyp/bin/node-gyp.js';
    step('compiling the addon', process.execPath, [gyp, 'rebuild', '--jobs=max', ...localHeaders()]);
  }
  const command = 'dist/src/cli/main.js';
  if (isStale(command, ['lib', 'src', 'tsconfig.json'])) {
    rmSync('dist', { recursive: true, force: true });
    step('compiling TypeScript', process.execPath, ['node_modules/typescript/bin/tsc', '--noEmitOnError']);
    chmodSync(command, 0o755);
  }
  if (process.argv.includes('--tests'))
    ensurePrograms(['chromium', 'redis-server', ...(process.platform === 'linux' ? ['patchelf'] : [])]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
