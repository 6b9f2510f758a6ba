/** The gain of each channel at frequency zero. */

import type * as z from 'zod';
import type { Complex } from '#lib';
import { cx, Matrix } from '#lib';
import type { Boundary } from '../forms/boundary.js';
import { boundaryOf, rectangleOf } from '../forms/boundary.js';
import { responseAt } from '../forms/diagram/agreement.js';
import { delaysIn } from '../forms/diagram/channel.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { inputsOf, outputsOf, withPorts, withSignalsKept } from '../forms/diagram/diagram.js';
import { diagramOf } from '../forms/views.js';
import type { ModelLike } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import { greatest, least, range, sum } from '../support/lists.js';
import { once } from '../support/once.js';
import { record, validateOptions } from '../support/validation.js';
import { marginalEigenvalues } from './answers/stability.js';
import { unlessSmall } from './declaration.js';
import { unsupported } from './measure.js';
import { removed } from './responses/hidden-modes.js';
import { Subject } from './subject.js';

const schema = record({ time: timeSchema.optional() });

/** A value stands if it is so many times its rounding error. */
const ROUNDINGS = 64;
/** Rounding scatters a multiple pole at frequency zero by up to this share of the model's rates. */
const SCATTER = 1e-5;
/** The sign of an infinite gain is read this share of the way to the nearest other pole. */
const BESIDE_POLE = 1e-3;

/**
 * At rest a delay passes its signal unchanged. Each becomes an equation, since a loop through it may hold an integrator that has
 * no response alone. Nothing is eliminated, so the rounding errors of terms that cancel are still counted.
 */
function withDelaysPassed(diagram: Diagram): Diagram {
  const delays = diagram.channels.length;
  if (delays === 0) return diagram;
  const inputs = inputsOf(diagram);
  const outputs = outputsOf(diagram);
  const delaysFirst = (own: number): number[] => [...range(delays).map((k) => own + k), ...range(own)];
  const opened = { ...withPorts(diagram, delaysFirst(outputs), delaysFirst(inputs)), channels: [] };
  const closed = withSignalsKept(opened, Matrix.identity(delays));
  return withPorts(closed, range(delays + outputs).slice(delays), range(delays + inputs).slice(delays));
}

/** The steady gains by output and input. A channel that integrates has an infinite one, with the sign of its drift. */
export function steadyGainsOf(subject: Subject, boundary: Boundary): number[][] {
  const reason = subject.equation.isComplex ? 'the model must be real' : unlessSmall(subject);
  const diagram = reason ? undefined : diagramOf(subject.views);
  if (!diagram) throw unsupported('steadyGain', subject.model, reason ?? 'it needs a state-space model or a system with delays');
  const rest = cx.complex(boundary.edge);
  const atRest = responseAt(withDelaysPassed(diagram), rest);
  const system = once(() => subject.asStateSpace().system(boundary.time));
  const smoothWithin = 1 / sum(delaysIn(diagram));
  const nearby = rectangleOf([-smoothWithin, smoothWithin, -smoothWithin, smoothWithin]);
  const poles = once(() =>
    (system().roots?.().inside(nearby) ?? system().spectrum(boundary).values).map((pole) => cx.minus(pole, rest)),
  );
  const scatter = once(() => SCATTER * (system().scale + boundary.edge));
  const integrates = once(
    () => !atRest || [...marginalEigenvalues(system(), boundary)].some((pole) => cx.distance(pole, rest) <= scatter()),
  );
  const gainOf = (output: number, input: number): number => {
    const plain = atRest?.G.re(output, input) ?? 0;
    if (atRest && Math.abs(plain) > ROUNDINGS * atRest.noise.re(output, input)) return plain;
    if (!integrates()) return 0;
    const at = (offset: Complex): Complex | undefined =>
      system().response(cx.plus(rest, offset), 'precise')?.matrix().get(output, input);
    const limit = removed({ at, poles: poles(), smoothWithin }, cx.complex(0));
    if (limit) return limit.value.re;
    const distances = poles().map(cx.abs);
    const reach = least([smoothWithin, ...distances.filter((distance) => distance > SCATTER * scatter())]);
    const beside = BESIDE_POLE * (reach < Infinity ? reach : greatest([1, ...distances]));
    return (at(cx.complex(beside))?.re ?? 1) < 0 ? -Infinity : Infinity;
  };
  return range(outputsOf(diagram)).map((output) => range(inputsOf(diagram)).map((input) => gainOf(output, input)));
}

/** G(0), or G(1) in discrete time, as rows: entry [i][j] leads from input j to output i. It is infinite where the channel integrates. */
export function steadyGain(model: ModelLike, options?: z.input<typeof schema>): number[][] {
  const { time } = validateOptions(schema, options);
  const subject = new Subject(model);
  return steadyGainsOf(subject, boundaryOf(subject.time(time)));
}
