import { join } from 'node:path';
import { writeMatrix } from 'resolvent';
import { add, Matrix, multiply } from 'resolvent/linalg';
import { deblur, independentComponents, nonnegativeFactors, sharpenFrame } from 'resolvent/signals';
import { bilinear, blurredHills, crosstalk, decibels, filmed, gaussian, hills, noise, voices } from '../../examples/scenes.js';
import { apart, inScratchFolder, outputOf, row, timed } from '../harness.js';

/** Debian's scikit-learn belongs to Debian's Python. */
const learned = (task, data) =>
  inScratchFolder((folder) => {
    writeMatrix(join(folder, 'data.npy'), data);
    return outputOf('/usr/bin/python3', ['bench/peers/learn.py', task, join(folder, 'data.npy')]);
  });

const positive = (rows, cols, seed) => Matrix.wrap(noise(rows, cols, 1, seed).data.map(Math.abs), rows, cols);

export function factors() {
  const kinds = {
    'rank 20 and noise': add(multiply(positive(2000, 20, 1), positive(20, 1000, 2)), positive(2000, 1000, 3), 0.3),
    'no structure': positive(2000, 1000, 4),
  };
  for (const [name, A] of Object.entries(kinds)) {
    const peer = learned('factors', A);
    let maxIterations = 5;
    while (maxIterations < 1000 && nonnegativeFactors(A, { rank: 20, maxIterations }).residual > peer.residual)
      maxIterations = Math.ceil(1.2 * maxIterations);
    const [level, whole] = [{ maxIterations }, {}].map((options) =>
      timed(() => nonnegativeFactors(A, { rank: 20, ...options }), 3),
    );
    row(
      `2000 by 1000, ${name}: to scikit-learn's error`,
      level.seconds / peer.seconds,
      'of its time',
      { atMost: 0.5 },
      level.result.residual <= peer.residual,
    );
    row(
      `by default, to ${(whole.result.residual / peer.residual).toFixed(4)} of its error`,
      whole.seconds / peer.seconds,
      'of its time',
      {},
      whole.result.converged,
    );
  }
}

export function components() {
  const mixing = noise(10, 10, 1);
  const X = multiply(mixing, voices(10, 100_000));
  const [peer, ours] = [learned('components', X), timed(() => independentComponents(X))];
  const [theirs, own] = [peer, ours.result].map(({ unmixing }) => crosstalk(multiply(unmixing, mixing)));
  row(
    '10 signals of 100,000 samples',
    ours.seconds / peer.seconds,
    "of scikit-learn's time",
    { atMost: 0.5 },
    ours.result.converged,
  );
  row('their crosstalk', own / theirs, "times scikit-learn's", { atMost: 1.05 });
}

export function deblurring() {
  const [n, psf] = [256, gaussian(3)];
  const [truth, seen] = [Matrix.generate(n, n, (i, j) => hills(i / n, j / n)), add(blurredHills(n, psf), noise(n, n, 5e-4))];
  // Each boundary gets the λ that suits it best.
  const [anti, ...others] = ['anti-reflective', 'reflective', 'periodic'].map((boundary) =>
    Math.max(
      ...Array.from({ length: 25 }, (_, k) =>
        decibels(deblur(seen, psf, { boundary, regularization: 10 ** (-k / 4) }).image, truth),
      ),
    ),
  );
  for (const [k, name] of ['reflective', 'periodic'].entries())
    row(`anti-reflective deblurring beside ${name}`, anti - others[k], 'dB better', { atLeast: 0 });
  const large = async (side) => {
    const [{ blur, deblur }, { add, Matrix }, { gaussian, hills, noise }] = [
      await import('resolvent/signals'),
      await import('resolvent/linalg'),
      await import('./examples/scenes.js'),
    ];
    const psf = gaussian(3);
    return deblur(
      add(
        blur(
          Matrix.generate(side, side, (i, j) => hills(i / side, j / side)),
          psf,
        ),
        noise(side, side, 1e-3),
      ),
      psf,
    ).converged;
  };
  for (const side of [648, 2048]) {
    const { seconds, gigabytes, result } = apart(large, side);
    row(`blurring and deblurring ${side} by ${side} (${seconds.toFixed(1)} s)`, gigabytes, 'GB', { atMost: 1 }, result);
  }
}

export function video() {
  for (const deviation of [0.002, 0.01, 0.03]) {
    const frames = Array.from({ length: 21 }, (_, k) => add(filmed(64, 2, k - 10), noise(64, 64, deviation, k)));
    const [{ image, converged }, truth] = [sharpenFrame(frames), filmed(128, 1)];
    row(
      `21 frames with noise of ${deviation}, beside bilinear`,
      decibels(image, truth) - decibels(bilinear(frames[10]), truth),
      'dB better',
      { atLeast: 2 },
      converged,
    );
  }
}
