/** How far a model is from losing passivity, in its scattering form or as an impedance or admittance. */

import * as z from 'zod';
import type { Complex } from '#lib';
import {
  add,
  cx,
  dot,
  eigHermitian,
  frobenius,
  hermitianPart,
  InputError,
  Matrix,
  multiply,
  norm,
  scaled,
  subtract,
  unlessFailing,
} from '#lib';
import type { Boundary } from '../forms/boundary.js';
import { AXIS, boundaryOf, edgeOf } from '../forms/boundary.js';
import { inFeedback, inParallel, inSeries } from '../forms/diagram/connections.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { gainDiagram, inputsOf } from '../forms/diagram/diagram.js';
import type { ProperPart } from '../forms/realization/descriptor.js';
import { properPart } from '../forms/realization/descriptor.js';
import { realizationOf } from '../forms/realization/realization.js';
import type { Views } from '../forms/views.js';
import { diagramOf } from '../forms/views.js';
import { insideOf } from '../methods/level-set/clearing.js';
import { GainProfile } from '../methods/level-set/gain-profile.js';
import { FIRST_STEP } from '../methods/level-set/profile.js';
import { COMPLEX } from '../methods/perturbations/complex.js';
import type { ModelLike } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import { withAssumedTime } from '../models/state-space.js';
import type { Point } from '../optimize/climb.js';
import { climb } from '../optimize/climb.js';
import { systemOfDiagram } from '../solvers/choose.js';
import { constantResponse } from '../solvers/response.js';
import type { IterationControl } from '../support/control.js';
import { subdivide } from '../support/intervals.js';
import { least, maxBy, sum } from '../support/lists.js';
import { clamp, EPS, formatNumber, OFF_ROUND } from '../support/numbers.js';
import { rowsIn, statesFrom } from '../support/units/units.js';
import { record } from '../support/validation.js';
import { instability, marginalEigenvalues, unstableEigenvalue } from './answers/stability.js';
import type { Declaration } from './declaration.js';
import { searchCost, unlessSmall } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proof, unsupported } from './measure.js';
import { LINF_NORM } from './norms.js';
import type { Answer, MarginResult } from './result.js';
import { wholeOf } from './result.js';
import { passivityOfSamples } from './sampled/peaks.js';
import { Subject } from './subject.js';
import type { Claim } from './verify/claim.js';
import { boundaryIn } from './verify/claim.js';
import { oneCheck } from './verify/figures.js';
import { sampledFormChecks, sampledGainChecks } from './verify/samples.js';
import type { Check } from './verify/witness.js';
import { placeCheck } from './verify/witness.js';

const schema = record({
  /** A `scattering` model is passive if its gain is at most 1, and an `immittance` if its Hermitian part is never negative. */
  form: z.enum(['scattering', 'immittance']),
  time: timeSchema.optional(),
  method: methodOption('level-set'),
  ...commonOptions,
});
export type PassivityOptions = z.input<typeof schema>;

/** A pole on the boundary is approached to these shares of the distance to the next. */
const APPROACH = [1e-3, 1e-5];
/** If the value falls by more than this factor on the way, it falls without limit. */
const UNBOUNDED_FALL = 30;
/** The value agrees with its witness to this share of the gain there. */
const AGREEMENT = 1e-9;
/** A pole on the boundary spoils the gain at frequencies within this share of its own. */
const BESIDE_POLE = 1e-6;
/** A result may own to rounding errors in its upper bound, but to no more than this share of the gain. */
const MOST_ROUNDING = 1e-5;
/** The estimate of the rounding errors is of first order, and is taken so many times. */
const NOISE_ROOM = 4;
/** A climb ends when it gains less than this share of the rounding errors. */
const CLIMB_RESOLUTION = 1 / 16;
/** The reference of the scattering form is so many times the level at least, which keeps that form far from its poles. */
const REFERENCE_OVER_LEVEL = 4;
/** The bounds lie a level's slack and three times the noise apart. Within so many times their sum they have met. */
const WIDEST_MEETING = 8;
/** With delays, infinite frequency is checked this many times beyond the model's own scale. */
const FAR = 1e12;

/** The least eigenvalue of (G + G^H) / 2 at one frequency, negated, so that the worst is the highest. */
interface Deficit extends Point {
  vector: Matrix;
  /** The norm of G there. */
  gain: number;
  noise: number;
}

function deficitAt(profile: GainProfile, t: number): Deficit {
  const { system, curve } = profile;
  const vanishes = !Number.isFinite(t) && system.atInfinity() === 'zero';
  const response = vanishes ? constantResponse(Matrix.zeros(system.inputs)) : profile.response(t);
  const G = response?.matrix();
  if (!response || !G || !Number.isFinite(frobenius(G)))
    return { t, value: -Infinity, slope: 0, vector: Matrix.zeros(system.inputs, 1), gain: 0, noise: 0 };
  const { values, vectors } = eigHermitian(hermitianPart(G));
  const vector = vectors.columns(0).clone(true);
  const { derivative, noise } = response.sensitivity(vector, vector);
  const slope = -cx.times(derivative, curve.boundary.tangent(curve.position, t)).re;
  const gain = norm(G);
  return { t, value: -values[0], slope, vector, gain, noise: NOISE_ROOM * (noise + EPS * gain) };
}

/** Beside a pole on the boundary the Hermitian part stays bounded only if the pole is simple and its residue is Hermitian. */
function fallBesidePole(profile: GainProfile, poles: readonly Complex[]): Deficit | undefined {
  const { boundary } = profile.curve;
  const { values } = profile.system.spectrum(boundary);
  for (const pole of poles) {
    const gaps = values.map((other) => cx.distance(other, pole)).filter((gap) => gap > APPROACH[1] * profile.system.scale);
    const room = Math.min(least(gaps), cx.abs(pole) || Infinity, profile.system.scale || 1);
    for (const side of [1, -1]) {
      const [far, near] = APPROACH.map((share) => deficitAt(profile, boundary.parameter(pole) + side * share * room));
      if (near.value > near.noise && near.value > UNBOUNDED_FALL * Math.abs(far.value)) return near;
    }
  }
  return undefined;
}

/**
 * The frequencies at which an eigenvalue of the Hermitian part may equal the level. They are those at which the scattering form
 * (X - r) (X + r)^-1 of X = G - level has a singular value of 1, for any reference r > 0 (Boyd, Balakrishnan and Kabamba 1989).
 */
function crossingsOf(subject: Subject, { curve, domain }: GainProfile, level: number, reference: number): number[] {
  const diagram = diagramOf(subject.views) as Diagram;
  const identity = Matrix.identity(inputsOf(diagram));
  const gain = (factor: number): Diagram => gainDiagram(scaled(identity, factor));
  const normalized = inSeries([inParallel([diagram, gain(-level)]), gain(1 / reference)]);
  const scattering = inParallel([gain(1), inSeries([inFeedback(gain(1), normalized, -1), gain(-2)])]);
  return systemOfDiagram(scattering, subject.meter, curve.boundary.time).crossings(curve, { level: 1, within: [domain] });
}

/** How bad a frequency is for sure. */
const surely = ({ value, noise }: Deficit): number => value - noise;

/** The local maximum of the deficit that a climb from the start reaches. */
function ascended(profile: GainProfile, start: Deficit): Deficit {
  if (!Number.isFinite(start.t)) return start;
  const settings = {
    step: FIRST_STEP * profile.reach(start.t),
    resolution: CLIMB_RESOLUTION * start.noise,
    noise: start.noise,
    limits: profile.domain,
  };
  return maxBy([start, climb((t) => deficitAt(profile, t), start, settings).top], surely);
}

/** The deficit at the ends of the boundary, and at the frequencies and the rates of the poles. */
function firstSamples(profile: GainProfile): Deficit[] {
  const { system, domain } = profile;
  const { boundary } = profile.curve;
  const rates = system
    .spectrum(boundary)
    .values.flatMap((z) => [boundary.parameter(z), OFF_ROUND * cx.distance(z, cx.complex(boundary.edge))]);
  const places = [0, domain.high, OFF_ROUND * system.scale, ...rates].map((t) =>
    clamp(system.isReal ? Math.abs(t) : t, domain.low, domain.high),
  );
  return [...new Set(places)].map((t) => deficitAt(profile, t)).filter(({ value }) => value > -Infinity);
}

/** The middle gain away from the poles on the boundary. It is the scale of the answer, which may itself be zero. */
function typicalGain(samples: readonly Deficit[], poleFrequencies: readonly number[]): number {
  const isBesidePole = (t: number): boolean => poleFrequencies.some((own) => Math.abs(t - own) <= BESIDE_POLE * Math.abs(own));
  const gains = samples
    .filter(({ t }) => !isBesidePole(t))
    .map(({ gain }) => gain)
    .filter((gain) => gain > 0)
    .sort((a, b) => a - b);
  return gains[Math.floor(gains.length / 2)] ?? 1;
}

const witnessOf = (profile: GainProfile, { t, vector }: Deficit): Pick<Answer, 'point' | 'vector' | 'method'> => ({
  point: Number.isFinite(t) ? profile.point(t) : cx.complex(0, Infinity),
  vector,
  method: 'level-set',
});

/** Climbs to the worst frequency nearby, and asks the level set whether any is worse. */
function provedDeficit(subject: Subject, profile: GainProfile, poleFrequencies: number[], control: IterationControl): Answer {
  const samples = firstSamples(profile);
  const scale = typicalGain(samples, poleFrequencies);
  let worst = ascended(profile, maxBy(samples, surely));
  let lower = -Infinity;
  while (lower === -Infinity && control.next('testing a level set', -worst.value)) {
    const reference = Math.max(scale, REFERENCE_OVER_LEVEL * Math.abs(worst.value));
    const level = worst.value + control.tolerance * reference + worst.noise;
    const cuts = unlessFailing('NO_CONVERGENCE', () => crossingsOf(subject, profile, -level, reference));
    if (!cuts) break;
    const pieces = subdivide([profile.domain], [...cuts, ...poleFrequencies]);
    const highest = maxBy(
      pieces.map((piece) => deficitAt(profile, insideOf(profile, piece))),
      surely,
    );
    if (surely(highest) > level) worst = ascended(profile, highest);
    else lower = -level - worst.noise;
  }
  const resolution = WIDEST_MEETING * (control.tolerance * scale + worst.noise);
  const bounds = { lower, upper: worst.noise - worst.value, resolution };
  return { value: 0 - worst.value, ...bounds, ...witnessOf(profile, worst), ...proof(lower > -Infinity) };
}

function immittanceMargin(subject: Subject, boundary: Boundary, control: IterationControl): Answer {
  const system = subject.system(boundary.time);
  const profile = new GainProfile(system, COMPLEX, edgeOf(boundary), 'precise');
  if (system.far?.isDelayed)
    throw unsupported(
      'passivityMargin',
      subject.model,
      'a delayed signal reaches its outputs directly, so its phase has no limit',
    );
  const onBoundary = [...marginalEigenvalues(system, boundary)];
  const fall = fallBesidePole(profile, onBoundary);
  if (!fall) return provedDeficit(subject, profile, onBoundary.map(boundary.parameter), control);
  return {
    value: -Infinity,
    ...witnessOf(profile, fall),
    warnings: ['The value falls without limit beside a pole on the boundary.'],
  };
}

/** The model as a proper part and a polynomial, if it is a descriptor model that grows with the frequency. */
function improperParts({ equation }: Views): ProperPart | undefined {
  const parts = equation.firstOrder?.E && properPart(realizationOf(equation.firstOrder));
  return parts && parts.degree > 0 ? parts : undefined;
}

/** A term L s with a Hermitian L is an inductance. It adds nothing to the Hermitian part, but its rounding errors would swamp it. */
function improperMargin(subject: Subject, { proper, derivatives }: ProperPart, control: IterationControl): Answer {
  const [L, ...higher] = derivatives;
  const rounding = AGREEMENT * frobenius(L);
  const isLossless = higher.length === 0 && frobenius(subtract(L, hermitianPart(L))) <= rounding;
  const answer = immittanceMargin(isLossless ? new Subject(withAssumedTime(proper), subject.meter) : subject, AXIS, control);
  if (isLossless && least(eigHermitian(hermitianPart(L)).values) >= -rounding) return answer;
  const warning =
    'The model is not passive, whatever the value: it grows with the frequency as no positive inductance or capacitance does.';
  return { ...answer, status: 'unstable', warnings: [warning, ...(answer.warnings ?? [])] };
}

function scatteringMargin(subject: Subject, options: z.output<typeof schema>): Answer {
  const { form: _form, ...common } = options;
  const {
    value,
    lower,
    upper,
    status: _status,
    call: _call,
    options: _options,
    stats: _stats,
    ...peak
  } = LINF_NORM.on(subject, common);
  return { ...peak, value: 1 - value, lower: 1 - upper - EPS, upper: 1 - lower + EPS, resolution: upper - lower + 2 * EPS || 0 };
}

/** Re x^H G x at the point, from a factorization of the model's own equation, must be the value. */
function quadraticFormChecks({ equation }: Views, claim: Claim): Check[] {
  const { value, point, vector } = claim;
  const { characteristic, B, outputs, D, firstOrder } = equation;
  if (!point || vector?.rows !== equation.shape.rows || vector.cols !== 1 || !(Math.abs(frobenius(vector) - 1) < AGREEMENT))
    return [{ name: 'witness', ok: false, detail: 'there should be a point, and a unit vector with an entry for each input' }];
  const { T, units } = characteristic.balanced();
  const responseAt = (z: Complex): Matrix => {
    const forcing = rowsIn(B ? multiply(B, vector) : vector, units).clone(true);
    const states = T.order > 0 ? statesFrom(T.factorNear(z).solveInPlace(forcing), units) : forcing;
    const through = outputs[0].C ? multiply(outputs[0].C, states) : states;
    return D ? add(through, multiply(D, vector)) : through;
  };
  const imageAtPoint = (): { image: Matrix; scale: number } => {
    if (cx.isFiniteComplex(point)) {
      const image = responseAt(point);
      return { image, scale: frobenius(image) };
    }
    if (firstOrder) {
      const limit = properPart(realizationOf(firstOrder)).proper.D ?? Matrix.zeros(vector.rows);
      return { image: multiply(limit, vector), scale: frobenius(limit) };
    }
    const rate = sum(T.norms.slice(1)) / T.norms[0] || 1;
    return { image: responseAt(cx.complex(0, FAR * rate)), scale: frobenius(responseAt(cx.complex(rate, rate))) };
  };
  const { image, scale } = imageAtPoint();
  const form = dot(vector, image).re;
  const rounding = Math.min(2 * (claim.upper - value), MOST_ROUNDING * scale);
  const ok = value === -Infinity ? form < 0 : Math.abs(form - value) <= AGREEMENT * scale + rounding;
  const boundary = boundaryIn(claim);
  const attained = {
    name: 'vector',
    ok,
    detail: `Re x^H G x is ${formatNumber(form, 10)}, and should be ${formatNumber(value, 10)}`,
  };
  return [placeCheck(point, boundary, boundary.edge), attained];
}

function requireSquareImmittance(form: PassivityOptions['form'], outputs: number, inputs: number): void {
  if (form === 'immittance' && outputs !== inputs)
    throw new InputError(
      'SHAPE_MISMATCH',
      `an immittance has as many outputs as inputs, but the model has ${outputs} and ${inputs}`,
    );
}

const DECLARED: Declaration<typeof schema> = {
  call: 'passivityMargin',
  schema,
  needs: 'diagram',
  unit: 'spareGain',
  better: 'higher',
  requiresStability: true,
  words: { meaning: 'how far the model is from active; a stable one is passive if this is above 0' },
  check(views, claim) {
    if (claim.options.form === 'immittance') return quadraticFormChecks(views, claim);
    // A gain far below 1 has lost its digits in the value, and keeps them in the witness.
    const gain = claim.perturbation ? 1 / norm(wholeOf(claim.perturbation)) : 0;
    const isStated = 1 - gain === claim.value || Math.abs(1 - gain - claim.value) <= AGREEMENT * (gain + AGREEMENT);
    const stated = oneCheck('value', isStated, 'the value should be 1 less the gain that the witness shows');
    return [...stated, ...LINF_NORM.check(views, { ...claim, value: gain })];
  },
  fromSamples: {
    compute(subject, options) {
      options.time = subject.time(options.time);
      const [{ inputs, outputs }] = subject.sampled();
      requireSquareImmittance(options.form, outputs, inputs);
      return passivityOfSamples(subject, options.form);
    },
    check: (transfer, claim) =>
      claim.options.form === 'immittance'
        ? sampledFormChecks(transfer, claim)
        : sampledGainChecks(transfer, claim, 1 - claim.value),
  },
  refusal: unlessSmall,
  cost: searchCost,
};

export const PASSIVITY_MARGIN = defineMeasure<typeof schema, 'status'>(DECLARED, (subject, options, control) => {
  options.time = subject.time(options.time);
  const boundary = boundaryOf(options.time);
  const { rows, widths } = subject.equation.shape;
  requireSquareImmittance(options.form, widths[0], rows);
  const compute = (): Answer => {
    if (options.form === 'scattering') return scatteringMargin(subject, options);
    const parts = boundary === AXIS ? improperParts(subject.views) : undefined;
    return parts ? improperMargin(subject, parts, control) : immittanceMargin(subject, boundary, control);
  };
  const answer = compute();
  const unstable = unstableEigenvalue(subject.system(options.time), boundary);
  if (!unstable) return answer;
  const { status, warnings } = instability(subject, unstable, boundary);
  return {
    ...answer,
    status: answer.status ?? status,
    warnings: [`${warnings[0]} So the value alone does not show it to be passive.`, ...(answer.warnings ?? [])],
  };
});

/** For `form: 'scattering'`, 1 less the peak gain. For `'immittance'`, the least eigenvalue of (G + Gᴴ) / 2 over all frequencies. */
export const passivityMargin = (model: ModelLike, options: PassivityOptions): MarginResult => PASSIVITY_MARGIN.of(model, options);
