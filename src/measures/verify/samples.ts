/** The checks on an answer from samples. Its witness must work on the samples beside its frequency, to within their errors. */

import { cx, dot, frobenius, type Matrix, multiply, norm, shapeOf, shifted, singularValues, unlessFailing } from '#lib';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { MeasuredPart, Measurement } from '../../forms/measurement.js';
import { placeAmong } from '../../forms/measurement.js';
import type { Transfer } from '../../forms/views.js';
import { lengthOf } from '../../methods/sampled/peak.js';
import { hertzText } from '../../models/measured/kind.js';
import { choicesOf, SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { Meter } from '../../support/control.js';
import { least, range, sortBy } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { wholeOf } from '../result.js';
import type { Claim } from './claim.js';
import { boundaryIn } from './claim.js';
import { DERIVED, oneCheck } from './figures.js';
import type { Check } from './witness.js';
import { placeCheck } from './witness.js';

/** So many samples on each side are read afresh, enough to show their noise. */
const EXCERPT = 24;
/** Two estimates of one response differ by their two errors, and by this share where the answer's own was smoothed further. */
const SMOOTHING = 2e-3;

function excerptOf(measurement: Measurement, frequency: number): Measurement {
  const { frequencies, responses } = measurement;
  const first = Math.max(0, placeAmong(frequencies, frequency) - EXCERPT);
  const kept = frequencies.slice(first, first + 2 * (EXCERPT + 1));
  return { frequencies: kept, responses: responses.block(first, 0, kept.length, responses.cols) };
}

/** Whether `holds` at the claim's point for some measurement, given G there and the room for error in it. */
function atPoint(diagram: Diagram, claim: Claim, name: string, holds: (G: Matrix, room: number) => boolean): Check[] {
  const { point, fields } = claim;
  const boundary = boundaryIn(claim);
  if (!point || !cx.isFiniteComplex(point)) return oneCheck('witness', false, 'there should be a point, at a finite frequency');
  const frequency = Math.abs(boundary.parameter(point)) / (diagram.timing?.sampleTime ?? 1);
  const choices = choicesOf(diagram);
  const holdsOn = (choice: Map<MeasuredPart, Measurement>): boolean => {
    const system = unlessFailing('INVALID_ARGUMENT', () => new SampledSystem(diagram, choice, new Meter()));
    if (!system || frequency > system.band.high * (1 + SMOOTHING)) return false;
    const sample = system.at(frequency || system.grid()[0].frequency);
    if (!sample.G.every(cx.isFiniteComplex)) return false;
    const G = system.matrixOf(sample);
    return holds(G, 2 * lengthOf(sample.errors) + SMOOTHING * frobenius(G));
  };
  // A few samples show less than all of them do of the low end, and of a noise that varies.
  const holdsFor = (choice: Map<MeasuredPart, Measurement>): boolean =>
    holdsOn(new Map([...choice].map(([part, measurement]) => [part, excerptOf(measurement, frequency)]))) || holdsOn(choice);
  const ok = sortBy(range(choices.length), (k) => (k === fields.measurement ? 0 : 1)).some((k) => holdsFor(choices[k]));
  return [
    placeCheck(point, boundary, boundary.edge),
    ...oneCheck(name, ok, `the samples near ${hertzText(frequency)} should bear the witness out`),
  ];
}

/** An answer from samples is never proved. */
export const sampledGuaranteeCheck = ({ fields }: Claim): Check[] =>
  oneCheck('guarantee', fields.guarantee !== 'global', 'an answer from samples cannot be global');

/** I - Δ G is singular. */
export function singularChecks(diagram: Diagram, claim: Claim, delta: Matrix): Check[] {
  if (delta.rows !== inputsOf(diagram) || delta.cols !== outputsOf(diagram))
    return oneCheck('shape', false, `Δ is ${shapeOf(delta)}, and should be ${inputsOf(diagram)} by ${outputsOf(diagram)}`);
  return atPoint(
    diagram,
    claim,
    'singular',
    (G, room) => least(singularValues(shifted(multiply(delta, G), -1))) <= norm(delta) * room,
  );
}

/** The witness has the norm 1 / `gain`. A gain of 0 or of infinity has none. */
export function sampledGainChecks({ diagram }: Transfer, claim: Claim, gain: number): Check[] {
  if (!claim.perturbation) return oneCheck('witness', gain === 0 || gain === Infinity, 'a finite gain needs a witness');
  const delta = wholeOf(claim.perturbation);
  const isStated = Math.abs(1 / norm(delta) - gain) <= DERIVED * gain + EPS;
  return [
    ...oneCheck('size', isStated, `Δ should have the norm ${formatNumber(1 / gain, 10)}`),
    ...singularChecks(diagram, claim, delta),
  ];
}

/** Re x^H G x is the value. */
export function sampledFormChecks({ diagram }: Transfer, claim: Claim): Check[] {
  const { vector, value } = claim;
  if (vector?.rows !== inputsOf(diagram) || vector.cols !== 1 || !(Math.abs(frobenius(vector) - 1) < DERIVED))
    return oneCheck('witness', value === -Infinity, 'there should be a unit vector with an entry for each input');
  return atPoint(diagram, claim, 'vector', (G, room) => Math.abs(dot(vector, multiply(G, vector)).re - value) <= room);
}
