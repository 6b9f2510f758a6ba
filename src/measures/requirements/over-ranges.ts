/** The worst of a requirement's figure over the ranges of an uncertain model. Each search ends once the limit is decided. */

import { boundaryOf } from '../../forms/boundary.js';
import { append, series, transferFunction } from '../../models/connections/library.js';
import type { Model } from '../../models/model.js';
import { modelAt } from '../../models/uncertain/library.js';
import { range } from '../../support/lists.js';
import { ROBUST_MARGIN } from '../robust/robust.js';
import { WORST_CASE, worstOfFigure } from '../robust/worst-case.js';
import { Subject } from '../subject.js';
import { overModel } from './curve.js';
import type { Watchers } from './findings.js';
import { asFall, asGrowth, certainFinding, growthOf, spectralMeasureOf, steadyPath } from './findings.js';
import type { Demand } from './requirement.js';
import { requirementTraits } from './requirement.js';
import type { Finding } from './rows.js';
import { findingOf, isUnstable, verdictOn, worstFinding } from './rows.js';

/** The filter behind the bound on a steady gain is slower than the loop's slowest motion by this factor, and by the limit. */
const SLOWER = 1e-2;

function searched(subject: Subject, demand: Demand, watchers: Watchers): Finding {
  const { signal } = watchers;
  const figure = (model: Model): number => certainFinding(new Subject(model), demand, { signal }, false).value;
  const better = demand.side === 'atLeast' ? 'higher' : 'lower';
  const isOfLoop = requirementTraits(demand.measure).of === 'loop';
  const found = worstOfFigure(subject.given, { figure, better, isOfLoop }, { ...watchers, limit: demand.limit });
  const { result: _unverifiable, ...finding } = findingOf(found);
  // The worst model is read again for its frequency, and for the rounding errors of its value.
  if (isUnstable(finding) || Number.isNaN(finding.value)) return finding;
  const own = certainFinding(new Subject(modelAt(subject.given, finding.values)), demand, { signal }, false);
  const bounds = demand.side === 'atLeast' ? { upper: own.upper } : { lower: own.lower, upper: Infinity };
  return { ...finding, ...bounds, frequency: own.frequency };
}

/** A peak gain is no less than the gain at frequency 0, and behind a slow filter of gain 1 it is hardly more. So it gives a proof. */
function steadyBound(path: Subject, demand: Demand, watchers: Watchers): number {
  const { sampleTime = 1, time } = path.views.timing ?? {};
  const decay = Math.min(-growthOf(new Subject(path.model), watchers).value, time === 'discrete' ? 1 / sampleTime : Infinity);
  const corner = SLOWER * Math.min(1, demand.limit) * decay;
  if (!(corner > 0 && corner < Infinity)) return Infinity;
  const pole = Math.exp(-corner * sampleTime);
  const filter =
    time === 'discrete' ? transferFunction([1 - pole], [1, -pole], path.views.timing) : transferFunction([corner], [1, corner]);
  const steady = steadyPath(path, demand);
  const filtered = series(append(...range(steady.equation.shape.rows).map(() => filter)), steady.given);
  const { upper, status } = WORST_CASE.of(filtered, { measure: 'hinfNorm', limit: demand.limit, ...watchers });
  return status === 'stable' ? upper : Infinity;
}

export function rangesFinding(subject: Subject, demand: Demand, watchers: Watchers): Finding {
  const { measure, measureOptions, curve, side, limit } = demand;
  const proved = (options: object, on = subject): Finding =>
    findingOf(WORST_CASE.on(on, { ...measureOptions, limit, ...options, ...watchers }));
  if (curve && 'model' in curve) return proved({ measure: 'hinfNorm' }, overModel(subject, curve.model));
  switch (measure) {
    case 'gainMargin': {
      const rise = proved({ measure });
      if (verdictOn(rise, side, limit) === 'fail') return { ...rise, lower: 1 };
      const down = proved({ measure, direction: 'down', limit: 1 / Math.max(1, limit) });
      // The bound is the reciprocal of the limit, and taking it again must not round it below that.
      const fall = { ...asFall(down), ...(down.upper <= 1 / limit && { lower: Math.max(limit, 1 / down.upper) }) };
      const status = [rise, fall].find((finding) => finding.status !== 'stable')?.status ?? 'stable';
      return isUnstable(down) ? fall : { ...worstFinding([rise, fall], demand), status };
    }
    case 'sensitivityPeak':
    case 'complementaryPeak':
      return proved({ measure: 'hinfNorm' });
    case 'phaseMargin':
    case 'deadTimeMargin':
    case 'diskMargin':
    case 'hinfNorm':
    case 'spectralAbscissa':
    case 'spectralRadius':
      return proved({ measure });
    case 'steadyError':
    case 'steadyGain': {
      const found = searched(subject, demand, watchers);
      const upper = verdictOn(found, side, limit) === 'fail' ? Infinity : steadyBound(subject, demand, watchers);
      return upper <= limit ? { ...found, upper: Math.max(upper, found.value), status: 'stable', warnings: [] } : found;
    }
    default:
      return searched(subject, demand, watchers);
  }
}

/** Whether every closed loop in the ranges is stable. Unmodelled dynamics leave no bound on the rate but 0. */
export function growthOverRanges(closed: Subject, watchers: Watchers): Finding {
  if (closed.views.ranges?.dynamics().size === 0) {
    const options = { measure: spectralMeasureOf(closed).call, limit: boundaryOf(closed.time()).edge, ...watchers };
    return asGrowth(findingOf(WORST_CASE.on(closed, options)), closed);
  }
  const figure = (model: Model): number => growthOf(new Subject(model), { signal: watchers.signal }).value;
  const { result: _unverifiable, ...found } = findingOf(worstOfFigure(closed.given, { figure, better: 'lower' }, watchers));
  if (found.status === 'stable') return { ...found, upper: 0 };
  // That search leaves the dynamics at zero, so an instability that needs them is sought by the robust margin.
  const failure = isUnstable(found) ? found : findingOf(ROBUST_MARGIN.on(closed, watchers));
  if (isUnstable(failure)) return { ...failure, value: 0, lower: 0, upper: Infinity };
  return failure.status === 'stable' ? { ...found, status: 'stable', upper: 0 } : found;
}
