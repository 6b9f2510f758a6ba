/** What every iteration shares: its limits, its counters, and the caller's signal and progress hook. */
import { AbortError } from '#lib';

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
}

export interface ControlOptions {
  tolerance: number;
  maxIterations: number;
  signal?: Pick<AbortSignal, 'aborted' | 'reason'> | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** Counts the work done on a model, which may serve several measures, and stops it on a signal. */
export class Meter {
  eigensolves = 0;
  factorizations = 0;
  signal: ControlOptions['signal'];

  checkSignal(): void {
    if (this.signal?.aborted) throw new AbortError(this.signal.reason);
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
  private spentBefore = 0;
  private readonly started = process.uptime();
  private readonly before: Pick<Stats, 'eigensolves' | 'factorizations'>;

  constructor(
    private readonly options: ControlOptions,
    readonly meter: Meter = new Meter(),
  ) {
    this.tolerance = options.tolerance;
    this.before = { eigensolves: meter.eigensolves, factorizations: meter.factorizations };
    meter.signal = options.signal;
    meter.checkSignal();
  }

  /** Whether another iteration may start. */
  next(stage: string, value?: number): boolean {
    if (this.iterations - this.spentBefore >= this.options.maxIterations) return false;
    this.iterations++;
    this.report(stage, value);
    return true;
  }

  /** For a method that keeps its own limits: it has begun so many more iterations. */
  count(iterations: number, stage: string): void {
    this.iterations += iterations;
    if (iterations > 0) this.report(stage);
    else this.meter.checkSignal();
  }

  /** Gives a new start the full allowance of iterations. */
  renew(): void {
    this.spentBefore = this.iterations;
  }

  report(stage: string, value?: number): void {
    this.options.onProgress?.({ iteration: this.iterations, stage, ...(value !== undefined && { value }) });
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
