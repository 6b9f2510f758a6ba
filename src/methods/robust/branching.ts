/**
 * Shows that no model of a box has a root on the boundary, or a gain at a level. Scalings clear intervals of frequency
 * for the whole box. Where they cannot, the box is split, and its halves inherit what is still open (Newlin and Young 1997).
 */

import { frobenius, largestEntry, Matrix, unlessFailing } from '#lib';
import { rowsOf } from '../../eigen/pencils/subspaces.js';
import type { Block } from '../../models/blocks/block.js';
import { boundaryOf, edgeOf } from '../../models/boundary.js';
import { modelOfBlock } from '../../models/delay-plant/plant.js';
import { Subject } from '../../models/subject.js';
import type { Run, UncertainLoop } from '../../models/uncertain/uncertain-loop.js';
import type { DeltaBlock, Scalings } from '../../optimize/scalings.js';
import { commonScalings, leastBound, placesOf, scaledBy, unknownCount } from '../../optimize/scalings.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { clip, subdivide, widthOf } from '../../support/intervals.js';
import { maxBy, sum } from '../../support/lists.js';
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
  /** Hears of a box that could not be cleared, in which a worse model may lie. */
  explore(box: readonly Interval[]): void;
  /** False once the budget is spent. `unknowns` is how many the scalings that are sought have, if any are. */
  spend(unknowns: number): boolean;
}

interface Node {
  box: readonly Interval[];
  open: readonly Interval[];
}

/** A box is split after so many frequencies that it cannot clear, or so many tests in all. */
const [MOST_MISSES, MOST_TESTS] = [1, 80];
/** Once a box is known to need splitting, stretches of frequency are halved only so often before they are left to its halves. */
const MOST_HALVINGS = 3;
const NARROWEST = 1e-9;

/** `hint` is a frequency that is likely to be the hardest. */
export function cleared(loop: UncertainLoop, branching: Branching, hint: number | undefined, meter: Meter): boolean {
  const boundary = boundaryOf(loop.time);
  const pending: Node[] = [{ box: boxOf(loop, branching.claim().size), open: [boundary.domain(true)] }];
  for (let node = pending.pop(); node; node = pending.pop()) {
    const { size, gain } = branching.claim();
    const box = boxOf(loop, size).map(({ low, high }, k) => ({
      low: Math.max(low, node.box[k].low),
      high: Math.min(high, node.box[k].high),
    }));
    if (gain === Infinity) return true;
    if (box.some((side, k) => widthOf(side) < 0 || (widthOf(side) === 0 && widthOf(node.box[k]) > 0))) continue;
    const around = loop.around(box, size, gain);
    if (around?.blocks.length === 0) continue;
    const outcome = around && unlessFailing('NO_CONVERGENCE', () => clearedPart(around, node.open, hint, branching, meter));
    if (outcome?.open.length === 0) continue;
    if (!branching.spend(0)) return false;
    branching.explore(box);
    const now = branching.claim();
    const open = outcome?.open ?? node.open;
    if (now.size < size * (1 - 1e-6) || (now.gain ?? 0) > (gain ?? 0) * (1 + 1e-6)) {
      pending.push({ box, open });
      continue;
    }
    const weights = box.map((side) => (outcome?.M ? 0 : widthOf(side)));
    const centre = { ...loop.nominal, reals: box.map(({ low, high }) => (low + high) / 2) };
    for (const [k, { top, first, rows }] of outcome?.M && around
      ? placesOf(around.blocks).slice(0, around.runs.length).entries()
      : []) {
      const [{ factor, index }, M] = [around?.runs[k] as Run, outcome?.M as Matrix];
      const weight = Math.sqrt(frobenius(rowsOf(M, top, rows)) * frobenius(M.columns(first, rows)));
      if (factor.type === 'parameter') weights[index] += weight;
      if (factor.type !== 'lag') continue;
      const shares = loop.delaySlopes(factor.delay, centre).map((slope, j) => Math.abs(slope) * widthOf(box[j]));
      for (const [j, share] of shares.entries()) weights[j] += (weight * share) / (sum(shares) || 1);
    }
    const split = maxBy([...box.keys()], (k) => weights[k] * Math.sqrt(widthOf(box[k])));
    if (split === undefined || !(widthOf(box[split]) > NARROWEST * size)) return false;
    const [{ low, high }, middle] = [box[split], centre.reals[split]];
    pending.push({ box: box.with(split, { low, high: middle }), open }, { box: box.with(split, { low: middle, high }), open });
  }
  return true;
}

/** What scalings leave open of one box, and the scaled response at the last frequency that they could not clear. */
function clearedPart(
  { block, blocks }: { block: Block; blocks: DeltaBlock[] },
  given: readonly Interval[],
  hint: number | undefined,
  branching: Branching,
  meter: Meter,
): { open: readonly Interval[]; M?: Matrix | undefined } {
  const time = block.timing?.time ?? 'continuous';
  const profile = new GainProfile(
    new Subject(modelOfBlock(block), meter).system(time),
    COMPLEX,
    edgeOf(boundaryOf(time)),
    'entries',
  );
  const { low: first, high: last } = profile.domain;
  let [open, hardest]: [readonly Interval[], Matrix | undefined] = [given, undefined];
  const limit = profile.system.atInfinity();
  const at = (t: number): Matrix | undefined => {
    const G =
      t === Infinity && limit === 'zero'
        ? Matrix.zeros(sum(profile.system.outputs), profile.system.inputs)
        : profile.response(t)?.matrix();
    return G && Number.isFinite(largestEntry(G)) ? G : undefined;
  };
  let [tests, misses] = [0, 0];
  const scalingsAt = (places: readonly number[]): Scalings | undefined => {
    const responses = places.flatMap((t) => at(t) ?? []);
    tests++;
    const found =
      responses.length === places.length && branching.spend(unknownCount(blocks)) ? commonScalings(responses, blocks) : undefined;
    if (!found && places.length === 1) [hardest, misses] = [responses[0] ?? hardest, misses + 1];
    return found;
  };
  // At the ends the response is real, and real parameters do more there than at any frequency nearby.
  for (const t of new Set([hint ?? first, first, last]))
    if (misses === 0 && open.some(({ low, high }) => low <= t && t <= high)) scalingsAt([t]);
  const pending = subdivide(open, hint === undefined ? [] : [hint]).map((piece) => ({ piece, halvings: 0 }));
  for (
    let next = pending.shift();
    next && tests < MOST_TESTS && misses <= MOST_MISSES && branching.spend(0);
    next = pending.shift()
  ) {
    const [piece, ...rest] = clip(open, next.piece);
    const { halvings } = next;
    if (!piece || (misses > 0 && halvings > MOST_HALVINGS)) continue;
    pending.unshift(...rest.map((other) => ({ piece: other, halvings })));
    const middle = insideOf(profile, piece);
    const scalings = scalingsAt([piece.low, middle, piece.high]);
    if (scalings) open = uncleared(profile, open, scalings, 1);
    else if (halvings % 2 === 1 && !scalingsAt([middle])) continue;
    pending.push(...subdivide([piece], [middle]).map((half) => ({ piece: half, halvings: halvings + 1 })));
  }
  hardest ??= open.length > 0 ? at(insideOf(profile, open[0])) : undefined;
  return { open, M: hardest && scaledBy(hardest, leastBound(hardest, blocks, { mostUnknowns: 0 })) };
}
