/** Tuning over parameter ranges: each worst case joins the plants, until a proof finds no worse one (Apkarian, Dao and Noll 2015). */

import { cx, InputError, Matrix, scaled, unlessFailing } from '#lib';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { Instance } from '../../forms/views.js';
import { diagramOf, nominalInstance } from '../../forms/views.js';
import type { Result } from '../../measures/result.js';
import { allPassThrough } from '../../measures/robust/all-pass.js';
import { ROBUST_MARGIN, WORST_CASE_GAIN } from '../../measures/robust/robust.js';
import type { Component, Plant } from '../../models/connections/library.js';
import { channels, feedback, lft, series } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import { asModel, nominalOf, viewsOf } from '../../models/registry.js';
import type { UncertainSystem } from '../../models/uncertain/kind.js';
import { substituted } from '../../models/uncertain/kind.js';
import { greatest, maxBy, range } from '../../support/lists.js';
import type { Goal } from './goals.js';
import { isPosition, type Scorer, scoreOf } from './goals.js';
import { SLACK } from './landscape.js';
import type { TuneSettings } from './options.js';
import { traitsOf } from './options.js';
import type { TuningProblem } from './problem.js';

/** The robust measures run to this tolerance, first as a local search with no steps of proof, and then with so many. */
const TOLERANCE = 1e-3;
const PROOF_STEPS = 100;
/** The parameters are each moved to their worse end so many times over, since moving one can change which end of another is worse. */
const VERTEX_PASSES = 2;

export interface Robustness {
  /** Whether the margin is proved to be above 1, and the worst gain to be within its bound, or within 1% of `value`. */
  confirmed: boolean;
  /** The closed loop, with its parameters. */
  closedLoop: UncertainSystem;
  robustMargin: Result;
  worstCaseGain?: Result;
  /** The parameters of each plant that was added. */
  cases: Record<string, number>[];
}

/** A case is added if it is worse than the plants so far by this share. */
const WORSE = 5e-3;

/** The worst cases of one uncertain plant, which it adds to the plants of the problem. */
export class WorstCases {
  readonly cases: Record<string, number>[] = [];
  /** The bound on the H-infinity norm; infinite if it is only the objective, and undefined if it is no goal. */
  private readonly gainBound: number | undefined;

  constructor(
    private readonly model: UncertainSystem,
    private readonly problem: TuningProblem,
    private readonly settings: TuneSettings,
  ) {
    if (settings.actuators || settings.sensors || settings.delay > 0 || !viewsOf(nominalOf(model)).diagram)
      throw new InputError(
        'INVALID_OPTION',
        'a model with parameter ranges must be a plant with inputs and outputs, whose last are named by options.controls and options.measurements',
      );
    const norms = problem.goals.filter(({ measure }) => traitsOf(measure).hasWorstCase);
    this.gainBound =
      norms.length > 0 && problem.scorers[0].plant.hasOwnPorts
        ? Math.min(...norms.map(({ bound = Infinity }) => bound))
        : undefined;
  }

  /** Adds the cases that a local search finds, or else those that a proof does. If it adds none, it returns what the proof showed. */
  examine(theta: Matrix, mayAdd: boolean): Robustness | undefined {
    const { problem, model, gainBound, cases } = this;
    const scorer = problem.scorers[0];
    const count = cases.length;
    const negative = series(scorer.controller(theta), Matrix.identity(scorer.plant.inputs).scale(-1));
    const closedLoop = asModel(scorer.plant.hasOwnPorts ? lft(model, negative) : this.aroundLoop(negative)) as UncertainSystem;
    const worst = (goal: Goal): number => greatest(problem.scorers.map((own) => own.score(goal, theta).value));
    const tuned = gainBound === undefined ? Infinity : Math.exp(worst({ measure: 'hinfNorm', options: {} }));
    const allowed = (share: number): number =>
      Math.min(traitsOf(problem.goals[0].measure).hasWorstCase ? tuned * (1 + share) : Infinity, gainBound ?? Infinity);
    for (const maxIterations of mayAdd ? [0, PROOF_STEPS] : [PROOF_STEPS]) {
      const options = { maxIterations, tolerance: TOLERANCE, signal: this.settings.signal };
      const robustMargin = ROBUST_MARGIN.of(closedLoop, options);
      const worstCaseGain =
        gainBound !== undefined && robustMargin.value > 1 ? WORST_CASE_GAIN.of(closedLoop, options) : undefined;
      if (mayAdd && robustMargin.value <= 1) this.addFailure(robustMargin, theta);
      else if (mayAdd && worstCaseGain && worstCaseGain.value > Math.max(tuned * (1 + SLACK), allowed(WORSE)))
        this.add(this.instanceOf(worstCaseGain, 1));
      else if (mayAdd && maxIterations === 0) this.addVertices(theta, worst);
      if (cases.length > count) return undefined;
      const confirmed =
        robustMargin.lower > 1 &&
        (!worstCaseGain ||
          (worstCaseGain.value <= allowed(2 * WORSE) && worstCaseGain.upper <= allowed(2 * WORSE) * (1 + 2 * TOLERANCE)));
      if (maxIterations > 0) return { confirmed, closedLoop, robustMargin, ...(worstCaseGain && { worstCaseGain }), cases };
    }
    return undefined;
  }

  /** With no ports of its own, the loop is seen from the controls to the measurements. */
  private aroundLoop(controller: Component): Plant {
    const { inputs, outputs } = this.problem.scorers[0].plant;
    const diagram = diagramOf(viewsOf(this.model)) as Diagram;
    const last = (all: number, own: number): number[] => range(all).slice(-own);
    return feedback(
      channels(this.model, { inputs: last(inputsOf(diagram), inputs), outputs: last(outputsOf(diagram), outputs) }),
      controller,
      { sign: 1 },
    );
  }

  /** The witness, so many times as far from the nominal model. */
  private instanceOf({ values = {}, dynamics = {}, point }: Result, factor: number): Instance {
    const moved = Object.entries(this.model.parameters).map(
      ([name, { nominal }]) => [name, nominal + factor * ((values[name] ?? nominal) - nominal)] as const,
    );
    const filters = Object.entries(dynamics).map(
      ([name, delta]) => [name, allPassThrough(scaled(delta, factor), point ?? cx.complex(0), this.problem.timing)] as const,
    );
    return { values: new Map(moved), dynamics: new Map(filters) };
  }

  /** Adds the plant at which the ray through a failure leaves the ranges, and the failure itself if that plant is stable. */
  private addFailure(margin: Result, theta: Matrix): void {
    if (!(margin.value > 0)) return;
    const added = this.add(this.instanceOf(margin, (1 + WORSE) / margin.value));
    if (!added || added.score(this.problem.landscape().spectral, theta).value < 0) this.add(this.instanceOf(margin, 1 + WORSE));
  }

  /** No proof covers the other goals. For each, the parameters go to their worse ends in turn. */
  private addVertices(theta: Matrix, worst: (goal: Goal) => number): void {
    const { problem, model } = this;
    for (const goal of problem.goals.filter(({ measure }) => !traitsOf(measure).hasWorstCase || this.gainBound === undefined)) {
      const at = (values: Instance['values']): { values: Instance['values']; score: number } => ({
        values,
        score: problem.scorerFor(substituted(model, { values }) as ModelLike, 'a case').score(goal, theta).value,
      });
      let best = at(nominalInstance(model).values);
      for (let pass = 0; pass < VERTEX_PASSES; pass++)
        for (const [name, { range: ends }] of Object.entries(model.parameters))
          best = maxBy([best, ...ends.map((end) => at(new Map(best.values).set(name, end)))], ({ score }) => score);
      const known = worst(goal);
      const limit =
        goal.bound === undefined
          ? known + WORSE * (isPosition(goal.measure) ? Math.abs(known) : 1)
          : scoreOf(goal.measure, goal.bound, problem.rate);
      if (best.score > Math.max(known, limit)) this.add({ values: best.values });
    }
  }

  private add(instance: Instance): Scorer | undefined {
    const scorer = unlessFailing(['NOT_FINITE', 'SINGULAR'], () =>
      this.problem.scorerFor(substituted(this.model, instance) as ModelLike, 'a case'),
    );
    if (!scorer) return undefined;
    this.problem.scorers.push(scorer);
    this.cases.push(Object.fromEntries(instance.values));
    return scorer;
  }
}
