/** A checked model joined to its solvers, which several measures can share. */

import type { AnyMatrix, Complex } from '#lib';
import { InputError, UnsupportedError } from '#lib';
import type { Time } from '../forms/boundary.js';
import type { Equation } from '../forms/equation.js';
import type { LocalSystem, System } from '../forms/transfer.js';
import type { AnyModel, Transfer, Views } from '../forms/views.js';
import { matrixOf } from '../forms/views.js';
import type { Words } from '../models/kind.js';
import type { Model, ModelLike } from '../models/model.js';
import { asModel, viewsOf, withRelativeWeights, wordsOf } from '../models/registry.js';
import { withAssumedTime } from '../models/state-space.js';
import { denseSystem, hasDenseSolver, isTooLargeForDense, sparseSystem } from '../solvers/choose.js';
import { choicesOf, SampledSystem } from '../solvers/sampled/sampled-system.js';
import type { LargeSystem } from '../solvers/sparse/large-system.js';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';

export const NOMINAL_ONLY =
  'This is for the nominal model alone, and leaves out its ranges; worstCase, robustMargin and worstCaseGain cover those.';

/** A subject lives for one call only, because the caller may change the model's entries afterwards. */
export class Subject {
  /** The model as it was given. */
  readonly given: Model;
  /** The model with any uncertainty at its nominal value. */
  readonly model: Model;
  readonly views: Views;
  /** Points of the plane at which a problem much like this one had its answer. */
  hints: readonly Complex[] = [];
  private readonly systems = new Map<Time, System>();
  private sparse: LargeSystem | undefined;

  constructor(
    model: ModelLike | AnyModel,
    readonly meter: Meter = new Meter(),
    /** Whether to take the slower and safer way wherever there are two. */
    readonly isCareful = false,
  ) {
    this.given = asModel(model);
    this.views = viewsOf(this.given);
    this.model = (this.views.ranges?.nominal ?? this.given) as Model;
  }

  get equation(): Equation {
    return this.views.equation;
  }

  get words(): Words<AnyModel> {
    return wordsOf(this.model);
  }

  /** The matrix, if the model is nothing else. */
  get matrix(): AnyMatrix | undefined {
    return matrixOf(this.views);
  }

  /** Whether the model is too large for the dense methods to be the default. */
  get isLarge(): boolean {
    return isTooLargeForDense(this.views, this.isCareful);
  }

  /** Whether the default methods are local: the model is large, or it has no dense solver. */
  get isLocal(): boolean {
    return this.isLarge || !hasDenseSolver(this.views);
  }

  /** What an answer about the nominal model must say of the ranges that it left out. */
  nominalNotes(): string[] {
    return this.views.ranges ? [NOMINAL_ONLY] : [];
  }

  /** The same model for a second try. */
  readonly careful = once((): Subject => new Subject(this.given, this.meter, true));

  /** The same model with relative weights. */
  readonly relative = once((): Subject => new Subject(withRelativeWeights(this.model), this.meter));

  /** The dense solver. That of a model with ports of its own takes units that suit the time. */
  system(time: Time = this.time()): System {
    const suited = this.views.diagram ? time : 'continuous';
    const system =
      this.systems.get(suited) ??
      denseSystem(this.views, this.meter, { discrete: suited === 'discrete', careful: this.isCareful });
    this.systems.set(suited, system);
    return system;
  }

  /** For a model that has only the transfer view: the solver of each of its measurements. */
  readonly sampled = once((): SampledSystem[] => {
    const { diagram } = this.views.transfer as Transfer;
    return choicesOf(diagram).map((choice) => new SampledSystem(diagram, choice, this.meter));
  });

  /** The sparse solver. */
  large(): LargeSystem {
    this.sparse ??= sparseSystem(this.views, this.meter);
    return this.sparse;
  }

  /** The solver that the default methods use. */
  usual(time?: Time): LocalSystem {
    return this.isLocal ? this.large() : this.system(time);
  }

  /** Frees what native memory the last measure left. */
  release(): void {
    this.sparse?.release();
  }

  /** A matrix as the system with B = C = I, whose solver keeps its basis. Any other model as it is. */
  asStateSpace(): Subject {
    const A = this.matrix;
    return A ? new Subject(withAssumedTime({ A })) : this;
  }

  /** The time that the option asks for, or else the model's own. */
  time(asked?: Time): Time {
    const own = this.views.timing?.time;
    if (asked && own && asked !== own)
      throw new InputError('INVALID_OPTION', `options.time is "${asked}", but the model is in ${own} time`);
    if (asked === 'discrete' && !own && this.equation.hasDelays)
      throw new UnsupportedError(`${this.words.name} is in continuous time, so options.time cannot be "discrete"`);
    return asked ?? own ?? 'continuous';
  }
}
