import { join } from 'node:path';
import { agree, apart, inScratchFolder, python, row } from '../harness.js';

export function matrixMarket() {
  inScratchFolder((folder) => {
    const path = join(folder, 'large.mtx');
    const peer = python('mmread.py', path, '10000000');
    const read = async (file) => {
      const { readMatrix } = await import('resolvent');
      const start = performance.now();
      const { values } = readMatrix(file);
      return { seconds: (performance.now() - start) / 1000, sum: values.reduce((a, b) => a + b) };
    };
    const [{ gigabytes, result }] = [0, 1, 2].map(() => apart(read, path)).sort((a, b) => a.result.seconds - b.result.seconds);
    row(
      'reading 10 million Matrix Market entries',
      result.seconds / peer.seconds,
      "times SciPy's mmread",
      { atMost: 2 },
      agree(result.sum, peer.sum, 1e-9),
    );
    row('reading 10 million Matrix Market entries', gigabytes, 'GB', { atMost: 1 });
  });
}
