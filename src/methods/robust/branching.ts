/**
 * Shows that no model of a box has a root on the boundary, or a gain at a level. Scalings clear intervals of frequency
 * for the whole box. Where they cannot, the box is split, and its halves inherit what is still open (Newlin and Young 1997).
 */

import { cx, eigenvalues, frobenius, largestEntry, Matrix, rowsOf, submatrix, unlessFailing } from '#lib';
import { boundaryOf, edgeOf } from '../../forms/boundary.js';
import type { Scalings } from '../../optimize/scalings.js';
import { commonScalings, leastBound, placesOf, scaledBy, unknownCount } from '../../optimize/scalings.js';
import { systemOfDiagram } from '../../solvers/choose.js';
import type { Cover, Region, RobustClaim } from '../../solvers/ranges/cover.js';
import { bandEdges, coverOf, FIRST_REACH } from '../../solvers/ranges/cover.js';
import type { UncertainLoop } from '../../solvers/ranges/uncertain-loop.js';
import { byWholeSamples } from '../../solvers/ranges/waits.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { clip, middleOf, subdivide, widthOf } from '../../support/intervals.js';
import { maxBy, minBy, range, sortBy, sum } from '../../support/lists.js';
import { insideOf, uncleared } from '../level-set/clearing.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { COMPLEX } from '../perturbations/complex.js';
import { boxOf } from './box-flow.js';

export interface Branching {
  /** Undefined once there is nothing left to show. */
  claim(): RobustClaim | undefined;
  /** Hears of a box that could not be cleared, of points in it at which a worse model may lie, and of the frequency that was hardest. */
  explore(box: readonly Interval[], suspects: readonly number[][], frequency: number | undefined): void;
  /** False once the budget is spent. `unknowns` is how many the scalings that are sought have, if any are. */
  spend(unknowns: number): boolean;
  /** A frequency that is likely to be the hardest. */
  hint(): number | undefined;
}

/** What scalings leave open of one box, and its response at some frequencies that they could not clear, the hardest first. */
interface Outcome {
  open: readonly Interval[];
  missed: { t: number; M: Matrix }[];
}

/** A box is split after so many frequencies that it cannot clear. */
const MOST_MISSES = 1;
/** Or after so many searches for scalings in all. */
const MOST_TESTS = 80;
/** Once a box is known to need splitting, stretches of frequency are halved only so often before they are left to its halves. */
const MOST_HALVINGS = 3;
/** A box that is narrower than this share of the whole is not split again. */
const NARROWEST = 1e-9;
/** So many of the intervals that stay open are searched for a worse model. */
const MOST_SUSPECT_INTERVALS = 4;

/** Each time that a disc is too rough for a delay, the delay is followed so many times as far; up to an approximant of order 130. */
const REACH = { growth: 3, most: 27 * FIRST_REACH };
/** Where a cover needs a narrow band, its relative width is kept below this share of the side that would be split next. */
const BAND_FOR_BOX = 0.05;
/** A claim that has weakened by less than this share is the same as before. */
const SAME_CLAIM = 1e-6;

/** All that a claim is about. */
export const regionsOf = (loop: UncertainLoop, { size, changes }: RobustClaim): Region[] =>
  range(changes?.length ?? 1).map((change) => ({
    box: boxOf(loop, size),
    open: [boundaryOf(loop.time).domain(true)],
    change,
    reach: FIRST_REACH,
  }));

/** Whether the claim could be shown in all the `pending` regions. Those in which it could not yet are left in that list. */
export function cleared(loop: UncertainLoop, pending: Region[], branching: Branching, meter: Meter): boolean {
  for (let next = pending.pop(); next; next = pending.pop()) {
    const claim = branching.claim();
    if (!claim) return true;
    const region = within(next, boxOf(loop, claim.size));
    if (!region) continue;
    const pieces = byWholeSamples(loop, region);
    if (pieces) {
      pending.push(...pieces);
      if (!branching.spend(0)) return false;
      continue;
    }
    const bands = inBands(region, bandEdges(loop, region, claim));
    if (bands.length > 1) {
      pending.push(...bands.reverse());
      continue;
    }
    const cover = coverOf(loop, region, claim, branching.hint());
    if (cover?.blocks.length === 0) continue;
    const outcome = cover && unlessFailing('NO_CONVERGENCE', () => clearedPart(cover, region.open, branching, meter));
    const { open, missed } = outcome ?? { open: region.open, missed: [] };
    if (open.length === 0) continue;
    const rest = { ...region, open };
    // A box with no cover counts as a search for scalings, lest a model that has none anywhere be split for long.
    const parts = branching.spend(cover ? 0 : 1) ? partsOf(rest, cover, missed, claim, branching) : undefined;
    pending.push(...(parts ?? [rest]));
    if (!parts) return false;
  }
  return true;
}

/** Undefined if nothing of the region is left in the box. */
function within(region: Region, limits: readonly Interval[]): Region | undefined {
  const box = limits.map(({ low, high }, k) => ({
    low: Math.max(low, region.box[k].low),
    high: Math.min(high, region.box[k].high),
  }));
  const isOutside = box.some((side, k) => widthOf(side) < 0 || (widthOf(side) === 0 && widthOf(region.box[k]) > 0));
  return isOutside ? undefined : { ...region, box };
}

const inBands = (region: Region, edges: readonly number[]): Region[] =>
  subdivide([{ low: 0, high: Infinity }], edges)
    .map((band) => ({ ...region, open: clip(region.open, band) }))
    .filter(({ open }) => open.length > 0);

function hasWeakened(before: RobustClaim, now: RobustClaim): boolean {
  const figuresOf = ({ size, gain = 0, position = 0, changes }: RobustClaim): number[] => [
    size,
    gain,
    position,
    changes?.[0].amount ?? 0,
  ];
  const earlier = figuresOf(before);
  return figuresOf(now).some((figure, k) => Math.abs(figure - earlier[k]) > SAME_CLAIM * Math.abs(figure));
}

/** What to try in place of a region that was not cleared; undefined if nothing is left to try. */
function partsOf(
  region: Region,
  cover: Cover | undefined,
  missed: Outcome['missed'],
  claim: RobustClaim,
  branching: Branching,
): Region[] | undefined {
  const { box, open, reach } = region;
  const [hardest] = missed;
  branching.explore(box, cover ? missed.flatMap(({ M }) => suspectsAt(M, cover, box)) : [], hardest?.t);
  const now = branching.claim();
  if (!now || hasWeakened(claim, now)) return [region];
  if (cover && hardest && hardest.t < Infinity && reach < REACH.most && needsReach(hardest.M, cover))
    return [{ ...region, reach: REACH.growth * reach }];
  const weights = cover && hardest ? influences(hardest.M, cover, box) : box.map(widthOf);
  const split = maxBy([...box.keys()], (k) => weights[k] * Math.sqrt(widthOf(box[k])));
  const band = { low: open[0].low, high: open[open.length - 1].high };
  const widest = Math.max(NARROWEST, split === undefined ? 0 : BAND_FOR_BOX * widthOf(box[split]));
  if (cover?.blocks.some(({ growsWithBand }) => growsWithBand) && widthOf(band) > widest * band.high)
    return inBands(region, [middleOf(band)]);
  if (split === undefined || !(widthOf(box[split]) > NARROWEST * claim.size)) return undefined;
  return subdivide([box[split]], [middleOf(box[split])]).map((half) => ({ ...region, box: box.with(split, half) }));
}

/** Whether the discs that stand for delays leave the response M uncleared even at the centre of the box. */
function needsReach(M: Matrix, { blocks }: Cover): boolean {
  if (!blocks.some(({ isBeyondReach }) => isBeyondReach)) return false;
  const lasting = placesOf(blocks).filter((_, k) => blocks[k].isBeyondReach || !blocks[k].causes);
  const rows = lasting.flatMap(({ top, cols }) => range(cols).map((k) => top + k));
  const columns = lasting.flatMap(({ first, rows: count }) => range(count).map((k) => first + k));
  return !commonScalings([submatrix(M, rows, columns)], lasting);
}

/**
 * The points at which one parameter, with the others at the centre of the box, comes nearest to putting a root at the frequency
 * of the response M. An eigenvalue λ of its own part of M does so exactly if 1 / λ is real.
 */
function suspectsAt(M: Matrix, { blocks }: Cover, box: readonly Interval[]): number[][] {
  const places = placesOf(blocks);
  return blocks.flatMap(({ parameter: index }, k) => {
    if (index === undefined) return [];
    const { top, first, rows } = places[k];
    const changes = eigenvalues(M.block(top, first, rows, rows))
      .map((value) => cx.divide(cx.complex(1), value))
      .filter(({ re }) => Math.abs(re) <= 1);
    if (changes.length === 0) return [];
    const { re } = minBy(changes, ({ im }) => Math.abs(im));
    return [box.map(middleOf).with(index, middleOf(box[index]) + (re * widthOf(box[index])) / 2)];
  });
}

/** How strongly each parameter takes part in the response M, once that is balanced. */
function influences(M: Matrix, { blocks }: Cover, box: readonly Interval[]): number[] {
  const balanced = scaledBy(M, leastBound(M, blocks, { mostUnknowns: 0 }));
  const weights = box.map(() => 0);
  for (const [k, { top, first, rows, cols }] of placesOf(blocks).entries()) {
    const weight = Math.sqrt(frobenius(rowsOf(balanced, top, cols)) * frobenius(balanced.columns(first, rows)));
    const causes = blocks[k].causes?.() ?? [];
    for (const [j, cause] of causes.entries()) weights[j] += (weight * cause) / sum(causes) || 0;
  }
  return weights;
}

function clearedPart({ diagram, blocks }: Cover, given: readonly Interval[], branching: Branching, meter: Meter): Outcome {
  const hint = branching.hint();
  const time = diagram.timing?.time ?? 'continuous';
  const system = systemOfDiagram(diagram, meter, time);
  const profile = new GainProfile(system, COMPLEX, edgeOf(boundaryOf(time)), 'entries');
  const { low: first, high: last } = boundaryOf(time).domain(true);
  const at = (t: number): Matrix | undefined => {
    const vanishes = t === Infinity && system.atInfinity() === 'zero';
    const G = vanishes ? Matrix.zeros(sum(system.outputs), system.inputs) : profile.response(t)?.matrix();
    return G && Number.isFinite(largestEntry(G)) ? G : undefined;
  };
  let open = given;
  let tests = 0;
  const missed: number[] = [];
  const scalingsAt = (places: readonly number[]): Scalings | undefined => {
    const responses = places.flatMap((t) => at(t) ?? []);
    tests++;
    const isWorthSeeking = responses.length === places.length && branching.spend(unknownCount(blocks));
    const found = isWorthSeeking ? commonScalings(responses, blocks) : undefined;
    if (!found && places.length === 1) missed.unshift(places[0]);
    return found;
  };
  // At the ends the response is real, and real parameters do more there than at any frequency nearby.
  for (const t of new Set([hint ?? first, first, last]))
    if (missed.length === 0 && open.some(({ low, high }) => low <= t && t <= high)) scalingsAt([t]);
  const pending = subdivide(open, hint === undefined ? [] : [hint]).map((piece) => ({ piece, halvings: 0 }));
  for (let next = pending.shift(); next; next = pending.shift()) {
    if (tests >= MOST_TESTS || missed.length > MOST_MISSES || !branching.spend(0)) break;
    const [piece, ...rest] = clip(open, next.piece);
    const { halvings } = next;
    if (!piece || (missed.length > 0 && halvings > MOST_HALVINGS)) continue;
    pending.unshift(...rest.map((other) => ({ piece: other, halvings })));
    const middle = insideOf(profile, piece);
    const scalings = scalingsAt([piece.low, middle, piece.high]);
    if (scalings) open = uncleared(profile, open, scalings, 1);
    else if (halvings % 2 === 1 && !scalingsAt([middle])) continue;
    pending.push(...subdivide([piece], [middle]).map((half) => ({ piece: half, halvings: halvings + 1 })));
  }
  const narrowest = sortBy(open, widthOf).slice(0, MOST_SUSPECT_INTERVALS);
  const places = [...missed, ...narrowest.map((piece) => insideOf(profile, piece))];
  const responseAt = (t: number): Outcome['missed'] => {
    const M = at(t);
    return M ? [{ t, M }] : [];
  };
  return { open, missed: places.flatMap(responseAt) };
}
