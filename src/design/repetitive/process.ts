/** Discrete linear repetitive processes, which sweep a pass again and again and feed each pass's profile to the next (Rogers, Gałkowski and Owens 2007). */

import * as z from 'zod';
import {
  AbortError,
  accumulate,
  blocks,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  multiply,
  multiplyInto,
  requireMemory,
  rowsOf,
  sideBySide,
  stacked,
} from '#lib';
import { maximizeLinear } from '../../optimize/linear-program.js';
import { weightsOfShortest } from '../../optimize/quadratic-program.js';
import { asColumn, matrixSchema, realArgument, vectorSchema } from '../../support/inputs.js';
import { greatest, range, sum } from '../../support/lists.js';
import { callback, instance, record, validate, validateOptions, watchers } from '../../support/validation.js';

const vertexSchema = record({
  A: matrixSchema,
  B: matrixSchema.optional(),
  B0: matrixSchema,
  C: matrixSchema,
  D: matrixSchema.optional(),
  D0: matrixSchema,
});

/** On pass k + 1, x(p + 1) = A x(p) + B u(p) + B0 y_k(p), and y_{k+1}(p) = C x(p) + D u(p) + D0 y_k(p). */
export type PassMatrices = z.input<typeof vertexSchema>;

/** At each point of each pass the matrices may be any convex combination of the `vertices`. */
export interface RepetitiveProcess {
  vertices: Record<keyof PassMatrices, Matrix>[];
}

export type ProcessLike = PassMatrices | readonly PassMatrices[] | RepetitiveProcess;

/** A process from its matrices, or from a list of them as the vertices of a polytope. */
export function repetitiveProcess(given: ProcessLike): RepetitiveProcess {
  const list = isRecord(given) && 'vertices' in given ? given.vertices : given;
  const specs = Array.isArray(list)
    ? validate(z.array(vertexSchema).min(1), list, 'vertices')
    : [validate(vertexSchema, list, 'process')];
  const label = (k: number, name: string): string => (Array.isArray(list) ? `vertices[${k}].${name}` : name);
  const n = realArgument(specs[0].A, label(0, 'A')).rows;
  const m = realArgument(specs[0].D0, label(0, 'D0')).rows;
  const driven = specs[0].B ?? specs[0].D;
  const r = driven ? realArgument(driven, label(0, specs[0].B ? 'B' : 'D')).cols : 1;
  return {
    vertices: specs.map((spec, k) => {
      const read = (name: keyof PassMatrices, rows: number, cols: number): Matrix =>
        realArgument(spec[name] ?? Matrix.zeros(rows, cols), label(k, name), rows, cols);
      return {
        A: read('A', n, n),
        B: read('B', n, r),
        B0: read('B0', n, m),
        C: read('C', m, n),
        D: read('D', m, r),
        D0: read('D0', m, m),
      };
    }),
  };
}

/** One step as a map of [x(p); y_k(p)], and of u. */
export const augmented = ({ A, B, B0, C, D, D0 }: RepetitiveProcess['vertices'][number]): { A: Matrix; B: Matrix } => ({
  A: blocks([
    [A, B0],
    [C, D0],
  ]),
  B: stacked([B, D]),
});

export const mixed = (matrices: readonly Matrix[], weights: readonly number[]): Matrix =>
  matrices.reduce((total, M, k) => accumulate(total, M, weights[k]), Matrix.zeros(matrices[0].rows, matrices[0].cols));

export function convexWeights(given: unknown, count: number, name: string): number[] {
  const weights = validate(z.array(z.number().min(0)).min(count).max(count), given, name);
  if (Math.abs(sum(weights) - 1) <= 1e-9) return weights;
  throw new InputError('INVALID_ARGUMENT', `${name} must sum to 1, but they sum to ${sum(weights)}`);
}

const weightsSchema = record({
  /** For matrices outside the polytope: refuse them, or take the point of it that is nearest, by the squares of the relative misses of the entries. */
  outside: z.enum(['refuse', 'nearest']).default('refuse'),
});

/** The convex weights that give these matrices, for a control law that depends on them. */
export function vertexWeights(process: ProcessLike, current: PassMatrices, options?: z.input<typeof weightsSchema>): number[] {
  const { outside } = validateOptions(weightsSchema, options);
  const { vertices } = repetitiveProcess(process);
  const all = repetitiveProcess([...vertices, ...repetitiveProcess(current).vertices]).vertices.map((vertex) =>
    Object.values(vertex).flatMap((M) => [...M.clone().data]),
  );
  const wanted = all[vertices.length];
  const rows = wanted.flatMap((entry, k) => {
    const size = greatest(all.map((entries) => Math.abs(entries[k])));
    return size > 0 ? [range(vertices.length).map((v) => (all[v][k] - entry) / size)] : [];
  });
  // The last unknown is the worst relative miss of any entry.
  const found = maximizeLinear(
    [...vertices.map(() => 0), -1],
    [
      { coefficients: [...vertices.map(() => 1), 0], min: 1, max: 1 },
      ...rows.flatMap((row) => [
        { coefficients: [...row, -1], max: 0 },
        { coefficients: [...row, 1], min: 0 },
      ]),
    ],
  );
  if (found && found[vertices.length] <= 1e-7) return found.slice(0, -1).map((weight) => weight / sum(found.slice(0, -1)));
  const nearest = outside === 'nearest' && weightsOfShortest(vertices.map((_, v) => rows.map((row) => row[v])));
  if (nearest) return nearest;
  throw new InputError(
    'NO_SOLUTION',
    "current lies outside the polytope of the vertices; outside: 'nearest' gives the weights of the nearest point",
  );
}

const simulationSchema = record({
  passes: z.int().min(1),
  /** The profile before the first pass, a column for each point; its width is the length of a pass. */
  profile: matrixSchema,
  /** x at the start of every pass; zero by default. */
  initial: vectorSchema.optional(),
  /** The convex weights of the vertices at each point of each pass, both from 0; equal by default. */
  weights: callback<(pass: number, point: number) => readonly number[]>().optional(),
  /** From `stabilizePasses`. */
  law: instance<{ gainAt(weights: readonly number[]): MatrixLike }>(
    (law) => isRecord(law) && typeof law.gainAt === 'function',
    'a result of stabilizePasses',
  ).optional(),
  /** An input that is added to the law's. */
  input: callback<(pass: number, point: number) => ArrayLike<number>>().optional(),
  signal: watchers.signal,
});

/** The profile and the input of each pass, with a column for each point. */
export function simulatePasses(
  process: ProcessLike,
  given: z.input<typeof simulationSchema>,
): { profiles: Matrix[]; inputs: Matrix[] } {
  const { vertices } = repetitiveProcess(process);
  const { passes, law, input, weights, signal, ...options } = validateOptions(simulationSchema, given);
  const { rows: n, cols: r } = vertices[0].B;
  const m = vertices[0].D0.rows;
  const steps = vertices.map(augmented).map(({ A, B }) => sideBySide([A, B]));
  let previous = realArgument(options.profile, 'options.profile', m);
  const start = realArgument(asColumn(options.initial ?? Matrix.zeros(n, 1)), 'options.initial', n, 1);
  requireMemory(passes * (1000 + 8 * (m + r) * previous.cols), () => `a simulation of ${passes} passes`);
  const profiles = [] as Matrix[];
  const inputs = [] as Matrix[];
  for (let pass = 0; pass < passes; pass++) {
    if (signal?.aborted) throw new AbortError(signal.reason);
    const profile = Matrix.zeros(m, previous.cols);
    const applied = Matrix.zeros(r, previous.cols);
    for (let point = 0, x = start; point < previous.cols; point++) {
      const shares = weights
        ? convexWeights(weights(pass, point), steps.length, 'options.weights')
        : steps.map(() => 1 / steps.length);
      const seen = stacked([x, previous.columns(point)]);
      const u = applied.columns(point);
      if (law) multiplyInto(u, realArgument(law.gainAt(shares), 'options.law', r, n + m), seen);
      if (input) accumulate(u, realArgument(asColumn(input(pass, point)), 'options.input', r, 1));
      const next = multiply(mixed(steps, shares), stacked([seen, u]));
      profile.assign(rowsOf(next, n), 0, point);
      x = rowsOf(next, 0, n);
    }
    profiles.push(profile);
    inputs.push(applied);
    previous = profile;
  }
  return { profiles, inputs };
}
