/** Findings, and the rows of a sign-off: the verdict on one finding, and on those of many operating points. */

import { greatest, least, maxBy, minBy } from '../../support/lists.js';
import type { TimeUnit } from '../../support/time-units.js';
import type { Result } from '../result.js';
import { serializable } from '../result.js';
import type { Demand, RequiredMeasure, Side } from './requirement.js';

export type RowVerdict = 'pass' | 'fail' | 'undecided';

/** What is known of one figure at one operating point. */
export interface Finding
  extends Pick<Result, 'value' | 'lower' | 'upper' | 'frequency' | 'status' | 'values' | 'dynamics' | 'warnings'> {
  /** `local` if a search may have missed something worse, and `sampled` if it rests on the samples of a measured response. */
  guarantee: Result['guarantee'] | 'sampled';
  /** The result behind it, with its witness, if the figure is a measure. */
  result?: Result;
}

/** The value and its details are those of the worst operating point, and the bounds hold for the worst value of all. */
export interface SignOffRow extends Finding {
  name: string;
  /** The value of `stability` is the rate at which the least stable motion grows, per unit of time. */
  measure: RequiredMeasure | 'stability';
  /** One of them, in the model's own units. */
  atLeast?: number;
  atMost?: number;
  verdict: RowVerdict;
  /** The name of the worst; null if the model is no list. */
  operatingPoint: string | null;
  /** How many operating points have each verdict. An uncertain one is skipped once the row has failed. */
  counts: Record<RowVerdict | 'skipped', number>;
}

export interface SignOff {
  verdict: RowVerdict;
  /** One for each requirement in their order, and then that of stability. */
  rows: SignOffRow[];
  timeUnit?: TimeUnit;
}

const SEVERITY: Record<RowVerdict, number> = { pass: 0, undecided: 1, fail: 2 };

export const isUnstable = ({ status }: Finding): boolean => status === 'unstable' || status === 'marginal';

/** It passes on its safe bound alone, and fails only if a value that some model attains is beyond the limit. */
export function verdictOn(finding: Finding, side: Side, limit: number): RowVerdict {
  const { lower, upper, status } = finding;
  if (isUnstable(finding) || (side === 'atLeast' ? upper < limit : lower > limit)) return 'fail';
  // A local search that gives its own value for its safe bound has shown nothing.
  const isOnlyFound = finding.guarantee === 'local' && (side === 'atLeast' ? lower : upper) === finding.value;
  return status === 'stable' && !isOnlyFound && (side === 'atLeast' ? lower >= limit : upper <= limit) ? 'pass' : 'undecided';
}

/** The row of two sets of operating points together. Of two that are as bad, the first is named. */
export function joinedRows(first: SignOffRow, second: SignOffRow): SignOffRow {
  const isFloor = first.atLeast !== undefined;
  const worse = isFloor ? Math.min : Math.max;
  const rank = (row: SignOffRow): number => SEVERITY[row.verdict] + (isUnstable(row) ? 1 : 0);
  const hasWorseValue = Number.isNaN(first.value) || (isFloor ? second.value < first.value : second.value > first.value);
  const worst = rank(second) > rank(first) || (rank(second) === rank(first) && hasWorseValue) ? second : first;
  const isSampled = worst.verdict === 'pass' && [first, second].some(({ guarantee }) => guarantee === 'sampled');
  const total = (verdict: keyof SignOffRow['counts']): number => first.counts[verdict] + second.counts[verdict];
  return {
    ...worst,
    lower: worse(first.lower, second.lower),
    upper: worse(first.upper, second.upper),
    guarantee: isSampled ? 'sampled' : worst.guarantee,
    counts: { pass: total('pass'), fail: total('fail'), undecided: total('undecided'), skipped: total('skipped') },
  };
}

export function signOffOf(rows: SignOffRow[], timeUnit: TimeUnit | undefined): SignOff {
  const verdict = (['fail', 'undecided'] as const).find((own) => rows.some((row) => row.verdict === own)) ?? 'pass';
  return serializable({ verdict, rows, ...(timeUnit && { timeUnit }) });
}

/** The sign-offs of the same requirements on several lists of operating points, as one. */
export const joinedSignOffs = ([first, ...rest]: readonly SignOff[]): SignOff =>
  signOffOf(
    first.rows.map((row, k) => rest.reduce((before, { rows }) => joinedRows(before, rows[k]), row)),
    first.timeUnit,
  );

export function findingOf(result: Result): Finding {
  const { value, lower, upper, guarantee, frequency, status, values, dynamics, warnings } = result;
  return {
    value,
    lower,
    upper,
    guarantee,
    frequency,
    status,
    ...(values && { values }),
    ...(dynamics && { dynamics }),
    warnings,
    result,
  };
}

/** A figure that could not be had, and why. */
export const unknownFinding = (...warnings: string[]): Finding => ({
  value: Number.NaN,
  lower: -Infinity,
  upper: Infinity,
  guarantee: 'local',
  frequency: null,
  status: 'undecided',
  warnings,
});

/** A value that is known to that share of itself. */
export const within = (value: number, share: number, frequency: number | null = null): Finding => ({
  value,
  lower: value * (1 - share),
  upper: value * (1 + share),
  guarantee: 'global',
  frequency,
  warnings: [],
});

/** The finding of the worst of several sides or channels, with the bounds of all. */
export function worstFinding(findings: readonly Finding[], { side }: Pick<Demand, 'side'>): Finding {
  const known = findings.filter(({ value }) => !Number.isNaN(value));
  const worst = known.length > 0 ? (side === 'atLeast' ? minBy : maxBy)(known, ({ value }) => value) : findings[0];
  const worse = side === 'atLeast' ? least : greatest;
  return {
    ...worst,
    lower: worse(findings.map(({ lower }) => lower)),
    upper: worse(findings.map(({ upper }) => upper)),
    guarantee: findings.find(({ guarantee }) => guarantee !== 'global')?.guarantee ?? 'global',
    warnings: [...new Set(findings.flatMap(({ warnings }) => warnings))],
  };
}
