/** How a reader in a process of its own answers `readApart`. */
import { writeFileSync } from 'node:fs';
import { serialize } from 'node:v8';

/** The answer has a pipe of its own, since a module that NODE_OPTIONS preloads may print to standard output. */
const ANSWER_DESCRIPTOR = 3;

/** Sends what `read` gives, or why it failed. Then it ends the process, which a preloaded module might keep alive. */
export async function answerWith(read: () => unknown): Promise<never> {
  let answer: unknown;
  try {
    answer = await read();
  } catch (error) {
    answer = error instanceof Error ? error.message : 'the library gave up';
  }
  writeFileSync(ANSWER_DESCRIPTOR, serialize(answer));
  process.exit(0);
}
