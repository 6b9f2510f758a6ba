/**
 * Local optima of a large model from those of its projections. The singular vector at each optimum joins
 * the subspace, which converges superlinearly (Kressner and Vandereycken 2014). Probes beside the other
 * eigenvalues then look for a better part of the set.
 */
import type { Complex, Matrix } from '#lib';
import { type Boundary, edgeOf } from '../../forms/boundary.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import type { IterationControl } from '../../support/control.js';
import { greatest, linspace, maxBy, sortBy } from '../../support/lists.js';
import { followEdge } from '../criss-cross/criss-cross.js';
import { type EdgePoint, OutwardSearch } from '../criss-cross/outward-search.js';
import { GainProfile, type GainSample } from '../level-set/gain-profile.js';
import { climbProfile } from '../level-set/profile.js';
import { COMPLEX } from '../perturbations/complex.js';
import type { LowRank } from '../perturbations/perturbation-class.js';
import { Projection } from './projection.js';

export interface LocalOptimum {
  point: Complex;
  sample: GainSample;
  witness: LowRank & { size: number };
  converged: boolean;
}

/** Up to this order a factorization is cheap, and many more places are probed. */
const CHEAP_ORDER = 1000;
/** Where the singular vector turns quickly, each subspace sees only a short way. After so many, the search runs on the model itself. */
const MOST_ROUNDS = 10;
const PROBES = { cheap: 10, costly: 3, spread: 9, far: 6 };

/** Parameters beside the outermost eigenvalues, no two on the same hump; where it is cheap, a spread of others too. */
export function placesToProbe(gain: GainProfile, system: LargeSystem): number[] {
  const { boundary } = gain.curve;
  const cheap = system.characteristic.order <= CHEAP_ORDER;
  const beside = system.eigenpairs(boundary).map(({ value }) => boundary.parameter(value));
  const places: number[] = [];
  for (const t of beside) if (places.every((other) => Math.abs(other - t) > gain.reach(t) / 2)) places.push(t);
  if (!cheap) return places.slice(0, PROBES.costly + 1);
  const extent = boundary.time === 'discrete' ? Math.PI : 1.5 * greatest([...beside.map(Math.abs), gain.reach(0)]);
  const far =
    boundary.time === 'continuous' && system.scale > 2 * extent
      ? linspace(Math.log(2 * extent), Math.log(system.scale), PROBES.far).map(Math.exp)
      : [];
  const spread = [
    ...linspace(gain.symmetric ? 0 : -extent, extent, PROBES.spread),
    ...far,
    ...(gain.symmetric ? [] : far.map((t) => -t)),
  ];
  return [...places.slice(0, PROBES.cheap), ...spread];
}

class Explorer {
  private readonly projection: Projection | undefined;

  constructor(
    private readonly system: LargeSystem,
    private readonly gain: GainProfile,
  ) {
    // With ports there is no one-sided projection, and the local search runs on the model itself.
    this.projection = system.equation.isUnported
      ? new Projection(system.characteristic.order, system.characteristic.terms)
      : undefined;
    for (const { vector } of system.eigenpairs(gain.curve.boundary).slice(0, 2)) this.projection?.add(vector);
  }

  /** The gain that the local search sees in a given round. */
  surrogate(round: number): GainProfile {
    return this.projection && round < MOST_ROUNDS
      ? new GainProfile(this.projection.reduced(this.system), COMPLEX, this.gain.curve)
      : this.gain;
  }

  /** The true gain at a point. `learn` adds its singular vector to the subspace, and says whether that was new. */
  visit(position: number, t: number): Omit<LocalOptimum, 'converged'> & { learn(): boolean } {
    const profile = this.gain.moved(position);
    const solver = this.system.solverAt(profile.point(t));
    const response = this.system.responseFrom(solver, profile.point(t));
    const sample = profile.sample(t, response);
    const state: Matrix | undefined = this.projection && solver.solve(response.largest().v.clone(true), 'N');
    return {
      point: profile.point(t),
      sample,
      witness: COMPLEX.witness(response),
      learn: () => state !== undefined && (this.projection?.add(state) ?? false),
    };
  }
}

/** The outermost point found of the set where the gain reaches 1 / ε. Undefined if it does not reach beyond the eigenvalues. */
export function outermostBySubspace(
  system: LargeSystem,
  boundary: Boundary,
  epsilon: number,
  control: IterationControl,
): LocalOptimum | undefined {
  const { tolerance } = control;
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const [{ value: eigenvalue }] = system.eigenpairs(boundary);
  const level = 1 / epsilon;
  const base = boundary.position(eigenvalue);
  const explorer = new Explorer(system, gain);
  const converge = (start: number, from: number): LocalOptimum | undefined => {
    let edge: EdgePoint = { t: start, value: from, slope: 0, noise: 0 };
    let best: LocalOptimum | undefined;
    control.renew();
    for (let round = 0; control.next('expanding the subspace', best && boundary.position(best.point)); round++) {
      const search = new OutwardSearch(explorer.surrogate(round), level, base);
      edge = followEdge(search, search.edge(edge.t, edge.value), tolerance);
      if (!edge.sample) return best;
      const { learn, ...found } = explorer.visit(edge.value, edge.t);
      const shortfall = Math.log(found.sample.value / level) / Math.abs(found.sample.outwardSlope);
      best = { ...found, converged: shortfall <= tolerance * (edge.value - base) + edge.noise || !learn() };
      if (best.converged) break;
    }
    return best;
  };

  const from = base + Math.max(Math.min(epsilon, system.scale || epsilon), 1e-9 * Math.abs(base));
  explorer.visit(from, boundary.parameter(eigenvalue)).learn();
  let best = converge(boundary.parameter(eigenvalue), from);
  const positionOf = (): number => (best ? boundary.position(best.point) : from);
  for (const t of placesToProbe(gain.moved(positionOf()), system)) {
    if (best && Math.abs(t - best.sample.t) <= gain.moved(positionOf()).reach(t) / 2) continue;
    const probe = explorer.visit(positionOf(), t);
    // A probe just outside the set may be beside a bulge that reaches further, unless it only leads back to the best.
    if (probe.sample.value < 0.5 * level) continue;
    const uphill = best && probe.sample.value < level && probe.sample.slope * (best.sample.t - t) > 0;
    if (uphill) continue;
    probe.learn();
    const other = converge(t, positionOf());
    if (other && (!best || boundary.position(other.point) > positionOf())) best = other;
  }
  return best;
}

/** The highest gain found on the stability boundary. */
export function peakBySubspace(system: LargeSystem, boundary: Boundary, control: IterationControl): LocalOptimum {
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const explorer = new Explorer(system, gain);
  const places = new Set([...placesToProbe(gain, system), 0]);
  const starts = sortBy(
    [...places].map((t) => explorer.visit(boundary.edge, t)),
    ({ sample }) => -sample.value,
  );
  const peaks: LocalOptimum[] = [];
  for (const { learn, ...start } of starts.slice(0, PROBES.costly)) {
    if (
      peaks.some(
        ({ sample }) => start.sample.value < 0.5 * sample.value || Math.abs(sample.t - start.sample.t) < gain.reach(sample.t) / 4,
      )
    )
      continue;
    learn();
    let best = { ...start, converged: false };
    for (let round = 0; !best.converged && control.next('expanding the subspace', 1 / best.sample.value); round++) {
      const surrogate = explorer.surrogate(round);
      const peak = climbProfile(surrogate, surrogate.at(best.sample.t), control.tolerance);
      const { learn: learnMore, ...found } = explorer.visit(boundary.edge, peak.t);
      best = { ...found, converged: found.sample.value <= peak.value * (1 + control.tolerance + peak.noise) || !learnMore() };
    }
    peaks.push(best);
  }
  return maxBy(peaks, ({ sample }) => sample.value);
}
