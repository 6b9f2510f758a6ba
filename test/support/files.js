import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const COMMAND = join(ROOT, 'dist/command/main.cjs');
export const fixture = (name) => join(ROOT, 'test/fixtures', name);

/** A function that gives a path in a folder of the test file's own, and fills the file if given content. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'resolvent-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name = '', content = undefined) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

export const resolvent = (args, options = {}) =>
  spawnSync(process.execPath, [COMMAND, ...args], { encoding: 'utf8', cwd: ROOT, maxBuffer: 2 ** 28, ...options });
export const jsonLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
