// What the build scripts share. They use Node's own modules only, since they run before anything is installed.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = join(dirname(fileURLToPath(import.meta.url)), '..');

/** @type {(command: string, args: string[], options?: object) => string} What it prints, or an error that holds that. */
export function output(command, args, options = {}) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 28, ...options });
  if (status !== 0) throw new Error(`${error?.message ?? stdout + stderr}\n${command} failed.`);
  return stdout;
}

/** @type {(title: string, command: string, args: string[], options?: object) => string} */
export function step(title, command, args, options) {
  console.error(`resolvent: ${title}`);
  return output(command, args, options);
}

/** @type {(work: () => void) => void} A failure is a message and an exit code, with no stack. */
export function script(work) {
  process.chdir(ROOT);
  try {
    work();
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

/** @type {() => NodeJS.ProcessEnv} For node-gyp: all cores, and Node's own headers where they are installed, which saves a download. */
export function gypEnvironment() {
  const prefix = join(dirname(process.execPath), '..');
  return {
    JOBS: 'max',
    ...(existsSync(join(prefix, 'include/node/node_api.h')) && { npm_config_nodedir: prefix }),
    ...process.env,
  };
}

/** @type {(folder?: string, env?: NodeJS.ProcessEnv) => void} */
export function compileAddon(folder = ROOT, env = {}) {
  const gyp = [join(ROOT, 'node_modules/node-gyp/bin/node-gyp.js'), process.env.npm_config_node_gyp].find(
    (path) => path && existsSync(path),
  );
  const [command, ...args] = [...(gyp ? [process.execPath, gyp] : ['node-gyp']), 'rebuild'];
  step('compiling the addon', command, args, { cwd: folder, env: { ...gypEnvironment(), ...env } });
}

/** @type {() => string} A temporary copy of the addon's sources, so that another build leaves the checkout's own alone. */
export function sourcesApart() {
  const folder = mkdtempSync(join(tmpdir(), 'resolvent-'));
  for (const name of ['native', 'binding.gyp', 'package.json']) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
  return folder;
}
