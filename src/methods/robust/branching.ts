/**
 * Shows that no model of a box has a root on the boundary, or a gain at a level. Scalings clear intervals of frequency
 * for the whole box. Where they cannot, the box is split, and its halves inherit what is still open (Newlin and Young 1997).
 */

import { cx, eigenvalues, frobenius, largestEntry, Matrix, rowsOf, unlessFailing } from '#lib';
import { boundaryOf, edgeOf } from '../../forms/boundary.js';
import type { Scalings } from '../../optimize/scalings.js';
import { commonScalings, leastBound, placesOf, scaledBy, unknownCount } from '../../optimize/scalings.js';
import { systemOfDiagram } from '../../solvers/choose.js';
import type { Opened, UncertainLoop } from '../../solvers/ranges/uncertain-loop.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { clip, middleOf, subdivide, widthOf } from '../../support/intervals.js';
import { maxBy, minBy, sortBy, sum } from '../../support/lists.js';
import { insideOf, uncleared } from '../level-set/clearing.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { COMPLEX } from '../perturbations/complex.js';
import { boxOf } from './box-flow.js';

export interface RobustClaim {
  /** The box is so many times the ranges. It may shrink, and the `gain` may rise, as the search goes on. */
  size: number;
  gain?: number;
}

export interface Branching {
  claim(): RobustClaim;
  /** Hears of a box that could not be cleared, and of points in it at which a worse model may lie. */
  explore(box: readonly Interval[], suspects: readonly number[][]): void;
  /** False once the budget is spent. `unknowns` is how many the scalings that are sought have, if any are. */
  spend(unknowns: number): boolean;
}

interface Node {
  box: readonly Interval[];
  open: readonly Interval[];
}

/** What scalings leave open of one box, and its response at some frequencies that they could not clear, the hardest first. */
interface Outcome {
  open: readonly Interval[];
  responses: Matrix[];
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

/** `hint` is a frequency that is likely to be the hardest. */
export function cleared(loop: UncertainLoop, branching: Branching, hint: number | undefined, meter: Meter): boolean {
  const boundary = boundaryOf(loop.time);
  const pending: Node[] = [{ box: boxOf(loop, branching.claim().size), open: [boundary.domain(true)] }];
  for (let node = pending.pop(); node; node = pending.pop()) {
    const { size, gain } = branching.claim();
    if (gain === Infinity) return true;
    const box = boxOf(loop, size).map(({ low, high }, k) => ({
      low: Math.max(low, node.box[k].low),
      high: Math.min(high, node.box[k].high),
    }));
    const isOutsideClaim = box.some((side, k) => widthOf(side) < 0 || (widthOf(side) === 0 && widthOf(node.box[k]) > 0));
    if (isOutsideClaim) continue;
    const around = loop.around(box, size, gain);
    if (around?.blocks.length === 0) continue;
    const outcome = around && unlessFailing('NO_CONVERGENCE', () => clearedPart(around, node.open, hint, branching, meter));
    const { open, responses } = outcome ?? { open: node.open, responses: [] };
    if (open.length === 0) continue;
    if (!branching.spend(0)) return false;
    branching.explore(box, around ? responses.flatMap((M) => suspectsAt(M, around, box)) : []);
    const now = branching.claim();
    if (now.size < size * (1 - 1e-6) || (now.gain ?? 0) > (gain ?? 0) * (1 + 1e-6)) {
      pending.push({ box, open });
      continue;
    }
    const weights = around && responses.length > 0 ? influences(responses[0], around, loop, box) : box.map(widthOf);
    const split = maxBy([...box.keys()], (k) => weights[k] * Math.sqrt(widthOf(box[k])));
    if (split === undefined || !(widthOf(box[split]) > NARROWEST * size)) return false;
    const { low, high } = box[split];
    const middle = middleOf(box[split]);
    pending.push({ box: box.with(split, { low, high: middle }), open }, { box: box.with(split, { low: middle, high }), open });
  }
  return true;
}

/**
 * The points at which one parameter, with the others at the centre of the box, comes nearest to putting a root at the frequency
 * of the response M. An eigenvalue λ of its own part of M does so exactly if 1 / λ is real.
 */
function suspectsAt(M: Matrix, { blocks, groups }: Opened, box: readonly Interval[]): number[][] {
  const places = placesOf(blocks);
  return groups.flatMap(({ channel, index }, k) => {
    if (channel.type !== 'parameter') return [];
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
function influences(M: Matrix, { blocks, groups }: Opened, loop: UncertainLoop, box: readonly Interval[]): number[] {
  const balanced = scaledBy(M, leastBound(M, blocks, { mostUnknowns: 0 }));
  const places = placesOf(blocks);
  const centre = { ...loop.nominal, reals: box.map(middleOf) };
  const weights = box.map(() => 0);
  for (const [k, { channel, index }] of groups.entries()) {
    const { top, first, rows } = places[k];
    const weight = Math.sqrt(frobenius(rowsOf(balanced, top, rows)) * frobenius(balanced.columns(first, rows)));
    if (channel.type === 'parameter') weights[index] += weight;
    if (channel.type !== 'delayError') continue;
    const shares = loop.delaySlopes(channel.delay, centre).map((slope, j) => Math.abs(slope) * widthOf(box[j]));
    for (const [j, share] of shares.entries()) weights[j] += (weight * share) / (sum(shares) || 1);
  }
  return weights;
}

function clearedPart(
  { diagram, blocks }: Opened,
  given: readonly Interval[],
  hint: number | undefined,
  branching: Branching,
  meter: Meter,
): Outcome {
  const time = diagram.timing?.time ?? 'continuous';
  const system = systemOfDiagram(diagram, meter, time);
  const profile = new GainProfile(system, COMPLEX, edgeOf(boundaryOf(time)), 'entries');
  const { low: first, high: last } = profile.domain;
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
  return { open, responses: [...missed, ...narrowest.map((piece) => insideOf(profile, piece))].flatMap((t) => at(t) ?? []) };
}
