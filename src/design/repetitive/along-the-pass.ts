/** Stability along the pass: the test, and the control laws that bring it about. */

import * as z from 'zod';
import {
  add,
  ComputationError,
  columnsFrom,
  cx,
  eigenvalues,
  InputError,
  type Matrix,
  multiply,
  rescaled,
  scaled,
  shifted,
  solve,
} from '#lib';
import { linfNorm } from '../../measures/catalog.js';
import { stateSpace } from '../../models/state-space.js';
import { IterationControl } from '../../support/control.js';
import { greatest, maxBy, range } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Certificate, certify, type Law } from './inequalities.js';
import { augmented, convexWeights, mixed, type ProcessLike, type RepetitiveProcess, repetitiveProcess } from './process.js';

const testSchema = record(watchers);
const lawSchema = record({
  /** One gain for the whole polytope, or one that follows the weights of the vertices; or a gentler one that is proved only at the vertices. */
  law: z.enum(['constant', 'scheduled', 'vertex']).default('constant'),
  ...watchers,
});

export interface PassStability {
  /** `stable` holds for passes of any length, however the matrices move within the polytope. */
  verdict: 'stable' | 'unstable' | 'undecided';
  reason: string;
  /** Only for `stable`. */
  certificate?: Certificate;
  /** Only for `unstable`: a vertex, and the frequency along the pass at which its profile grows, unless A itself is unstable. */
  witness?: { vertex: number; frequency: number | null; radius: number };
}

export interface PassLaw {
  /** K at each vertex, in u = K [x; y] with y the last pass's profile. */
  gains: Matrix[];
  /** K for any convex weights of the vertices. */
  gainAt(weights: readonly number[]): Matrix;
  /** The process at each vertex, under its gain. */
  closedLoop: RepetitiveProcess;
  certificate: Certificate;
  warnings: string[];
}

const SUFFICIENT = 'This test is only sufficient, so its failure does not show';
const ONLY_VERTICES =
  "This law is proved for each vertex held fixed. Between them plant and gain vary together, which law: 'scheduled' covers.";
const SWEEP = 256;

const radiusOf = (M: Matrix): number => greatest(eigenvalues(M).map(cx.abs));

/** A frozen vertex is unstable if A is, or if at some frequency the map from one profile to the next has an eigenvalue of modulus 1. */
function refutation({ vertices }: RepetitiveProcess): PassStability['witness'] {
  for (const [vertex, { A, B0, C, D0 }] of vertices.entries()) {
    if (radiusOf(A) >= 1) return { vertex, frequency: null, radius: radiusOf(A) };
    const { point } = linfNorm(stateSpace({ A, B: B0, C, D: D0, time: 'discrete' }));
    const at = (frequency: number) => ({
      vertex,
      frequency,
      radius: radiusOf(add(D0, multiply(C, solve(shifted(scaled(A, -1), cx.polar(1, frequency)), B0)))),
    });
    const frequencies = [...range(SWEEP + 1).map((k) => (Math.PI * k) / SWEEP), point ? Math.abs(cx.arg(point)) : 0];
    const worst = maxBy(frequencies.map(at), ({ radius }) => radius);
    if (worst.radius >= 1) return worst;
  }
  return undefined;
}

const controlOf = (options: z.output<typeof testSchema>): IterationControl =>
  new IterationControl({ ...options, tolerance: 0, maxIterations: Infinity });

const certificateOf = ({ vertices }: RepetitiveProcess, law: Law, control: IterationControl): Certificate =>
  certify(vertices.map(augmented), vertices[0].A.rows, law, control);

/** Whether a repetitive process is stable along the pass; over a polytope, poly-quadratically. */
export function stabilityAlongPass(given: ProcessLike, options?: z.input<typeof testSchema>): PassStability {
  const process = repetitiveProcess(given);
  const watching = validateOptions(testSchema, options);
  const witness = refutation(process);
  if (witness) {
    const what = witness.frequency === null ? 'the state grows along a pass' : 'the profile grows from pass to pass';
    return {
      verdict: 'unstable',
      reason: `At vertex ${witness.vertex} ${what}, by a factor of ${formatNumber(witness.radius)}.`,
      witness,
    };
  }
  const control = controlOf(watching);
  const certificate = certificateOf(process, 'none', control);
  if (certificate.margin > 0) return { verdict: 'stable', reason: 'A Lyapunov function falls at every step.', certificate };
  return {
    verdict: 'undecided',
    reason: control.timeWarnings()[0] ?? `The matrix inequalities have no solution. ${SUFFICIENT} that the process is unstable.`,
  };
}

/** A feedback of the state and the last profile that makes a process stable along the pass, over its whole polytope. */
export function stabilizePasses(given: ProcessLike, options?: z.input<typeof lawSchema>): PassLaw {
  const process = repetitiveProcess(given);
  const { law, ...watching } = validateOptions(lawSchema, options);
  const { vertices } = process;
  const control = controlOf(watching);
  const certificate = certificateOf(process, law, control);
  const warnings = control.timeWarnings();
  if (!(certificate.margin > 0) && warnings.length > 0)
    throw new ComputationError('NO_CONVERGENCE', 'timeLimit ended the search before any law was proved to stabilise the process');
  if (!(certificate.margin > 0))
    throw new InputError(
      'NO_SOLUTION',
      `the matrix inequalities for a ${law} law have no solution. ${SUFFICIENT} that no law stabilises the process`,
    );
  const mixedGain = (weights: readonly number[]): Matrix => {
    const N = mixed(certificate.N, convexWeights(weights, vertices.length, 'weights'));
    const G = mixed(certificate.G, convexWeights(weights, vertices.length, 'weights'));
    const units = range(G.rows).map((k) => 1 / Math.sqrt(G.re(k, k)));
    return rescaled(solve(rescaled(G, units, units).transpose(), rescaled(N, undefined, units).transpose()), units).transpose();
  };
  const gains = vertices.map((_, k) => mixedGain(vertices.map((_, j) => (j === k ? 1 : 0))));
  const gainAt =
    law === 'vertex'
      ? (weights: readonly number[]): Matrix => mixed(gains, convexWeights(weights, gains.length, 'weights'))
      : mixedGain;
  if (law === 'vertex' && vertices.length > 1) warnings.push(ONLY_VERTICES);
  const closed = vertices.map(({ A, B, B0, C, D, D0 }, k) => {
    const ofState = gains[k].columns(0, A.rows);
    const ofProfile = columnsFrom(gains[k], A.rows);
    return {
      A: add(A, multiply(B, ofState)),
      B,
      B0: add(B0, multiply(B, ofProfile)),
      C: add(C, multiply(D, ofState)),
      D,
      D0: add(D0, multiply(D, ofProfile)),
    };
  });
  return { gains, gainAt, closedLoop: { vertices: closed }, certificate, warnings };
}
