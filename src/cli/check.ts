import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';
import { type Command, Option } from 'commander';
import { InputError, isRecord } from '#lib';
import { readJson } from '../io/contents.js';
import { displayName, readBytes, writeAtomically } from '../io/disk.js';
import { Reader } from '../io/read.js';
import { CHECK, optionsIn, readCheck } from '../jobs/check-job.js';
import { checkedEnvelope } from '../jobs/run.js';
import type { CheckSpec } from '../measures/requirements/check.js';
import type { SignOff } from '../measures/requirements/rows.js';
import { viewsOf } from '../models/registry.js';
import { formatSignOff, junitOf } from '../report/sign-off.js';
import { seconds, wholeNumber } from './flags.js';
import { clearProgress, commandLine, EXIT_ON_VERDICT, say, showProgress } from './terminal.js';

interface Flags {
  json?: boolean;
  out?: string;
  junit?: string;
  html?: string;
  timeLimit?: number;
  workers?: number;
  redis?: string;
  queue?: string;
}

/** Fewer rational and certain operating points are done before the threads of a pool have started. */
const WORTH_THREADS = 200;

async function signOffBy(
  { model, options }: ReturnType<typeof readCheck>,
  { workers, redis, queue: name }: Flags,
): Promise<SignOff> {
  const job = { call: 'check' as const, model, options };
  if (redis !== undefined) {
    const queue = await (await import('../jobs/queue/client.js')).connectQueue({ redis, name });
    try {
      if ((await queue.workerCount().catch(() => 1)) === 0)
        say('no worker is listening yet; start one with "resolvent worker --redis URL"');
      return await queue.run(job);
    } finally {
      await queue.close();
    }
  }
  const points = Array.isArray(model) ? model : [];
  const threads = Math.min(workers ?? availableParallelism(), points.length);
  const isHeavy =
    points.length >= WORTH_THREADS || points.some((point) => viewsOf(point.model).ranges ?? viewsOf(point.model).delays);
  if (threads < 2 || !(isHeavy || workers)) return CHECK.of(model, { ...options, onProgress: showProgress });
  const pool = (await import('../jobs/pool/index.js')).createPool({ workers: threads });
  try {
    return await pool.run(job, process.stderr.isTTY ? { onProgress: showProgress } : {});
  } finally {
    await pool.close();
  }
}

async function checkFile(file: string, flags: Flags): Promise<void> {
  if (flags.queue !== undefined && flags.redis === undefined)
    throw new InputError('INVALID_OPTION', '--queue names a queue on a Redis, so it needs --redis');
  const title = displayName(file);
  const written = readJson(title, readBytes(file));
  if (!isRecord(written) || (written.call ?? CHECK.call) !== CHECK.call)
    throw new InputError('INVALID_JOB', `${title} must hold one object, with a model and requirements`);
  const job = checkedEnvelope({ ...written, call: CHECK.call });
  const limited = { ...optionsIn(job), ...(flags.timeLimit && { timeLimit: flags.timeLimit }) };
  const read = readCheck(new Reader({ baseDir: dirname(file), onNote: say }), job.model, limited);
  const signOff = await signOffBy(read, flags);
  clearProgress();
  process.exitCode = EXIT_ON_VERDICT[signOff.verdict];
  process.stdout.write(flags.json ? `${JSON.stringify(signOff)}\n` : formatSignOff(signOff));
  if (flags.out !== undefined) writeAtomically(flags.out, [`${JSON.stringify(signOff)}\n`]);
  if (flags.junit !== undefined) writeAtomically(flags.junit, [junitOf(signOff, title)]);
  if (flags.html === undefined) return;
  const { signOffPage } = await import('../report/page/sign-off-page.js');
  const spec = { ...read.options, model: read.model } as CheckSpec;
  writeAtomically(flags.html, [await signOffPage(spec, signOff, `Sign-off of ${title}`, commandLine())]);
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .summary('check a design against its requirements')
    .description('Say whether each requirement holds at every operating point, for every part in tolerance.')
    .argument('<file>', 'a JSON file with model and requirements; - is standard input')
    .option('--json', 'print one JSON object in place of the table')
    .option('--out <file>', 'also write that JSON there')
    .option('--junit <out>', 'also write JUnit XML, with a test case for each row')
    .option('--html <out>', 'also write one self-contained page, for a reviewer')
    .option('--time-limit <seconds>', 'after so long, leave the rest undecided', seconds)
    .option('--workers <count>', 'threads for a list of operating points; one for each core by default', wholeNumber)
    .addOption(new Option('--redis <url>', 'hand the operating points to the workers on this Redis').conflicts('workers'))
    .option('--queue <name>', 'which queue on that Redis')
    .addHelpText(
      'after',
      `
Example:
  resolvent check examples/cascade.json --junit results.xml --html sign-off.html

Exit codes: 0 pass, 3 fail, 1 undecided, 2 bad input.`,
    )
    .action(checkFile);
}
