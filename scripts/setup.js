// Brings a checkout up to date: npm packages, system packages, the addon, then dist/.
// Each step is skipped when its output is newer than its inputs.
//   --tests       also installs the programs that the tests use
//   --typescript  only compiles dist/, and only if the compiler is there
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { compileAddon, script, step } from './steps.js';
import { ensurePrograms, ensureSystemPackages } from './system-packages.js';

const [COMMAND, COMPILER] = ['dist/command/main.cjs', 'node_modules/typescript/bin/tsc'];

/** @type {(path: string) => number} */
function lastChange(path) {
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

/** @type {(output: string, inputs: string[]) => boolean} */
const isStale = (output, inputs) => !existsSync(output) || inputs.some((input) => lastChange(input) > lastChange(output));

function compileTypeScript() {
  if (!isStale(COMMAND, ['lib', 'src', 'tsconfig.json'])) return;
  rmSync('dist', { recursive: true, force: true });
  step('compiling TypeScript', process.execPath, [COMPILER, '--noEmitOnError']);
  step('joining the command', process.execPath, ['scripts/bundle.js']);
  chmodSync(COMMAND, 0o755);
}

script(() => {
  if (process.argv.includes('--typescript')) return existsSync(COMPILER) && compileTypeScript();
  if (isStale('node_modules/.package-lock.json', ['package-lock.json']) || !existsSync(COMPILER)) {
    step('installing npm packages', 'npm', ['ci', '--include=dev', '--ignore-scripts']);
  }
  if (isStale('build/Release/resolvent.node', ['native', 'binding.gyp'])) {
    ensureSystemPackages();
    compileAddon();
  }
  compileTypeScript();
  if (process.argv.includes('--tests')) ensurePrograms(['chromium', 'redis-server']);
});
