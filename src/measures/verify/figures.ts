/** The checks on the figures that a result gives beside its value. Each must follow from the value, its bounds or a witness. */

import type { Complex, MatrixLike } from '#lib';
import {
  add,
  asMatrix,
  cx,
  forEachEntry,
  frobenius,
  isRecord,
  largestEntry,
  Matrix,
  normBound,
  subtract,
  timesAdjoint,
} from '#lib';
import type { Views } from '../../forms/views.js';
import { inputCountOf } from '../../forms/views.js';
import { greatest, least, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import type { Fields } from '../../support/validation.js';
import { wholeOf } from '../result.js';
import type { Claim } from './claim.js';
import { toNumber } from './claim.js';
import type { Check } from './witness.js';

/** A figure is derived from others by a few operations, so it agrees with them to this share. */
export const DERIVED = 1e-7;
/** A factor is near 1 when its δ is small, so a δ that is read back from it is judged on this scale at least. */
const LEAST_DISK = 1e-8;

const agree = (a: number, b: number, scale = Math.abs(b)): boolean => a === b || Math.abs(a - b) <= DERIVED * scale;
const numbersOf = (list: unknown): number[] => (Array.isArray(list) ? list.map(toNumber) : []);
const complexOf = (z: unknown): Complex => (isRecord(z) ? cx.complex(toNumber(z.re), toNumber(z.im)) : cx.complex(toNumber(z)));
export const oneCheck = (name: string, ok: boolean, detail: string): Check[] => [{ name, ok, detail }];

/** A downward margin from samples can have bounds and no witness. */
export const hasPoint = (witness: unknown): witness is Fields => isRecord(witness) && witness.point !== null;

export function downwardChecks({ value, fields }: Claim): Check[] {
  const { downward, downwardWitness, channels } = fields;
  const factor = toNumber(downward);
  const ofChannels = Array.isArray(channels) ? greatest(channels.map((one) => toNumber(one?.downward))) : undefined;
  const isUnstable = value === 1 && factor === 1;
  const isWitnessed = hasPoint(downwardWitness) ? factor > 0 && factor < 1 : factor === 0;
  const ok = ofChannels === undefined ? isUnstable || isWitnessed : factor === ofChannels;
  return oneCheck(
    'downward',
    ok,
    `the downward margin ${formatNumber(factor)} should be 0, or below 1 with a witness of its own`,
  );
}

/** A dead-time margin that was stored before it had a downward side claims none. */
export function shorterDelayChecks({ value, fields }: Claim): Check[] {
  const { downward, downwardWitness, channels } = fields;
  if (downward === undefined) return [];
  const cut = toNumber(downward);
  const isWitnessed = hasPoint(downwardWitness) ? cut > 0 : cut === Infinity || (cut === 0 && value === 0);
  const ok = Array.isArray(channels) ? cut === least(channels.map((one) => toNumber(one?.downward))) : isWitnessed;
  return oneCheck('downward', ok, `the downward margin ${formatNumber(cut)} should be infinite, or have a witness of its own`);
}

/** The disk holds the factors (1 + (1 - skew) δ / 2) / (1 - (1 + skew) δ / 2) for |δ| below the safe bound. */
export function diskChecks(claim: Claim): Check[] {
  const { disk } = claim.fields;
  if (disk === undefined) return [];
  const { gains, phase, factors } = isRecord(disk) ? disk : ({} as Fields);
  const skew = toNumber(claim.options.skew ?? 0);
  const deltaOf = (factor: Complex): Complex =>
    cx.isFiniteComplex(factor)
      ? cx.divide(
          cx.complex(2 * factor.re - 2, 2 * factor.im),
          cx.complex(1 - skew + (1 + skew) * factor.re, (1 + skew) * factor.im),
        )
      : cx.complex(2 / (1 + skew));
  // Each figure is on the edge of the disk, unless it is the furthest that there is, which the disk must then hold.
  const reaches = (factor: Complex, isFurthest: boolean): boolean =>
    isFurthest
      ? cx.abs(deltaOf(factor)) <= claim.lower * (1 + DERIVED)
      : agree(cx.abs(deltaOf(factor)), claim.lower, claim.lower + LEAST_DISK);
  const [low, high] = numbersOf(gains);
  const degrees = toNumber(phase);
  const isAllowed =
    low >= 0 &&
    low <= 1 &&
    high >= 1 &&
    degrees >= 0 &&
    degrees <= 180 &&
    reaches(cx.complex(low), low === 0) &&
    reaches(cx.complex(high), high === Infinity) &&
    reaches(cx.polar(1, (degrees * Math.PI) / 180), degrees === 180);
  const delta = claim.perturbation && wholeOf(claim.perturbation);
  const listed = Array.isArray(factors) ? factors.map(complexOf) : [];
  const isWitness =
    listed.length === (delta?.rows ?? 0) &&
    listed.every((factor, k) => cx.distance(deltaOf(factor), delta?.get(k, k) ?? factor) <= DERIVED * (claim.value + LEAST_DISK));
  return [
    ...oneCheck(
      'disk',
      isAllowed || claim.lower === 0,
      'its gains and its phase should be those at the edge of the disk of the safe bound',
    ),
    ...oneCheck('factors', isWitness, 'its factors should be those that the witness stands for'),
  ];
}

/** `isJoint` says that all channels change at once, and so fail no later than one alone. Otherwise the margin is the least of theirs. */
export function channelChecks(views: Views, claim: Claim, ofPart: (part: Fields) => Check[], isJoint: boolean): Check[] {
  const { channels, channel } = claim.fields;
  if (channels === undefined) return [];
  const width = inputCountOf(views);
  if (!Array.isArray(channels) || channels.length !== width || !channels.every(isRecord))
    return oneCheck('channels', false, `there should be a result for each of the ${width} channels`);
  const each = channels.flatMap((one, k) =>
    ofPart({ ...one, options: { ...claim.options, channel: k }, channel: undefined, channels: undefined }).map((check) => ({
      ...check,
      name: `channel ${k}: ${check.name}`,
    })),
  );
  const values = channels.map((one) => toNumber(one.value));
  const weakest = least(values);
  const ok = isJoint ? claim.lower <= weakest * (1 + DERIVED) : claim.value === weakest && values[toNumber(channel)] === weakest;
  return [
    ...each,
    ...oneCheck('channels', ok, `the margin should follow from those of the channels, whose least is ${formatNumber(weakest)}`),
  ];
}

/** The Kreiss matrix theorem with Spijker's constant; a contraction grows by 1, or by 2 in discrete time. */
export function growthChecks(views: Views, { lower, upper, options, fields: { growth } }: Claim): Check[] {
  if (!isRecord(growth)) return [];
  const most = upper === 1 ? (options.time === 'discrete' ? 2 : 1) : Math.E * views.equation.order * upper;
  const ok = toNumber(growth.lower) <= lower * (1 + DERIVED) && toNumber(growth.upper) >= most * (1 - DERIVED);
  return oneCheck(
    'growth',
    ok,
    `the growth is known to lie between ${formatNumber(lower)} and ${formatNumber(most)}, and no more`,
  );
}

/** The ranges of a delay over which the model is stable must agree with its delay margin. */
export function intervalChecks(views: Views, { value, options, fields: { intervals } }: Claim): Check[] {
  if (!Array.isArray(intervals)) return [];
  const delay = (views.delays?.values ?? [])[toNumber(options.index)];
  const ranges = intervals.map(numbersOf);
  const isOrdered = ranges.flat().every((end, k, all) => end >= (all[k - 1] ?? 0));
  const own = ranges.find(([low, high]) => low <= delay * (1 + DERIVED) && delay < high);
  const fits = value === 0 ? !own || own.some((end) => agree(end, delay)) : own !== undefined && agree(own[1], delay + value);
  return oneCheck(
    'intervals',
    isOrdered && fits,
    'the stable ranges should be in order, and that of the present delay end at the margin',
  );
}

export function importanceChecks(_views: Views, { fields: { importance } }: Claim): Check[] {
  if (!isRecord(importance)) return [];
  const shares = Object.values(importance).map(toNumber);
  const ok = shares.every((share) => share >= 0) && (sum(shares) === 0 || agree(sum(shares), 1));
  return oneCheck('importance', ok, 'the shares should add up to 1');
}

/** The figures that restate the witness: the perturbed `matrix`, and the entries of Δ that are listed in `influence`. */
export function witnessFigureChecks(views: Views, claim: Claim): Check[] {
  const { matrix, influence } = claim.fields;
  const { perturbation } = claim;
  const A = views.equation.firstOrder?.A;
  const checks: Check[] = [];
  if (matrix !== undefined && A && perturbation && 'matrix' in perturbation) {
    const gap = largestEntry(subtract(asMatrix(matrix as MatrixLike, 'matrix'), add(A, perturbation.matrix)));
    checks.push(...oneCheck('matrix', gap <= DERIVED * normBound(A), 'the matrix should be A + Δ'));
  }
  if (Array.isArray(influence) && perturbation) {
    const entries = new Map(influence.filter(isRecord).map((entry) => [`${entry.row} ${entry.col}`, entry]));
    const whole = 'matrix' in perturbation ? perturbation.matrix : timesAdjoint(perturbation.U, perturbation.V);
    const size = frobenius(whole instanceof Matrix ? whole : whole.stored);
    let matches = 0;
    forEachEntry(whole, (row, col, re, im) => {
      const entry = entries.get(`${row} ${col}`);
      const own = cx.complex(re, im);
      if (
        entry &&
        cx.distance(complexOf(entry.value), own) <= DERIVED * size &&
        agree(toNumber(entry.share), (cx.abs(own) / size) ** 2, 1)
      )
        matches++;
    });
    checks.push(...oneCheck('influence', matches === influence.length, 'the listed entries should be those of Δ'));
  }
  return checks;
}

/** An eigenvector has a small residual in the model's own equation. */
export function vectorChecks(views: Views, { point, vector }: Claim): Check[] {
  if (!vector || !point || !cx.isFiniteComplex(point)) return [];
  const { characteristic } = views.equation;
  const ok =
    vector.rows === characteristic.order &&
    agree(frobenius(vector), 1) &&
    frobenius(characteristic.apply(point, vector.asComplex())) <= DERIVED * characteristic.size(point);
  return oneCheck('vector', ok, 'the vector should be a unit eigenvector at the point');
}
