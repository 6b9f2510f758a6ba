/** What each thread of the pool runs. */
import { parentPort } from 'node:worker_threads';
import { move, transferableSymbol, valueSymbol } from 'piscina';
import { Reader } from '../../io/read.js';
import type { Progress } from '../../support/control.js';
import { failed, Packer, unpack } from '../packing.js';
import { runWith } from '../run.js';

export interface Task {
  ticket: number;
  job: unknown;
  baseDir: string | undefined;
  allowFiles: boolean;
  watched: boolean;
}

export interface Notice {
  ticket: number;
  progress?: Progress;
  note?: string;
}

export default function work({ ticket, job, baseDir, allowFiles, watched }: Task): unknown {
  const tell = (notice: Omit<Notice, 'ticket'>): void => parentPort?.postMessage({ ticket, ...notice });
  try {
    const reader = new Reader({ baseDir, onNote: (note) => tell({ note }) }, allowFiles);
    const packer = new Packer();
    const output = packer.pack(
      runWith(reader, unpack(job), watched ? { onProgress: (progress: Progress) => tell({ progress }) } : {}),
    );
    return move({ [transferableSymbol]: packer.transferable, [valueSymbol]: { output } } as never);
  } catch (error) {
    return failed(error);
  }
}
