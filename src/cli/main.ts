/** The command line. The rest is imported late, so that even a missing addon gets a one-line message. */
import { CommanderError } from 'commander';

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

async function main(): Promise<void> {
  const [{ createProgram }, { EXIT, reportFailure }] = await Promise.all([import('./program.js'), import('./terminal.js')]);
  try {
    await (await createProgram(process.argv[2])).parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.badInput;
    else reportFailure(error);
  }
}

main().catch((error: Error) => {
  process.stderr.write(`resolvent: ${error.message}\n`);
  process.exitCode = 1;
});
