/** What a kind of model supplies. Nothing outside the models knows the kind: all else is read from these views. */

import type { AnyMatrix } from '#lib';
import type { Interval } from '../support/intervals.js';
import { once } from '../support/once.js';
import type { Timing } from './boundary.js';
import type { Diagram } from './diagram/diagram.js';
import { inputsOf } from './diagram/diagram.js';
import { diagramOfDelays, diagramOfFirstOrder, equationOfDelays } from './diagram/terms.js';
import type { FirstOrderEquation } from './equation.js';
import { type Equation, firstOrderEquation } from './equation.js';
import type { MeasuredPart } from './measurement.js';

/** What is known of any model, whatever its kind. */
export interface AnyModel {
  readonly kind: string;
}

export interface Views {
  /** For eigenvalues, radii and pseudospectra. A solver derives the transfer function from it. */
  readonly equation: Equation;
  /** For a model with inputs and outputs of its own: for connections, margins, responses and tuning. */
  readonly diagram?: (() => Diagram) | undefined;
  /** For a model that is known along a band of frequencies only. It has no other view, and asking for its equation is refused. */
  readonly transfer?: Transfer | undefined;
  /** For a model whose delays can be changed. */
  readonly delays?: Delays | undefined;
  /** For a model that stands for a set. Its other views are those of the nominal one. */
  readonly ranges?: Ranges | undefined;
  /** The time that the model states, if it does. */
  readonly timing?: Timing | undefined;
}

export interface Transfer {
  /** What is known exactly, closed through channels of which some are measured. It connects as any diagram does. */
  readonly diagram: Diagram;
  /** The measured part, if the model is nothing else. */
  readonly alone?: MeasuredPart | undefined;
}

export interface Delays {
  values: readonly number[];
  /** `together` says whether all equal delays change with it, or none. By default those do that are the same dead time. */
  with(index: number, delay: number, together?: boolean): AnyModel;
  /** What was assumed of equal delays. */
  notes?(index: number, together?: boolean): string[];
}

export interface ParameterRange {
  readonly nominal: number;
  readonly range: readonly [number, number];
}

/** One model of a set. Dynamics that are not named are zero. */
export interface Instance<Part = unknown> {
  values: ReadonlyMap<string, number>;
  dynamics?: ReadonlyMap<string, Part>;
}

export interface Ranges {
  parameters: Readonly<Record<string, ParameterRange>>;
  nominal: AnyModel;
  /** The model with these values put into its expressions. */
  at(instance: Instance): AnyModel;
  /** Its linear fractional form: a channel for each place where something uncertain acts. */
  diagram(): Diagram;
  /** The size of each of its unmodelled dynamics, by name. */
  dynamics(): Map<string, number>;
}

export const nominalInstance = ({ parameters }: Pick<Ranges, 'parameters'>): Instance => ({
  values: new Map(Object.entries(parameters).map(([name, { nominal }]) => [name, nominal])),
});

/** The unit of a parameter's channel: the wider side of its range. */
export const widerSide = ({ nominal, range: [low, high] }: ParameterRange): number => Math.max(nominal - low, high - nominal);

/** How far each parameter reaches below and above its nominal value, in that unit. */
export const deviationsOf = ({ parameters }: Pick<Ranges, 'parameters'>): Interval[] =>
  Object.values(parameters).map((parameter) => {
    const [low, high] = parameter.range.map((end) => (end - parameter.nominal) / widerSide(parameter) || 0);
    return { low, high };
  });

/** The views of a diagram whose channels are all delays. */
export function viewsOfDiagram(diagram: Diagram): Views {
  const hasDelays = diagram.channels.length > 0;
  const equation = once(() => (hasDelays ? equationOfDelays(diagram) : firstOrderEquation(diagram)));
  return {
    get equation() {
      return equation();
    },
    diagram: () => diagram,
    timing: hasDelays ? { ...diagram.timing, time: 'continuous' } : diagram.timing,
  };
}

/** The A of a model that is nothing but x' = A x, perturbed as A + Δ. Its Δ has the units of its eigenvalues. */
export function matrixOf(views: Views): AnyMatrix | undefined {
  if (views.transfer) return undefined;
  const { equation, diagram } = views;
  const { firstOrder, isUnported } = equation;
  return firstOrder && isUnported && !firstOrder.E && !diagram ? firstOrder.A : undefined;
}

/** The matrices of a first-order model that is more than one matrix. */
export const stateSpaceOf = (views: Views): FirstOrderEquation | undefined =>
  matrixOf(views) ? undefined : views.equation.firstOrder;

/** The model's own diagram, or else one between the ports of its perturbation, if its equation has a realisation. */
export function diagramOf({ equation, diagram, timing }: Views): Diagram | undefined {
  if (diagram) return diagram();
  if (equation.delayed) return diagramOfDelays(equation.delayed);
  return equation.firstOrder && diagramOfFirstOrder(equation.firstOrder, timing);
}

/** The diagram by which the model joins a connection, in which a part may be measured. */
export const connectableOf = (views: Views): Diagram | undefined => views.transfer?.diagram ?? diagramOf(views);

/** The height of Δ, which for a model with ports is the number of its inputs. */
export const inputCountOf = (views: Views): number =>
  views.transfer ? inputsOf(views.transfer.diagram) : views.equation.shape.rows;

/** Whether `diagramOf` gives one that the user would know as the model's transfer function. */
export const hasPorts = (views: Views): boolean => Boolean(views.diagram ?? views.equation.delayed ?? stateSpaceOf(views));
