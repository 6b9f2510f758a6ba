import { monitorEventLoopDelay } from 'node:perf_hooks';
import { convectionDiffusion2d, random } from 'resolvent/gallery';
import { blasThreads, setBlasThreads } from 'resolvent/linalg';
import { createPool } from 'resolvent/pool';
import { row } from '../harness.js';

async function twoBesideOne(order) {
  const jobs = Array.from({ length: 1000 }, (_, k) => ({
    call: 'pseudospectralAbscissa',
    model: random(order, k + 1),
    options: { epsilon: 0.1 },
  }));
  const batch = async (workers) => {
    const pool = createPool({ workers });
    await pool.map(jobs.slice(0, 200 * workers));
    const delay = monitorEventLoopDelay({ resolution: 5 });
    delay.enable();
    const start = performance.now();
    const results = await pool.map(jobs);
    const seconds = (performance.now() - start) / 1000;
    delay.disable();
    await pool.close();
    return { seconds, delay: delay.percentile(99) / 1e6, right: results.every(({ converged }) => converged) };
  };
  // A second BLAS thread slows a lone worker down at this size, which would flatter the ratio.
  const threads = blasThreads();
  setBlasThreads(1);
  const [one, two] = [await batch(1), await batch(2)];
  setBlasThreads(threads);
  row(
    `1,000 abscissae of order ${order} on two workers`,
    one.seconds / two.seconds,
    'times faster',
    { atLeast: 1.8 },
    one.right && two.right,
  );
  row("the event loop's 99th-percentile delay meanwhile", two.delay, 'ms', { atMost: 20 });
}

export async function scaling() {
  for (const order of [60, 120]) await twoBesideOne(order);
}

export async function memory() {
  const sparse = convectionDiffusion2d(13);
  function* jobs() {
    for (let k = 0; k < 100_000; k++) {
      yield k % 10 === 0
        ? { call: 'pseudospectrum', model: sparse, options: { method: 'direct', box: [0, 1, 0, 1], points: [1, 1] } }
        : { call: 'stabilityRadius', model: random(3, k).addToDiagonal(-4) };
    }
  }
  const pool = createPool();
  const peaks = [0, 0, 0, 0];
  let [count, right] = [0, true];
  for await (const outcome of pool.stream(jobs())) {
    right &&= !outcome.error;
    const quarter = Math.floor(count / 25_000);
    if (count++ % 250 === 0) peaks[quarter] = Math.max(peaks[quarter], process.memoryUsage.rss());
  }
  await pool.close();
  row(
    `100,000 small jobs in ${(peaks[3] / 1e6).toFixed(0)} MB: last quarter over second`,
    peaks[3] / peaks[1],
    'times',
    { atMost: 1.1 },
    right,
  );
}
