import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import * as z from 'zod';
import { packageRoot } from '#lib';
import { GALLERY_NAMES } from '../gallery/by-name.js';

const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  analyze: async () => (await import('./analyze.js')).addAnalyze,
  check: async () => (await import('./check.js')).addCheck,
  run: async () => (await import('./run.js')).addRun,
  tune: async () => (await import('./tune.js')).addTune,
  fit: async () => (await import('./fit.js')).addFit,
  plot: async () => (await import('./plot.js')).addPlot,
  convert: async () => (await import('./convert.js')).addConvert,
  worker: async () => (await import('./worker.js')).addWorker,
  doctor: async () => (await import('./doctor.js')).addDoctor,
};

/** If the first word names a command, only that one's code is loaded. */
export async function createProgram(first = ''): Promise<Command> {
  // A command validates little, so compiling the schemas costs more than it saves.
  z.config({ jitless: true });
  const { version }: { version: string } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  const program = new Command('resolvent').description('How far is this system from failing?').version(version).exitOverride();
  for (const load of Object.hasOwn(COMMANDS, first) ? [COMMANDS[first]] : Object.values(COMMANDS)) (await load())(program);
  program
    .command('schema')
    .description('print the JSON Schema of job files')
    .action(
      async () => void process.stdout.write(`${JSON.stringify((await import('../jobs/schema.js')).jobSchema(), null, 2)}\n`),
    );
  return program.addHelpText(
    'after',
    `
Examples:
  resolvent analyze plant.mat
  resolvent analyze gallery:grcar:100 --time discrete --json
  resolvent check examples/cascade.json
  resolvent run jobs.json
  resolvent convert plant.mat:A a.csv

Wherever a file goes, so does gallery:NAME:ORDER, where NAME is one of
  ${GALLERY_NAMES.join(', ').replace(/(.{60,}?) /g, '$1\n  ')}

Exit codes: 0 done, 1 a computation failed, 2 bad input, 3 a requirement is not met.`,
  );
}
