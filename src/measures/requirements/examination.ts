/** The findings at one operating point: its stability first, and then each figure by the method that fits the model. */

import { ComputationError } from '#lib';
import type { Subject } from '../subject.js';
import type { Watchers } from './findings.js';
import { certainFinding, growthOf } from './findings.js';
import type { OperatingPoint } from './operating-point.js';
import { growthOverRanges, rangesFinding } from './over-ranges.js';
import type { Demand } from './requirement.js';
import { requirementTraits } from './requirement.js';
import type { Finding, SignOffRow } from './rows.js';
import { isUnstable, unknownFinding } from './rows.js';
import { stabilityOfSamples } from './samples.js';
import { screenedGrowth, screenedPeak } from './screening.js';

/** A computation that fails leaves its row undecided, and must not cost the user the others. Bad input is an error. */
function unlessFailed(find: () => Finding): Finding {
  try {
    return find();
  } catch (error) {
    if (!(error instanceof ComputationError) || error.code === 'ABORTED') throw error;
    return unknownFinding(`It could not be computed: ${error.message}.`);
  }
}

/** The worst value that the figure can have. */
function valueWhenUnstable({ side, measure }: Demand): number {
  if (side === 'atMost') return Infinity;
  return measure === 'gainMargin' ? 1 : 0;
}

export class Examination {
  private readonly stabilities = new Map<Subject, Finding>();

  constructor(
    private readonly point: OperatingPoint,
    private readonly watchersAt: (stage: string) => Watchers,
    /** The rows of a few operating points, against which this one may be screened. */
    private readonly pilot: readonly SignOffRow[],
  ) {}

  stability(point = this.point): Finding {
    const closed = point.closed();
    const worst = this.pilot.at(-1)?.value ?? Number.NaN;
    if (Number.isNaN(worst) || closed.views.transfer) return this.stabilityOf(closed);
    return this.remembered(closed, (subject, limits) => screenedGrowth(subject, worst) ?? growthOf(subject, limits));
  }

  /** No requirement holds of a loop that is not stable. */
  finding(demand: Demand, index: number): Finding {
    const screened = this.screened(demand, this.pilot[index]?.value ?? Number.NaN);
    if (screened) return screened;
    const point = demand.nominal ? this.point.nominal() : this.point;
    const subject = requirementTraits(demand.measure).of === 'loop' ? point.loop(demand) : point.path(demand);
    const stabilities = [this.stability(point), ...(demand.open ? [this.stabilityOf(point.path(demand))] : [])];
    const broken = stabilities.find(isUnstable);
    if (broken) {
      const { result: _ofStability, ...witness } = broken;
      const value = valueWhenUnstable(demand);
      return { ...witness, value, lower: value, upper: value, warnings: [] };
    }
    point.requireTimeOf(demand);
    const found = unlessFailed(() =>
      (point.isUncertain ? rangesFinding : certainFinding)(subject, demand, this.watchers(demand.name)),
    );
    const isShownStable = stabilities.every(({ status }) => status === 'stable');
    return { ...found, status: found.status ?? (isShownStable ? 'stable' : 'undecided') };
  }

  private screened(demand: Demand, worst: number): Finding | undefined {
    const { measure, measureOptions, open, limit } = demand;
    const isPeak = measure === 'hinfNorm' || measure === 'sensitivityPeak' || measure === 'complementaryPeak';
    if (this.point.subject.views.transfer || !isPeak || Number.isNaN(worst) || open || Object.keys(measureOptions).length > 0)
      return undefined;
    if (this.stability().status !== 'stable') return undefined;
    const isComplement = measure === 'sensitivityPeak' || demand.of === 'S';
    return screenedPeak(this.point.path({ ...demand, of: 'T' }), isComplement, worst, limit);
  }

  /** Only a search over ranges lasts long enough for its progress to be of interest. */
  private watchers(stage: string): Watchers {
    const { onProgress, ...limits } = this.watchersAt(stage);
    this.point.subject.meter.signal = limits.signal;
    return onProgress && this.point.isUncertain ? { ...limits, onProgress } : limits;
  }

  private stabilityOf(closed: Subject): Finding {
    if (closed.views.transfer) return this.remembered(closed, stabilityOfSamples);
    return this.remembered(closed, closed.views.ranges ? growthOverRanges : growthOf);
  }

  private remembered(subject: Subject, find: (subject: Subject, watchers: Watchers) => Finding): Finding {
    const finding = this.stabilities.get(subject) ?? unlessFailed(() => find(subject, this.watchers('stability')));
    this.stabilities.set(subject, finding);
    return finding;
  }
}
