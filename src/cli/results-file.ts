/** A file of results, a line each, that a later run of the same jobs carries on. */
import { createHash } from 'node:crypto';
import { closeSync, createReadStream, fstatSync, fsyncSync, ftruncateSync, openSync, writeFileSync } from 'node:fs';
import { FileError } from '#lib';
import { accessError } from '../io/disk.js';

const NEWLINE = 10;

/** Each line begins with a hash of its job, by which a later run knows it. */
const openingFor = (job: unknown): string =>
  `{"jobHash":"${createHash('sha256').update(JSON.stringify(job)).digest('hex').slice(0, 16)}",`;

async function* linesOf(path: string): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = [];
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; start = end + 1, end = chunk.indexOf(NEWLINE, start)) {
      yield Buffer.concat([...pieces, chunk.subarray(start, end + 1)]);
      pieces = [];
    }
    if (start < chunk.length) pieces.push(chunk.subarray(start));
  }
  if (pieces.length > 0) yield Buffer.concat(pieces);
}

export interface ResultsFile {
  append(job: unknown, outcome: object): void;
  close(): void;
}

/** `onKept` hears of each finished line. A line that was cut short is dropped, and anything else is left alone. */
export async function openResults(
  path: string,
  jobs: readonly unknown[],
  onKept: (outcome: object) => void,
): Promise<ResultsFile> {
  const writing = <T>(action: () => T): T => {
    try {
      return action();
    } catch (error) {
      throw accessError(path, 'written', error);
    }
  };
  const descriptor = writing(() => openSync(path, 'a'));
  const isFile = fstatSync(descriptor).isFile();
  let count = 0;
  let length = 0;
  for await (const bytes of isFile ? linesOf(path) : []) {
    const line = bytes.toString();
    const opening = count < jobs.length ? openingFor(jobs[count]) : '\0';
    const foreign = (): FileError =>
      new FileError(
        'FILE_FORMAT',
        { file: path, line: count + 1 },
        `it is not the result of job ${count + 1}; remove the file or name another`,
      );
    if (!line.startsWith(opening) && !opening.startsWith(line)) throw foreign();
    if (!line.endsWith('\n')) break;
    try {
      onKept(JSON.parse(line));
    } catch {
      throw foreign();
    }
    count = count + 1;
    length = length + bytes.length;
  }
  if (isFile) writing(() => ftruncateSync(descriptor, length));
  return {
    append: (job, outcome) => writing(() => writeFileSync(descriptor, `${openingFor(job)}${JSON.stringify(outcome).slice(1)}\n`)),
    close() {
      if (isFile) writing(() => fsyncSync(descriptor));
      closeSync(descriptor);
    },
  };
}
