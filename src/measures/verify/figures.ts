/** The checks on the figures that a result gives beside its value. Each must follow from the value, its bounds or a witness. */

import type { Complex, MatrixLike } from '#lib';
import {
  add,
  asDense,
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
import type { Model } from '../../models/model.js';
import { asFirstOrder, delaysOf, orderOf, ownTiming, perturbationShape } from '../../models/questions.js';
import { kindOf, nominalOf } from '../../models/registry.js';
import { greatest, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import type { Claim } from './claims.js';
import { checksOn, readClaim, toNumber } from './claims.js';
import type { Check } from './witness.js';

type Fields = Record<string, unknown>;

/** A figure is derived from others by a few operations, so it agrees with them to this share. */
const DERIVED = 1e-7;

const agree = (a: number, b: number, scale = Math.abs(b)): boolean => a === b || Math.abs(a - b) <= DERIVED * scale;
const numbersOf = (list: unknown): number[] => (Array.isArray(list) ? list.map(toNumber) : []);
const complexOf = (z: unknown): Complex => (isRecord(z) ? cx.complex(toNumber(z.re), toNumber(z.im)) : cx.complex(toNumber(z)));
const holds = (name: string, ok: boolean, detail: string): Check[] => [{ name, ok, detail }];

function witnessMatrix({ perturbation }: Claim): Matrix | undefined {
  return perturbation && ('matrix' in perturbation ? asDense(perturbation.matrix) : timesAdjoint(perturbation.U, perturbation.V));
}

/** A margin is the least change of its kind, so it never goes round a second time. */
function rangeChecks(model: Model, { call, value, point, options }: Claim): Check[] {
  if (call === 'gainMargin') return holds('range', value >= 1, 'an upward gain margin is 1 at least');
  if (call === 'phaseMargin')
    return holds('range', value === Infinity || (value >= 0 && value <= 180), 'a phase margin lies between 0 and 180 degrees');
  if (call !== 'deadTimeMargin' || !point) return [];
  const frequency = options.time === 'discrete' ? cx.arg(point) / (ownTiming(model)?.sampleTime ?? 1) : point.im;
  const isFirstTurn = value === 0 || (value > 0 && value * Math.abs(frequency) <= 2 * Math.PI * (1 + DERIVED));
  return holds('range', isFirstTurn, 'the added delay should turn the loop by one full turn at most');
}

function downwardChecks({ call, value }: Claim, { downward, downwardWitness, channels }: Fields): Check[] {
  if (call !== 'gainMargin') return [];
  const factor = toNumber(downward);
  const ofChannels = Array.isArray(channels) ? greatest(channels.map((one) => toNumber(one?.downward))) : undefined;
  const isUnstable = value === 1 && factor === 1;
  const isWitnessed = isRecord(downwardWitness) ? factor > 0 && factor < 1 : factor === 0;
  const ok = ofChannels === undefined ? isUnstable || isWitnessed : factor === ofChannels;
  return holds('downward', ok, `the downward margin ${formatNumber(factor)} should be 0, or below 1 with a witness of its own`);
}

/** The disk holds the factors (1 + (1 - skew) δ / 2) / (1 - (1 + skew) δ / 2) for |δ| below the safe bound. */
function diskChecks(claim: Claim, { disk }: Fields): Check[] {
  if (claim.call !== 'diskMargin' || disk === undefined) return [];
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
      : agree(cx.abs(deltaOf(factor)), claim.lower, claim.lower + 1e-8);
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
  const delta = witnessMatrix(claim);
  const listed = Array.isArray(factors) ? factors.map(complexOf) : [];
  const isWitness =
    listed.length === (delta?.rows ?? 0) &&
    listed.every((factor, k) => cx.distance(deltaOf(factor), delta?.get(k, k) ?? factor) <= DERIVED * (claim.value + 1e-8));
  return [
    ...holds(
      'disk',
      isAllowed || claim.lower === 0,
      'its gains and its phase should be those at the edge of the disk of the safe bound',
    ),
    ...holds('factors', isWitness, 'its factors should be those that the witness stands for'),
  ];
}

function channelChecks(model: Model, claim: Claim, { channels, channel }: Fields): Check[] {
  if (channels === undefined) return [];
  const { rows: width } = perturbationShape(nominalOf(model));
  if (!Array.isArray(channels) || channels.length !== width || !channels.every(isRecord))
    return holds('channels', false, `there should be a result for each of the ${width} channels`);
  const each = channels.flatMap((one, k) => {
    const own = { ...one, call: claim.call, options: { ...claim.options, channel: k }, channel: undefined, channels: undefined };
    return [...checksOn(model, own), ...figureChecks(model, own)].map((check) => ({
      ...check,
      name: `channel ${k}: ${check.name}`,
    }));
  });
  const values = channels.map((one) => toNumber(one.value));
  const least = Math.min(...values);
  // All channels at once fail no later than one alone.
  const ok =
    claim.call === 'diskMargin'
      ? claim.lower <= least * (1 + DERIVED)
      : claim.value === least && values[toNumber(channel)] === least;
  return [
    ...each,
    ...holds('channels', ok, `the margin should follow from those of the channels, whose least is ${formatNumber(least)}`),
  ];
}

/** The Kreiss matrix theorem with Spijker's constant; a contraction grows by 1, or by 2 in discrete time. */
function growthChecks(model: Model, { call, lower, upper, options }: Claim, { growth }: Fields): Check[] {
  if (call !== 'kreissConstant' || !isRecord(growth)) return [];
  const most = upper === 1 ? (options.time === 'discrete' ? 2 : 1) : Math.E * orderOf(model) * upper;
  const ok = toNumber(growth.lower) <= lower * (1 + DERIVED) && toNumber(growth.upper) >= most * (1 - DERIVED);
  return holds('growth', ok, `the growth is known to lie between ${formatNumber(lower)} and ${formatNumber(most)}, and no more`);
}

function intervalChecks(model: Model, { call, value, options }: Claim, { intervals }: Fields): Check[] {
  if (call !== 'delayMargin' || !Array.isArray(intervals)) return [];
  const delay = delaysOf(model)[toNumber(options.index)];
  const ranges = intervals.map(numbersOf);
  const isOrdered = ranges.flat().every((end, k, all) => end >= (all[k - 1] ?? 0));
  const own = ranges.find(([low, high]) => low <= delay * (1 + DERIVED) && delay < high);
  const fits = value === 0 ? !own || own.some((end) => agree(end, delay)) : own !== undefined && agree(own[1], delay + value);
  return holds(
    'intervals',
    isOrdered && fits,
    'the stable ranges should be in order, and that of the present delay end at the margin',
  );
}

function importanceChecks({ importance }: Fields): Check[] {
  if (!isRecord(importance)) return [];
  const shares = Object.values(importance).map(toNumber);
  const ok = shares.every((share) => share >= 0) && (sum(shares) === 0 || agree(sum(shares), 1));
  return holds('importance', ok, 'the shares should add up to 1');
}

function witnessFigureChecks(model: Model, claim: Claim, { matrix, influence }: Fields): Check[] {
  const { perturbation } = claim;
  const A = asFirstOrder(model)?.A;
  const checks: Check[] = [];
  if (matrix !== undefined && A && perturbation && 'matrix' in perturbation) {
    const gap = largestEntry(subtract(asMatrix(matrix as MatrixLike, 'matrix'), add(A, perturbation.matrix)));
    checks.push(...holds('matrix', gap <= DERIVED * normBound(A), 'the matrix should be A + Δ'));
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
    checks.push(...holds('influence', matches === influence.length, 'the listed entries should be those of Δ'));
  }
  return checks;
}

/** An eigenvector has a small residual in the model's own equation. */
function vectorChecks(model: Model, { call, point, vector }: Claim): Check[] {
  if (!call.startsWith('spectral') || !vector || !point || !cx.isFiniteComplex(point)) return [];
  const { characteristic } = kindOf(model).loop(model);
  const ok =
    vector.rows === characteristic.order &&
    agree(frobenius(vector), 1) &&
    frobenius(characteristic.apply(point, vector.asComplex())) <= DERIVED * characteristic.size(point);
  return holds('vector', ok, 'the vector should be a unit eigenvector at the point');
}

export function figureChecks(given: Model, result: Fields): Check[] {
  const model = nominalOf(given);
  const claim = readClaim(result);
  return [
    ...rangeChecks(model, claim),
    ...downwardChecks(claim, result),
    ...diskChecks(claim, result),
    ...channelChecks(given, claim, result),
    ...growthChecks(model, claim, result),
    ...intervalChecks(model, claim, result),
    ...importanceChecks(result),
    ...witnessFigureChecks(model, claim, result),
    ...vectorChecks(model, claim),
  ];
}
