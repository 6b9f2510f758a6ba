/** What every iteration shares: its limits, its counters, and the caller's signal and progress hook. */
import { AbortError, ComputationError } from '#lib';

export interface Stats {
  iterations: number;
  eigensolves: number;
  factorizations: number;
  seconds: number;
}

export interface Progress {
  iteration: number;
  /** What the method is about to do, in words. */
  stage: string;
  /** The best value so far, once there is one. */
  value?: number;
  /** From a measure over ranges: what has been shown of the true value so far. */
  lower?: number;
  upper?: number;
}

export interface ControlOptions {
  tolerance: number;
  maxIterations: number;
  /** In seconds. */
  timeLimit?: number | undefined;
  signal?: Pick<AbortSignal, 'aborted' | 'reason'> | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
}

export const OUT_OF_TIME =
  'The time limit ended the search, so this is the best that was found by then; a larger timeLimit may let it finish.';

/** The time ran out in work that has nothing to show until it ends. */
export class TimeLimitError extends ComputationError {
  constructor() {
    super('TIME_LIMIT', 'the work did not finish within its timeLimit');
  }
}

/** The caller's signal, which also fires once `isOver` holds. Unlike a timer, it does so inside a synchronous call. */
export function orWhen(signal: ControlOptions['signal'], isOver: () => boolean): ControlOptions['signal'] {
  return {
    get aborted() {
      return signal?.aborted || isOver();
    },
    get reason() {
      return signal?.aborted ? signal.reason : new TimeLimitError();
    },
  };
}

/** For work that has no best answer so far, such as a grid: a signal that ends it with `TIME_LIMIT`. */
export function expiring({ signal, timeLimit }: Pick<ControlOptions, 'signal' | 'timeLimit'>): ControlOptions['signal'] {
  if (timeLimit === undefined) return signal;
  const deadline = process.uptime() + timeLimit;
  return orWhen(signal, () => process.uptime() >= deadline);
}

/** Counts the work done on a model, which may serve several measures, and stops it on a signal. */
export class Meter {
  eigensolves = 0;
  factorizations = 0;
  signal: ControlOptions['signal'];
  /** When the time limit ends, on the clock of `process.uptime`. */
  deadline = Infinity;
  /** Whether some loop has been told that the time is up, so that the answer may be unfinished. */
  wasCutShort = false;

  checkSignal(): void {
    if (!this.signal?.aborted) return;
    const { reason } = this.signal;
    throw reason instanceof TimeLimitError ? reason : new AbortError(reason);
  }

  /** A loop that is told so ends as if it had run out of iterations, with the best that it has. */
  isOutOfTime(): boolean {
    if (this.deadline === Infinity || process.uptime() < this.deadline) return false;
    this.wasCutShort = true;
    return true;
  }

  /** The `timeLimit` to give to a call that this one makes; undefined if there is none. */
  timeLeft(): number | undefined {
    return this.deadline === Infinity ? undefined : Math.max(0, this.deadline - process.uptime());
  }

  countEigensolve(): void {
    this.checkSignal();
    this.eigensolves++;
  }

  countFactorization(): void {
    this.checkSignal();
    this.factorizations++;
  }
}

/** The outer loop of one computation. */
export class IterationControl {
  readonly tolerance: number;
  private iterations = 0;
  private iterationsAtRenewal = 0;
  private readonly started = process.uptime();
  private readonly before: Pick<Stats, 'eigensolves' | 'factorizations'>;

  constructor(
    private readonly options: ControlOptions,
    readonly meter: Meter = new Meter(),
  ) {
    this.tolerance = options.tolerance;
    this.before = { eigensolves: meter.eigensolves, factorizations: meter.factorizations };
    meter.signal = options.signal;
    meter.deadline = Math.min(meter.deadline, this.started + (options.timeLimit ?? Infinity));
    meter.checkSignal();
  }

  /** Whether another iteration may start. */
  next(stage: string, value?: number): boolean {
    if (this.iterations - this.iterationsAtRenewal >= this.options.maxIterations || this.isOutOfTime()) return false;
    this.iterations++;
    this.report(stage, value);
    return true;
  }

  /** For a loop that does not count its steps with `next`. */
  isOutOfTime(): boolean {
    return this.meter.isOutOfTime();
  }

  /** What a result must say if the time limit ended its search. */
  timeWarnings(): string[] {
    return this.meter.wasCutShort ? [OUT_OF_TIME] : [];
  }

  /** For a method that keeps its own limits: it has begun so many more iterations. */
  count(iterations: number, stage: string): void {
    this.iterations += iterations;
    if (iterations > 0) this.report(stage);
    else this.meter.checkSignal();
  }

  /** Gives a new start the full allowance of iterations. */
  renew(): void {
    this.iterationsAtRenewal = this.iterations;
  }

  report(stage: string, value?: number, bounds?: Pick<Progress, 'lower' | 'upper'>): void {
    this.options.onProgress?.({ iteration: this.iterations, stage, ...(value !== undefined && { value }), ...bounds });
    this.meter.checkSignal();
  }

  stats(): Stats {
    return {
      iterations: this.iterations,
      eigensolves: this.meter.eigensolves - this.before.eigensolves,
      factorizations: this.meter.factorizations - this.before.factorizations,
      seconds: process.uptime() - this.started,
    };
  }
}
