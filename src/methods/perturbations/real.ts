/** Real perturbations in the spectral norm. Which formula holds depends on the rank of Im G along the curve. */
import { frobenius, largestEntry, Matrix, Random, scaled, sideBySide, singularValues, stacked } from '#lib';
import type { Curve } from '../../forms/boundary.js';
import type { Scaling, System } from '../../forms/transfer.js';
import { largestOf } from '../../solvers/response.js';
import { sortBy } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import type { PerturbationClass, Reading } from './perturbation-class.js';
import { NEGLIGIBLE, realWitness, scaledMajorant, scaledReading } from './real-mu.js';
import { rankOneMajorant, rankOneReading } from './real-rank-one.js';

/** A level test loses about 1e-17 / γ² of its accuracy, and likewise with 1 / t. */
const MOST_TESTABLE_IMBALANCE = 1e4;

/** G at points of the curve that are special to no system, spread over its natural frequencies. */
function genericResponses(system: System, { boundary, position }: Curve): Matrix[] {
  const sizes = sortBy(
    system.spectrum(boundary).values.map((z) => Math.hypot(z.re - position, z.im)),
    (size) => size,
  );
  const natural = [sizes[0], sizes[sizes.length >> 1], sizes.at(-1)].map((size) => size || system.scale || 1);
  const places = [0.6173, 1.3291, 0.8713].map((factor, k) => factor * (boundary.time === 'continuous' ? natural[k] : k + 0.7));
  const all = places.flatMap((t) => system.response(boundary.point(position, t), 'precise')?.matrix() ?? []);
  return all.filter((G) => Number.isFinite(largestEntry(G) + 1 / largestEntry(G))).map((G) => scaled(G, 1 / frobenius(G)));
}

const hasRankOne = (parts: Matrix[], join: (parts: Matrix[]) => Matrix): boolean =>
  parts.length === 0 || !(singularValues(join(parts))[1] > 10 * NEGLIGIBLE);

/** a^T (G - conj G) b for generic real a and b. */
function imaginaryProbe(rows: number, cols: number): Scaling {
  const random = new Random();
  const [a, b] = [random.matrix(1, rows), random.matrix(cols, 1)].map((M) => M.scale(1 / frobenius(M)));
  return { left: sideBySide([a, scaled(a, -1)]), right: stacked([b, b]), paired: true };
}

export function realPerturbations(system: System, curve: Curve): PerturbationClass {
  const rows = system.outputs.reduce((a, b) => a + b);
  const cols = system.inputs;
  const samples = genericResponses(system, curve);
  const imaginary = samples.map((G) => G.imag());
  const parts = [...samples.map((G) => G.real()), ...imaginary];
  const rankOne = Math.min(rows, cols) === 1 || imaginary.every((Y) => hasRankOne([Y], stacked));
  // G is a scalar function times a fixed real matrix of rank one.
  const scalar = hasRankOne(parts, sideBySide) && hasRankOne(parts, stacked);
  // All of Im G vanishes at once, away from the real axis, only if it keeps one direction.
  const oneDirection = hasRankOne(
    imaginary.map((Y) => Matrix.wrap(Y.data, rows * cols, 1)),
    sideBySide,
  );

  const read = (G: Matrix, near: readonly number[] | undefined, ceiling?: number): Reading => {
    if (!G.isComplex || largestEntry(G.imag()) === 0) return { ...largestOf(G), parameters: [] };
    if (scalar) return { ...largestOf(G), value: 0, parameters: [0] };
    return rankOne ? rankOneReading(G.real(), G.imag()) : scaledReading(G, near?.[0], undefined, ceiling);
  };
  const limit = MOST_TESTABLE_IMBALANCE;
  return {
    fidelity: 'entries',
    firstMajorant: { index: 0 },
    majorant: ([parameter]) =>
      parameter === undefined ? { index: 0 } : (rankOne ? rankOneMajorant : scaledMajorant)(rows, cols, parameter),
    testable: (parameters) => parameters.map((p) => (rankOne ? clamp(p, -limit, limit) : Math.max(p, -Math.log(limit)))),
    isReal: true,
    ...(oneDirection && { spikes: imaginaryProbe(rows, cols) }),
    onlySpikes: scalar,
    read: (response, near, ceiling) => read(response.matrix(), near, ceiling),
    witness: (response) => realWitness(response.matrix()),
  };
}
