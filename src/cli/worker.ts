import type { Command } from 'commander';
import { milliseconds, wholeNumber } from './flags.js';
import { reportFailure, say } from './terminal.js';

interface Flags {
  redis: string;
  queue?: string;
  workers?: number;
  timeout?: number;
  lease?: number;
}

async function serve({ queue: name, ...flags }: Flags): Promise<void> {
  const worker = await (await import('../jobs/queue/worker.js')).startWorker({ ...flags, name, onNote: say });
  // A second signal finds no listener, and ends the process at once.
  const finish = (): void => {
    process.off('SIGINT', finish).off('SIGTERM', finish);
    say('finishing the jobs in hand');
    worker.close().catch(reportFailure);
  };
  process.on('SIGINT', finish).on('SIGTERM', finish);
  say(`waiting for jobs, ${worker.workers} at a time`);
}

export function addWorker(program: Command): void {
  program
    .command('worker')
    .description('take jobs from a queue on Redis')
    .requiredOption('--redis <url>', 'such as redis://127.0.0.1:6379')
    .option('--queue <name>', 'which queue on that Redis')
    .option('--workers <count>', 'jobs at a time; one for each core by default', wholeNumber)
    .option('--timeout <seconds>', 'the time limit of each job', milliseconds)
    .option('--lease <seconds>', 'how long after this worker dies its jobs go to another; 10 by default', milliseconds)
    .action(serve);
}
