#!/usr/bin/env node
/**
 * Starts the command. Compiling its code takes longer than analysing a small model, so what V8 has compiled is kept beside it
 * for the next run, if that folder can be written. Each file's name holds a hash of its text, so a cache is never out of date.
 */
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';

/** The file of `main.ts`, which the build fills in. */
declare const FIRST_FILE: string;

const folder = dirname(fileURLToPath(import.meta.url));
const requirePackage = createRequire(import.meta.url);
// Only the functions that have run are compiled, and each command runs its own.
const command = /^[a-z]{1,12}$/.exec(process.argv[2] ?? '')?.[0] ?? 'other';
const cacheFolder = join(folder, 'cache', `${process.version}-${process.platform}-${process.arch}`, command);
const modules = new Map<string, { exports: object }>();
const uncached = new Map<string, Script>();

function cacheOf(name: string): Buffer | undefined {
  try {
    return readFileSync(join(cacheFolder, name));
  } catch {
    return undefined;
  }
}

function load(name: string): unknown {
  if (!name.startsWith('./')) return requirePackage(name);
  const known = modules.get(name);
  if (known) return known.exports;
  const module = { exports: {} };
  modules.set(name, module);
  const filename = join(folder, name);
  const cachedData = cacheOf(name);
  const source = `(function (module, exports, require, __filename, importPackage) {${readFileSync(filename, 'utf8')}\n})`;
  const script = new Script(source, { filename, ...(cachedData && { cachedData }) });
  if (!cachedData) uncached.set(name, script);
  script.runInThisContext()(module, module.exports, load, filename, (specifier: string) => import(specifier));
  return module.exports;
}

function saveCaches(exitCode: number): void {
  if (exitCode !== 0) return;
  try {
    for (const [name, script] of uncached) {
      mkdirSync(cacheFolder, { recursive: true });
      const draft = join(cacheFolder, `${name}.${process.pid}`);
      writeFileSync(draft, script.createCachedData(), { flush: true });
      renameSync(draft, join(cacheFolder, name));
    }
  } catch {
    // An installation that cannot be written to only starts more slowly.
  }
}

process.on('exit', saveCaches);
load(FIRST_FILE);
