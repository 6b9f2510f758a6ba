/** What each thread of the pool runs. */
import { parentPort } from 'node:worker_threads';
import { move, transferableSymbol, valueSymbol } from 'piscina';
import { Reader } from '../../io/read.js';
import type { Progress } from '../../support/control.js';
import { failed, type Outcome, Packer, unpack } from '../packing.js';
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

/** Notices travel by another port, which a result can overtake. So they come with it again. */
export type Ending = Outcome & { notices: Notice[] };

export default function work({ ticket, job, baseDir, allowFiles, watched }: Task): unknown {
  const notices: Notice[] = [];
  const tell = (notice: Omit<Notice, 'ticket'>): void => {
    notices.push({ ticket, ...notice });
    parentPort?.postMessage(notices.at(-1));
  };
  try {
    const reader = new Reader({ baseDir, onNote: (note) => tell({ note }) }, allowFiles);
    const packer = new Packer();
    const output = packer.pack(
      runWith(reader, unpack(job), watched ? { onProgress: (progress: Progress) => tell({ progress }) } : {}),
    );
    return move({ [transferableSymbol]: packer.transferable, [valueSymbol]: { output, notices } } as never);
  } catch (error) {
    return { ...failed(error), notices };
  }
}
