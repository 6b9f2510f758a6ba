/** Independent components by FastICA (Hyvärinen 1999), and its two parallel forms (Shen, Hüper and Kleinsteuber 2011). */

import * as z from 'zod';
import {
  add,
  largestEntry,
  Matrix,
  type MatrixLike,
  multiply,
  multiplyInto,
  qr,
  Random,
  rescaled,
  rowsOf,
  scaled,
  selectColumns,
  stacked,
  subtract,
  timesAdjoint,
} from '#lib';
import { nearestFrame } from '../../optimize/stiefel.js';
import { IterationControl } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { holds, repeated, solved, type Verdict } from '../../support/solved.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { mixedPairs, turnOf } from './saddles.js';
import { countOption, whiteningOf } from './whitening.js';

const schema = record({
  /** All at once by an approximate Newton method, or by the matrix-shifted QR iteration; or one at a time. */
  method: z.enum(['newton', 'shifted-qr', 'one-unit']).default('newton'),
  /** The function whose mean is made extreme: near to log cosh y, or y⁴. */
  contrast: z.enum(['log-cosh', 'kurtosis']).default('log-cosh'),
  /** How many sources; as many as channels by default. */
  count: countOption,
  seed: z.int().default(1),
  /** The angle by which the last step may turn a component. By default half of the sampling error, 1 / √samples. */
  tolerance: z.number().positive().lt(1).optional(),
  maxIterations: z.int().min(0).default(200),
  ...watchers,
});

export type ComponentOptions = z.input<typeof schema>;

export interface IndependentComponents extends Verdict {
  /** `sources` is `unmixing` (X - `mean`), each of unit variance. Their order and signs mean nothing. */
  sources: Matrix;
  unmixing: Matrix;
  mixing: Matrix;
  mean: Matrix;
  iterations: number;
}

/** Samples at a time, so that a block stays in the cache. */
const BLOCK = 1024;
/** The first steps see only about so many samples for each source. */
const SURVEY = 1000;
/** The test for saddles sees at most so many samples. */
const TESTED = 8192;
const MOST_RETRIES = 3;

/** Each overwrites a stretch of y with G'(y), and returns the sum of G''(y). */
const CONTRASTS = {
  /** The tanh is p / √(1 + p²), for p three terms of sinh y. */
  'log-cosh'(y: Float64Array, first: number, end: number): number {
    let bend = 0;
    for (let at = first; at < end; at++) {
      const square = y[at] * y[at];
      const p = y[at] * (1 + square * (1 / 6 + square * (1 / 120)));
      const root = 1 / Math.sqrt(1 + p * p);
      y[at] = p * root;
      bend += (1 + square * (0.5 + square * (1 / 24))) * (root * root * root);
    }
    return bend;
  },
  kurtosis(y: Float64Array, first: number, end: number): number {
    let bend = 0;
    for (let at = first; at < end; at++) {
      bend += 3 * y[at] * y[at];
      y[at] **= 3;
    }
    return bend;
  },
};

/** Separates mixed signals, one in each row of X, into sources that are as independent as can be. At most one may be Gaussian. */
export function independentComponents(X: MatrixLike, given?: ComponentOptions): IndependentComponents {
  const options = validateOptions(schema, given);
  const { centred, ofCentred, whitening, coloring, mean } = whiteningOf(X, options.count);
  const k = ofCentred.rows;
  const control = new IterationControl({ ...options, tolerance: 0 });

  /** For rows x of W: E[G'(x w) w] - E[G''(x w)] x, over the whitened w. */
  const pull = (W: Matrix, data: Matrix): Matrix => {
    const through = multiply(W, ofCentred);
    const total = Matrix.zeros(W.rows, data.rows);
    const bends = new Float64Array(W.rows);
    const store = Matrix.zeros(BLOCK, W.rows);
    for (let first = 0; first < data.cols; first += BLOCK) {
      const block = data.columns(first, Math.min(BLOCK, data.cols - first));
      const y = multiplyInto(rowsOf(store, 0, block.cols), block, through, { opA: 'T', opB: 'T' });
      for (let i = 0; i < W.rows; i++) bends[i] += CONTRASTS[options.contrast](store.data, i * BLOCK, i * BLOCK + block.cols);
      multiplyInto(total, y, block, { opA: 'T', opB: 'T', beta: 1 });
    }
    return subtract(timesAdjoint(total, ofCentred), rescaled(W, bends)).scale(1 / data.cols);
  };
  /** Rows orthonormal in their order, each on the side of the one that it replaces. */
  const inOrder = (rows: Matrix, like: Matrix): Matrix => {
    const Q = qr(rows.transpose()).Q.transpose();
    const overlaps = timesAdjoint(Q, like);
    return rescaled(
      Q,
      range(Q.rows).map((i) => Math.sign(overlaps.re(i, i)) || 1),
    );
  };
  let strengths = range(k).map(() => Infinity);
  const steps = {
    'shifted-qr': (W: Matrix, data: Matrix): Matrix => inOrder(pull(W, data), W),
    newton(W: Matrix, data: Matrix): Matrix {
      const Z = timesAdjoint(pull(W, data), W);
      // The signs let sources that are flatter than a Gaussian mix with those that are more peaked.
      const signed = (i: number, j: number): number => Math.sign(Z.re(i, i)) * Z.re(i, j);
      strengths = range(k).map((i) => signed(i, i));
      const turn = Matrix.generate(k, k, (i, j) =>
        i === j ? 1 : (signed(i, j) - signed(j, i)) / (strengths[i] + strengths[j]) || 0,
      );
      return multiply(nearestFrame(turn), W);
    },
  };
  const thinned = (count: number): Matrix => {
    const random = new Random(options.seed);
    return selectColumns(
      centred,
      range(count).map((j) => Math.floor(((j + random.uniform()) * centred.cols) / count)),
    );
  };
  const records = centred.cols >= 4 * SURVEY * k ? [thinned(SURVEY * k), centred] : [centred];
  /** Iterates on a thinned record first, and then on the whole. It has converged where the gradient there calls for no turn. */
  const settle = (start: Matrix, step: (W: Matrix, data: Matrix) => Matrix): { W: Matrix; converged: boolean } => {
    let W = start;
    let converged = false;
    for (const data of records) {
      const tolerance = data === centred ? (options.tolerance ?? 0.5 / Math.sqrt(data.cols)) : 1 / Math.sqrt(data.cols);
      control.renew();
      converged = false;
      for (let share = 1, older = W; !converged && control.next('turning the components'); ) {
        const next = step(W, data);
        const moved = largestEntry(subtract(next, W));
        // A step that undoes the last is halved from then on.
        if (older !== W && largestEntry(subtract(next, older)) < moved / 2) share /= 2;
        converged = moved <= tolerance;
        older = W;
        W = share === 1 || converged ? next : inOrder(add(scaled(W, 1 - share), next, share), W);
      }
    }
    return { W, converged };
  };

  const tested = centred.cols > TESTED ? thinned(TESTED) : centred;
  const from = (start: Matrix) => {
    let found = { W: Matrix.zeros(0, k), converged: true };
    if (options.method !== 'one-unit') found = settle(start, steps[options.method]);
    else
      for (const row of range(k)) {
        const known = found.W;
        const apart = (x: Matrix, like: Matrix): Matrix =>
          rowsOf(inOrder(stacked([known, x]), stacked([known, like])), row).clone();
        const one = settle(apart(rowsOf(start, row, 1), rowsOf(start, row, 1)), (x, data) => apart(pull(x, data), x));
        found = { W: stacked([known, one.W]), converged: found.converged && one.converged };
      }
    return { ...found, strengths, mixed: mixedPairs(multiply(multiply(found.W, ofCentred), tested)) };
  };
  const { answer, converged, warnings } = solved(from(nearestFrame(new Random(options.seed).matrix(k))), {
    test: (found) => [
      holds(found.converged, 'The components were still turning at maxIterations.'),
      holds(found.mixed.length === 0, 'Some components are clearly mixtures: the search stopped at a saddle.'),
    ],
    harder: repeated(MOST_RETRIES, (found) => (found.converged ? from(multiply(turnOf(found.mixed, k), found.W)) : undefined)),
    control,
  });
  const { W } = answer;
  strengths = answer.strengths;
  if (options.method !== 'newton') steps.newton(W, centred);
  // Each strength is zero for a Gaussian, to within about this sampling error.
  const doubt = (options.contrast === 'kurtosis' ? 4.9 : 0.33) / Math.sqrt(centred.cols);
  const vague = strengths.filter((strength) => strength < 3.5 * doubt).length;
  return {
    sources: multiply(multiply(W, ofCentred), centred),
    unmixing: multiply(W, whitening),
    mixing: timesAdjoint(coloring, W),
    mean,
    converged,
    iterations: control.stats().iterations,
    warnings: [
      ...warnings,
      ...(vague > 1 ? [`${vague} sources cannot be told from Gaussian noise, so they may be mixed among themselves.`] : []),
    ],
  };
}
