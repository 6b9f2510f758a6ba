/** A figure of a path's step response: from its modes where they are sound, and else from a simulation. */

import * as z from 'zod';
import { cx, InputError } from '#lib';
import { boundaryOf } from '../../forms/boundary.js';
import { StepModes } from '../../methods/simulation/step-modes.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import type { ControlOptions } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { record, validate } from '../../support/validation.js';
import type { StepResponse } from '../responses/responses.js';
import { stepResponse } from '../responses/responses.js';
import { RISE, SETTLED } from '../responses/step-figures.js';
import type { Subject } from '../subject.js';
import type { Demand } from './requirement.js';
import type { Finding } from './rows.js';
import { unknownFinding, within, worstFinding } from './rows.js';

type StepFigure = 'overshoot' | 'undershoot' | 'riseTime' | 'settlingTime';
type Channel = { input: number; output: number };

/** A simulation is accurate to about 1e-7 of the signal, so the bounds on its figures are ten times that apart. */
const STEP_ACCURACY = 1e-6;

const port = z.int().min(0).optional();
const schema = record({ input: port, output: port });

function byModes(path: Subject, figure: StepFigure, { input, output }: Channel): number | undefined {
  const system = path.system();
  if (!(system instanceof StateSpaceSystem) || system.degree > 0) return undefined;
  if (input >= system.inputs || output >= system.outputs[0]) return undefined;
  const time = path.time();
  const final = system
    .response(cx.complex(boundaryOf(time).edge), 'precise')
    ?.matrix()
    .re(output, input);
  const modes = final ? StepModes.of(system.working, input, output, final, time === 'discrete') : undefined;
  if (!modes) return undefined;
  if (figure === 'overshoot') return modes.excess(1, 0);
  if (figure === 'undershoot') return modes.excess(-1, 1);
  const start = figure === 'riseTime' ? modes.reaching(RISE.from) : 0;
  const end = figure === 'riseTime' ? modes.reaching(RISE.to) : modes.settling(SETTLED);
  return start === undefined || end === undefined ? undefined : (end - start) * (path.views.timing?.sampleTime ?? 1);
}

const simulations = new WeakMap<Subject, Map<string, StepResponse>>();

/** The figures of one path share one simulation. */
function simulated(path: Subject, channel: Channel, signal: ControlOptions['signal']): StepResponse {
  const known = simulations.get(path) ?? new Map<string, StepResponse>();
  const key = `${channel.input} ${channel.output}`;
  const response = known.get(key) ?? stepResponse(path.model, { ...channel, signal });
  simulations.set(path, known.set(key, response));
  return response;
}

function bounded(figure: StepFigure, value: number): Finding {
  const isShare = figure === 'overshoot' || figure === 'undershoot';
  const doubt = STEP_ACCURACY * (isShare && value > 0 ? 1 + value : value);
  return { ...within(value, 0), lower: Math.max(0, value - doubt), upper: value + doubt };
}

/** Of a path with as many outputs as inputs, each output's response to its own input counts. */
export function stepFinding(path: Subject, demand: Demand, signal: ControlOptions['signal']): Finding {
  const figure = demand.measure as StepFigure;
  const { input, output } = validate(schema, demand.measureOptions, 'measureOptions', 'INVALID_OPTION');
  const { rows: inputs, widths } = path.equation.shape;
  const isChosen = input !== undefined || output !== undefined;
  if (!isChosen && inputs !== widths[0])
    throw new InputError('INVALID_OPTION', 'the path is not square, so measureOptions must name an input and an output');
  const channels = isChosen ? [{ input: input ?? 0, output: output ?? 0 }] : range(inputs).map((k) => ({ input: k, output: k }));
  const each = channels.map((channel) => {
    const quick = path.views.diagram && byModes(path, figure, channel);
    if (quick !== undefined) return bounded(figure, quick);
    const { warnings, [figure]: value } = simulated(path, channel, signal);
    if (value === null) return unknownFinding('The step response settles to 0, or was not seen to settle.', ...warnings);
    return warnings.length > 0 ? { ...unknownFinding(...warnings), value } : bounded(figure, value);
  });
  return worstFinding(each, demand);
}
