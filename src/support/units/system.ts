/**
 * Units for the states of a system. Balancing A alone can shrink the path from the inputs to the outputs below the
 * rounding errors. So each state gets the unit in which it is driven as strongly as it is seen, as in a balanced
 * realisation (Moore 1981). A few real solves stand in for the diagonals of the Gramians.
 */

import { integers, LU, largestEntry, type Matrix, multiply, Random, rescaled, shifted } from '#lib';
import { type Links, linksOf, reachable, reversed } from '../graph.js';
import { greatest, least, range } from '../lists.js';
import { EPS, powerOfTwo } from '../numbers.js';
import { StateGraph } from './balance.js';
import { leastRate, rateOfZeros, withLeastRate } from './dust.js';
import { equilibratingUnits } from './equilibrate.js';
import { colsIn, HARMLESS_SPREAD, inUnits, reciprocals, rowsIn, similarity, spreadOf, type Units, unitColumns } from './units.js';

/** The ratio of one probe to the next, and of the fastest rate to the last probe. B and C themselves speak for higher frequencies. */
const PROBE_STRIDE = 1e4;
const PROBE_CEILING = 10;
const MOST_PROBES = 6;
/** Keeps a probe off the round numbers at which examples have their poles. */
const GENERIC = 0.0731;
const OWN_PORT_ROUNDS = 3;

export interface Ported {
  A: Matrix;
  B?: Matrix | undefined;
  C?: Matrix | undefined;
}

export interface UnitSettings {
  discrete?: boolean | undefined;
  /** Whether each input and output has a unit of its own, as for a rank. For a norm they do not. */
  ownPorts?: boolean | undefined;
  /** The rate of a state that is on no loop, where no other state has one either. */
  rate?: number | undefined;
  /** Whether a model that moves only by its entries of rounding size is taken to be at rest. By default so for a rank. */
  restsInDust?: boolean | undefined;
}

export interface SystemUnits {
  /** Undefined if the given ones will do. */
  units: Units | undefined;
  /** The groups of states that feed back on each other; see `strongComponents`. */
  labels: number[];
  /** The fastest rate over the slowest. */
  stiffness: number;
}

/** Raises each level to `factor` times the largest entry in its row of X. */
function raise(levels: Float64Array, X: Matrix, factor: (state: number) => number): void {
  for (let i = 0; i < X.rows; i++) {
    let most = 0;
    for (let j = 0; j < X.cols; j++) most = Math.max(most, Math.abs(X.re(i, j)), Math.abs(X.im(i, j)));
    const level = most * factor(i);
    if (level > levels[i] && level < Infinity) levels[i] = level;
  }
}

/** A group of m states can have a pole m² times slower than its rates, as in diffusion. */
function probeShifts(rates: Float64Array, labels: number[]): number[] {
  const members = new Array<number>(labels.length).fill(0);
  for (const label of labels) members[label]++;
  const lowest = least(rates.map((rate, k) => rate / members[labels[k]] ** 2)) * GENERIC * 10;
  const span = Math.max(1, greatest(rates) / PROBE_CEILING / lowest);
  const count = Math.min(MOST_PROBES, 1 + Math.floor(Math.log(span) / Math.log(PROBE_STRIDE)));
  return range(count).map((k) => lowest * Math.max(PROBE_STRIDE, span ** (1 / MOST_PROBES)) ** k);
}

/** Whether each state drives, and is driven by, most others about as strongly as any is. Then no path from an input can be weak. */
function isWellMixed({ order, start, target, size }: Links): boolean {
  let most = 0;
  for (let k = 0; k < start[order]; k++) most = Math.max(most, size[k]);
  const entering = integers(order);
  const leaving = integers(order);
  for (let j = 0; j < order; j++) {
    for (let k = start[j]; k < start[j + 1]; k++) {
      if (size[k] * HARMLESS_SPREAD < most) continue;
      entering[target[k]]++;
      leaving[j]++;
    }
  }
  return entering.every((count, k) => 2 * Math.min(count, leaving[k]) > order);
}

export function systemUnits(
  { A, B, C }: Ported,
  { discrete, ownPorts, rate, restsInDust = ownPorts }: UnitSettings = {},
): SystemUnits {
  const n = A.rows;
  if (n < 2) return { units: undefined, labels: range(n), stiffness: 1 };
  // In discrete time the slow states are those that hardly change in a step.
  const motion = discrete ? shifted(A, -1) : A;
  const links = linksOf([motion]);
  if (isWellMixed(links)) return { units: undefined, labels: range(n).fill(0), stiffness: 1 };
  const least = leastRate({ A: motion, links, B, C, discrete: !!discrete }, rate, !!restsInDust);
  const graph = new StateGraph(least > 0 ? linksOf([withLeastRate(motion, least)]) : links);
  const { labels } = graph;
  const hasLoops = graph.rates(0).some((own) => own > 0);
  const rates = graph.rates(hasLoops ? undefined : (rate ?? rateOfZeros({ A: motion, B, C })));
  const rough = graph.tamed();
  const isRough = spreadOf(rough) > 1;
  const inverse = reciprocals(rough);
  const balanced = isRough ? rescaled(motion, reciprocals(rough), rough) : motion;
  const shifts = probeShifts(rates, labels);
  const probes = [...shifts, ...(discrete ? [-2 - shifts[0]] : [])]
    .map((shift, k) => ({ weight: Math.sqrt(shifts[k] ?? shifts[0]), factored: new LU(shifted(balanced, -shift)) }))
    .filter(({ factored }) => !factored.isSingular);

  const levelsOf = (port: Matrix | undefined, backwards: boolean): Float64Array => {
    const levels = new Float64Array(n);
    if (!port) return levels;
    raise(levels, port, (state) => rates[state] ** -0.5);
    const [before, after] = backwards ? [rough, inverse] : [inverse, rough];
    const mixed = port.cols <= 2 ? port : multiply(port, new Random().start(port.cols, 2, false).scale(port.cols ** -0.5));
    const forcing = isRough ? rescaled(mixed, before) : mixed;
    for (const { weight, factored } of probes)
      raise(levels, factored.solve(forcing, backwards ? 'T' : 'N'), (state) => weight * after[state]);
    // A solve leaves rounding errors at the states that no path reaches.
    const isReached = reachable(
      backwards ? (least > 0 ? reversed(links) : graph.into) : links,
      (state) => largestEntry(port.block(state, 0, 1, port.cols)) > 0,
    );
    for (let k = 0; k < n; k++) if (!isReached[k]) levels[k] = 0;
    // So far a level is a root of a Gramian's diagonal. What passes along an edge also carries the root of the rate.
    for (let k = 0; k < n; k++) levels[k] *= Math.sqrt(rates[k]);
    return graph.spread(levels, rates, backwards);
  };

  let ports = [B, C?.transpose()];
  let scales = rough;
  for (let round = 0; round < (ownPorts && ports.some((M) => M && M.cols > 1) ? OWN_PORT_ROUNDS : 1); round++) {
    if (ownPorts) {
      const across = [reciprocals(scales), scales];
      ports = ports.map((M, side) => M && rescaled(unitColumns(rescaled(M, across[side])), across[1 - side]));
    }
    scales = between(graph, rates, rough, levelsOf(ports[0], false), levelsOf(ports[1], true));
  }
  return { units: spreadOf(scales) > HARMLESS_SPREAD ? similarity(scales) : undefined, labels, stiffness: spreadOf(rates) };
}

/** The root of `driven` over `seen`. A state that lacks one of the two is given as much as the best state has. */
function between(
  graph: StateGraph,
  rates: Float64Array,
  rough: Float64Array,
  driven: Float64Array,
  seen: Float64Array,
): Float64Array {
  const best = greatest(driven.map((level, k) => Math.sqrt(level) * Math.sqrt(seen[k]))) || 1;
  for (const last of [false, true]) {
    if (driven.every((level, k) => level > 0 && seen[k] > 0)) break;
    for (let k = 0; k < driven.length; k++) {
      if (last && driven[k] === 0 && seen[k] === 0) driven[k] = best * rough[k];
      if (driven[k] > 0 && seen[k] === 0) seen[k] = best * (best / driven[k]);
      if (seen[k] > 0 && driven[k] === 0) driven[k] = best * (best / seen[k]);
    }
    graph.spread(driven, rates);
    graph.spread(seen, rates, true);
  }
  const scales = driven.map((level, k) => Math.sqrt(level) / Math.sqrt(seen[k]));
  return scales.every((scale) => scale > 1e-250 && scale < 1e250) ? scales.map(powerOfTwo) : rough;
}

/** The units in which a system is best worked on. A descriptor system whose E is regular is judged by E^-1 A. */
export function unitsOf({ A, E, B, C }: Ported & { E?: Matrix | undefined }, settings?: UnitSettings): Units | undefined {
  if (!E || A.rows === 0) return systemUnits({ A, B, C }, settings).units;
  const rough = equilibratingUnits([A, E]);
  const factored = new LU(inUnits(E, rough));
  if (!(factored.reciprocalCondition() > EPS)) return rough;
  const standard = { A: factored.solve(inUnits(A, rough)), B: B && factored.solve(rowsIn(B, rough)), C: C && colsIn(C, rough) };
  const { units } = systemUnits(standard, settings);
  if (!units) return rough;
  const cols = units.cols.map((scale, k) => scale * (rough?.cols[k] ?? 1));
  const mass = inUnits(E, { cols });
  return { rows: Float64Array.from(cols, (_, i) => 1 / powerOfTwo(largestEntry(mass.block(i, 0, 1, mass.cols)))), cols };
}
