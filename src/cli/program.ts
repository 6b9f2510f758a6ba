import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { packageRoot } from '#lib';
import { GALLERY_NAMES } from '../gallery/by-name.js';
import { jobSchema } from '../jobs/schema.js';
import { addAnalyze } from './analyze.js';
import { addConvert } from './convert.js';
import { addDoctor } from './doctor.js';
import { addPlot } from './plot.js';
import { addRun } from './run.js';
import { addTune } from './tune.js';
import { addWorker } from './worker.js';

export function createProgram(): Command {
  const { version }: { version: string } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  const program = new Command('resolvent').description('How far is this system from failing?').version(version).exitOverride();
  for (const add of [addAnalyze, addRun, addTune, addPlot, addConvert, addWorker, addDoctor]) add(program);
  program
    .command('schema')
    .description('print the JSON Schema of job files')
    .action(() => void process.stdout.write(`${JSON.stringify(jobSchema(), null, 2)}\n`));
  return program.addHelpText(
    'after',
    `
Examples:
  resolvent analyze plant.mat
  resolvent analyze gallery:grcar:100 --time discrete --json
  resolvent run jobs.json
  resolvent convert plant.mat:A a.csv

Wherever a file goes, so does gallery:NAME:ORDER, where NAME is one of
  ${GALLERY_NAMES.join(', ').replace(/(.{60,}?) /g, '$1\n  ')}

Exit codes: 0 done, 1 a computation failed, 2 bad input.`,
  );
}
