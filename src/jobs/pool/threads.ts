/** BLAS has one thread count for the whole process, so the open pools share out the cores through it. */
import { availableParallelism } from 'node:os';
import { blasThreads, setBlasThreads } from '#lib';

let workersOpen = 0;
let threadsBefore = 1;

/** Returns the function that gives the cores back. */
export function reserveCores(workers: number): () => void {
  if (workersOpen === 0) threadsBefore = blasThreads();
  const change = (by: number): void => {
    workersOpen += by;
    const share = workersOpen === 0 ? threadsBefore : Math.floor(availableParallelism() / workersOpen);
    setBlasThreads(Math.max(1, Math.min(threadsBefore, share)));
  };
  change(workers);
  return () => change(-workers);
}
