/** Residual generators of least order that ignore the controls and the disturbances, and show the faults (Varga 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  blockDiagonal,
  blocks,
  type Complex,
  cx,
  frobenius,
  InputError,
  Matrix,
  multiply,
  nearKernel,
  norm,
  Random,
  rescaled,
  rowsOf,
  scaled,
  selectColumns,
  shifted,
  sideBySide,
  solve,
  splitByRank,
  stacked,
} from '#lib';
import { polesOf } from '../../forms/diagram/poles.js';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import { dual, inBalancedUnits, type Realization, type Unitless, unitless } from '../../forms/realization/realization.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import type { StateSpace } from '../../models/state-space.js';
import { minimal } from '../../solvers/rational/minimal.js';
import { greatest, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { withoutDust } from '../../support/units/dust.js';
import { unitColumns } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { eigenvectorChoices } from '../feedback/schur-assignment.js';
import { modelOf, rankOptions, standardForm } from './controllability.js';
import { defaultPoles, type Kernel, rightKernel } from './nullspace.js';

const inputFields = {
  /** Inputs of the model, counted from 0. Those in neither list are the controls, which the detector knows. */
  faults: z.array(z.int().min(0)).min(1),
  disturbances: z.array(z.int().min(0)).default([]),
};
const schema = record({
  ...inputFields,
  /** A row for each residual, with 1 for the faults that it must show and 0 for those that it must not. */
  signature: z
    .array(z.array(z.literal([0, 1])))
    .min(1)
    .optional(),
  /** Real and distinct. A residual of order k takes the first k. */
  poles: z
    .array(z.number())
    .refine((poles) => new Set(poles).size === poles.length, 'must be distinct')
    .optional(),
  ...rankOptions.shape,
});

/** The closed loop runs from the faults to the residuals. */
export interface FaultDetector extends Design {
  /** From the outputs, stacked over the controls, to the residuals. */
  detector: StateSpace;
  /** The order of each residual's own filter. They share states in `detector`. */
  orders: number[];
}

/** A response below this share of what it might be is none. */
const UNSEEN = 1e-8;
/** A discrete plant whose states change by less than this share in a step is sampled fast. */
const SLOW_CHANGE = 0.1;

type Faulty = Unitless & { model: StateSpace; controls: number[]; origin: number };

/** Chains of integrators in the units that suit a rate, without the entries that are of rounding size in those. */
function asIntegrators(system: Realization, rate: number): Realization {
  const balanced = inBalancedUnits(system, { rate, ownPorts: true });
  return { ...balanced, A: withoutDust(balanced.A) };
}

/** A `rate` is given for integrators alone. */
function faulty(
  call: string,
  given: ModelLike,
  { faults, disturbances }: { faults: number[]; disturbances: number[] },
  rate?: number,
): Faulty {
  const { model, ...asGiven } = standardForm(call, given);
  const standard = rate ? asIntegrators(asGiven, rate) : asGiven;
  const balanced = unitless(standard, model.time === 'discrete');
  // A plant that is sampled fast is worked on in the variable z - 1.
  const origin = model.time === 'discrete' && norm(shifted(balanced.A, -1), 'one') < SLOW_CHANGE ? 1 : 0;
  const system = origin ? unitless({ ...standard, A: shifted(standard.A, -origin) }) : balanced;
  const m = system.B.cols;
  const named = [...faults, ...disturbances];
  const wrong = named.find((input, k) => input >= m || named.indexOf(input) < k);
  if (wrong !== undefined)
    throw new InputError(
      'INVALID_OPTION',
      `options.faults and options.disturbances name input ${wrong}${wrong < m ? ' twice' : `, but the inputs are 0 to ${m - 1}`}`,
    );
  return {
    ...system,
    model,
    origin,
    controls: range(m).filter((input) => !named.includes(input)),
  };
}

/** The tolerance of ranks for A - I, whose entries still have the rounding errors of A. */
const roundingOf = ({ A, origin }: { A: Matrix; origin: number }): number | undefined =>
  origin && norm(A, 'one') > 0 ? Math.min(UNSEEN, (100 * A.rows * EPS) / norm(A, 'one')) : undefined;

const responseAt = ({ A, B, C, D }: RealizationWithD, z: Complex): Matrix =>
  A.rows > 0 ? add(D, multiply(C, solve(shifted(A, cx.scale(z, -1)), B)), -1) : D;
/** The direction in which each input moves the outputs. One that reaches none gives zero, not rounding errors. */
function effectsAt({ A, B, C, D }: RealizationWithD, z: Complex, tolerance?: number): Matrix {
  const effectOf = (j: number): Matrix => responseAt({ ...minimal({ A, B: B.columns(j), C }, tolerance), D: D.columns(j) }, z);
  return unitColumns(sideBySide(range(B.cols).map(effectOf)));
}

/** A point that is special to no model, at the scale of this one. */
const anywhere = ({ A }: RealizationWithD): Complex => cx.polar(0.37 * ((A.rows > 0 && norm(A, 'one')) || 1), 1.234);

/** A random vector of the kernel with just these poles: residues x_i, u_i with (A - p_i) x_i + B u_i = 0 and sum x_i = B u_0. */
function vectorWith({ A, B, C, D, degrees }: Kernel, poles: readonly number[], random: Random): RealizationWithD {
  const n = A.rows;
  const k = B.cols;
  const choices = poles.map((pole) => eigenvectorChoices(A, scaled(B, -1), cx.complex(pole)));
  const sums = sideBySide([scaled(B, -1), ...choices.map((N) => rowsOf(N, 0, n))]);
  const solutions = nearKernel(sums, sum(degrees.map((degree) => Math.max(0, poles.length - degree + 1))));
  const mix = multiply(solutions, random.matrix(solutions.cols, 1));
  const residues = choices.map((N, i) => multiply(sideBySide([C, D]), multiply(N, rowsOf(mix, (i + 1) * k, k))));
  const output = sideBySide([Matrix.zeros(C.rows, 0), ...residues]);
  const direct = multiply(D, rowsOf(mix, 0, k));
  const unit = 1 / frobenius(sideBySide([output, direct]));
  return { A: Matrix.diagonal(poles), B: Matrix.zeros(poles.length, 1).fill(1), C: output.scale(unit), D: direct.scale(unit) };
}

/** The system whose inputs are first multiplied by these factors. */
const fedBy = ({ B, D, ...rest }: Realization, factors: number[]): Realization => ({
  ...rest,
  B: rescaled(B, undefined, factors),
  D: D && rescaled(D, undefined, factors),
});

export function faultDetector(given: ModelLike, options: z.input<typeof schema>): FaultDetector {
  const settings = validateOptions(schema, options);
  const system = faulty('faultDetector', given, settings);
  try {
    return detectorOf(system, settings);
  } catch (error) {
    const isRefused = error instanceof InputError && error.code === 'NO_SOLUTION';
    const poles = polesOf({ A: withoutDust(system.A) });
    const hasNoRate = system.model.time === 'continuous' && poles.every((pole) => cx.abs(pole) === 0);
    if (!isRefused || !hasNoRate) throw error;
    // Integrators alone have no rate, so in units far apart their small entries pass for dust. The detector's poles give them one.
    const rate = greatest((settings.poles ?? defaultPoles(1, 'continuous')).map(Math.abs));
    if (!(rate > 0)) throw error;
    return detectorOf(faulty('faultDetector', given, settings, rate), settings);
  }
}

function detectorOf(system: Faulty, settings: z.output<typeof schema>): FaultDetector {
  const { faults, disturbances, signature = [faults.map(() => 1)] } = settings;
  const { A, B, C, D, controls, model, origin } = system;
  const tolerance = settings.tolerance ?? roundingOf(system);
  const inModelTime = (part: Realization): StateSpace => modelOf({ ...part, A: shifted(part.A, origin) }, model);
  // What the detector reads, from some of the inputs.
  const read = (inputs: number[]): RealizationWithD => ({
    A,
    B: selectColumns(B, inputs),
    C: stacked([C, Matrix.zeros(controls.length, A.rows)]),
    D: stacked([
      selectColumns(D, inputs),
      Matrix.generate(controls.length, inputs.length, (i, j) => (controls[i] === inputs[j] ? 1 : 0)),
    ]),
  });
  const point = anywhere(system);
  const random = new Random();
  const fromFaults = read(faults);
  const effects = effectsAt(fromFaults, point, tolerance);
  const filters = signature.map((row, i) => {
    if (row.length !== faults.length || !row.includes(1))
      throw new InputError('INVALID_OPTION', `options.signature[${i}] must have ${faults.length} entries, and a 1 among them`);
    const kernel = rightKernel(dual(read([...controls, ...disturbances, ...faults.filter((_, j) => !row[j])])), tolerance);
    const highest = greatest(kernel.degrees);
    const poles = (settings.poles ?? defaultPoles(Math.max(0, highest), model.time)).map((pole) => pole - origin);
    let missed = row.indexOf(1);
    for (const order of new Set(kernel.degrees)) {
      if (order > poles.length)
        throw new InputError('INVALID_OPTION', `options.poles has length ${poles.length}, but a residual needs ${order}`);
      const vector = vectorWith(kernel, poles.slice(0, order), random);
      const shown = multiply(unitColumns(responseAt(vector, point)), effects, { opA: 'T' }).entries();
      missed = row.findIndex((wanted, j) => wanted && cx.abs(shown[j]) <= UNSEEN);
      if (missed < 0) return dual(vector);
    }
    throw new InputError(
      'NO_SOLUTION',
      `the fault at input ${faults[missed]} cannot be told from the inputs that ${settings.signature ? `residual ${i}` : 'the residual'} must ignore`,
    );
  });
  const a = blockDiagonal(filters.map((filter) => filter.A));
  const c = blockDiagonal(filters.map((filter) => filter.C));
  const direct = stacked(filters.map((filter) => filter.D ?? Matrix.zeros(0)));
  const bank = minimal({ A: a, B: stacked(filters.map((filter) => filter.B)), C: c, D: direct }, tolerance ?? 1e-10);
  const chain = {
    A: blocks([
      [A, Matrix.zeros(A.rows, bank.A.rows)],
      [multiply(bank.B, fromFaults.C), bank.A],
    ]),
    B: stacked([fromFaults.B, multiply(bank.B, fromFaults.D)]),
    C: sideBySide([multiply(direct, fromFaults.C), bank.C]),
    D: multiply(direct, fromFaults.D),
  };
  return serializable({
    detector: inModelTime(fedBy(bank, [...system.outputs, ...controls.map((j) => 1 / system.inputs[j])])),
    orders: filters.map((filter) => filter.A.rows),
    ...designOf(
      inModelTime(
        fedBy(
          minimal(chain, tolerance ?? 1e-10),
          faults.map((j) => 1 / system.inputs[j]),
        ),
      ),
    ),
  });
}

const MOST_SIGNATURES = 10_000;

/** Every row that `signature` may have. */
export function faultSignatures(given: ModelLike, options: z.input<z.ZodObject<typeof inputFields>>): (0 | 1)[][] {
  const settings = validateOptions(record(inputFields), options);
  const system = faulty('faultSignatures', given, settings);
  const G = effectsAt(system, anywhere(system), roundingOf(system));
  const ignoring = (effects: Matrix, ignored: Matrix): Matrix => adjointTimes(splitByRank(ignored, UNSEEN).cokernel, effects);
  const found = new Map<string, (0 | 1)[]>();
  const visit = (effects: Matrix): void => {
    const row = range(effects.cols).map((j) => (frobenius(effects.columns(j)) > UNSEEN ? 1 : 0));
    if (!row.includes(1) || found.has(row.join(''))) return;
    if (found.size === MOST_SIGNATURES) throw new InputError('TOO_LARGE', `these faults have over ${MOST_SIGNATURES} signatures`);
    found.set(row.join(''), row);
    for (const j of range(row.length)) if (row[j]) visit(ignoring(effects, effects.columns(j)));
  };
  visit(ignoring(selectColumns(G, settings.faults), selectColumns(G, settings.disturbances)));
  return [...found.values()];
}
