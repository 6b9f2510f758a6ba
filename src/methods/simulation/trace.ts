/** What a simulation records. */

export interface Trace {
  times: number[];
  /** A list of values for each output. */
  outputs: number[][];
  /** Whether the steps that could be afforded were too long to reach the accuracy. */
  isCoarse?: boolean;
  /** In a coarse trace, how many of the first samples are close enough to interpolate between. */
  resolved?: number;
  /** The share of the response by which rounding may have moved its slow part, beside much faster modes. */
  drift?: number;
  /** For each output, the time after which an unstable mode may have amplified rounding errors beyond the accuracy. */
  accurateUntil?: number[];
  /** The first sample of each polynomial piece, if the response is smooth only within those. A piece has `DEGREE` + 1 samples. */
  pieces?: number[];
}

/** Of the polynomial that stands for a signal over one step of a model with delays. */
export const DEGREE = 6;

/** The trace as far as the first sample, or the first end of a piece, at or after a time. */
export function cutAt(trace: Trace, time: number): Trace {
  const { times, outputs, pieces } = trace;
  const reached = time > times[times.length - 1] ? -1 : times.findIndex((t) => t >= time);
  if (reached < 0) return trace;
  const last = pieces ? DEGREE + pieces[Math.max(0, lastUpTo(pieces, reached - 1))] : reached;
  return {
    ...trace,
    times: times.slice(0, last + 1),
    outputs: outputs.map((values) => values.slice(0, last + 1)),
    ...(pieces && { pieces: pieces.filter((first) => first < last) }),
  };
}

/** About `most` samples of a longer trace. Of each run of samples it keeps the ends, and the extremes of every output. */
export function thinnedTo({ times, outputs }: Trace, most: number): Trace {
  if (times.length <= most) return { times, outputs };
  const run = Math.ceil((times.length * (2 + 2 * outputs.length)) / most);
  const kept = new Set<number>();
  for (let first = 0; first < times.length; first += run) {
    const last = Math.min(first + run, times.length) - 1;
    kept.add(first).add(last);
    for (const values of outputs) {
      let lowest = first;
      let highest = first;
      for (let k = first; k <= last; k++) {
        if (values[k] < values[lowest]) lowest = k;
        if (values[k] > values[highest]) highest = k;
      }
      kept.add(lowest).add(highest);
    }
  }
  const samples = [...kept].sort((a, b) => a - b);
  return { times: samples.map((k) => times[k]), outputs: outputs.map((values) => samples.map((k) => values[k])) };
}

/** The last index at which an ascending list is at or below a value; -1 if there is none. */
export function lastUpTo(list: readonly number[], value: number): number {
  let low = -1;
  let high = list.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (list[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}
