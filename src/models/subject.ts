/** A checked model with its reductions, which several measures can share. */

import { asDense, InputError, SparseMatrix, UnsupportedError } from '#lib';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';
import type { Time } from './boundary.js';
import { asModel, stateSpace, statesItsTime } from './constructors.js';
import { DelayedSystem, equationOf } from './delay/delay-system.js';
import { MatrixSystem, requireDenseRoom } from './dense/matrix-system.js';
import { PolynomialSystem } from './dense/polynomial-system.js';
import { type Reduction, realizationOf, StateSpaceSystem } from './dense/state-space-system.js';
import { LargeSystem } from './large/large-system.js';
import { type Model, type ModelLike, matricesOf, orderOf } from './model.js';
import type { System } from './system.js';

/** Sparse models beyond these orders get local methods. The others are linearised to several times their order. */
const LARGE_ORDER = { firstOrder: 1000, other: 200 };

/** A large model whose answer failed its check is given to the dense methods up to this order, where they take a minute. */
const DENSE_RESCUE_ORDER = 2000;

function denseSystem(model: Model, meter: Meter, reduction: Reduction): System {
  const states = orderOf(model) * (model.kind === 'polynomial' ? model.coefficients.length - 1 : 1);
  requireDenseRoom(
    states,
    matricesOf(model).some(([, M]) => M.isComplex),
  );
  switch (model.kind) {
    case 'matrix':
      return new MatrixSystem(asDense(model.A).narrowed(), meter);
    case 'stateSpace':
      return new StateSpaceSystem(realizationOf(model), meter, reduction);
    case 'delay':
      return new DelayedSystem(equationOf(model), meter);
    case 'nonlinear':
      throw new UnsupportedError('this question does not apply to a nonlinear problem, which has no dense reduction');
    case 'polynomial':
      return new PolynomialSystem(
        model.coefficients.map((M) => asDense(M)),
        model.weights,
        meter,
      );
  }
}

/** It lives for one call only, because the caller may change the model's entries afterwards. */
export class Subject {
  readonly model: Model;
  private readonly systems = new Map<Time, System>();
  private sparse: LargeSystem | undefined;
  /** Points of the plane at which a problem much like this one had its answer. */
  hints: readonly { re: number; im: number }[] = [];

  constructor(
    model: ModelLike,
    readonly meter: Meter = new Meter(),
    /** Whether to take the slower and safer way wherever there are two. */
    readonly isCareful = false,
  ) {
    this.model = asModel(model);
  }

  /** The same model for a second try. */
  readonly careful = once((): Subject => new Subject(this.model, this.meter, true));

  /** The dense reduction, in units that suit the time. */
  system(time: Time = this.time()): System {
    const suited = this.model.kind === 'stateSpace' ? time : 'continuous';
    const system =
      this.systems.get(suited) ??
      denseSystem(this.model, this.meter, { discrete: suited === 'discrete', careful: this.isCareful });
    this.systems.set(suited, system);
    return system;
  }

  /** Whether the methods that work on the stored matrices are the default, in place of the dense ones. */
  get isLarge(): boolean {
    const { model } = this;
    const order = orderOf(model);
    const sparse = matricesOf(model).every(([name, M]) => M instanceof SparseMatrix || /^[BCD]/.test(name));
    const states = order * (model.kind === 'polynomial' ? model.coefficients.length - 1 : 1);
    if (this.isCareful && states <= DENSE_RESCUE_ORDER && model.kind !== 'delay') return false;
    return (
      sparse && order > (model.kind === 'matrix' || model.kind === 'stateSpace' ? LARGE_ORDER.firstOrder : LARGE_ORDER.other)
    );
  }

  large(): LargeSystem {
    this.sparse ??= new LargeSystem(this.model, this.meter);
    return this.sparse;
  }

  /** Frees what native memory the last measure left. */
  release(): void {
    this.sparse?.release();
  }

  /** A bare matrix as the system with B = C = I, whose reduction keeps its basis. Any other model as it is. */
  asStateSpace(): Subject {
    return this.model.kind === 'matrix' ? new Subject(stateSpace({ A: this.model.A })) : this;
  }

  /** The time that the option asks for, or else the model's own. */
  time(asked?: Time): Time {
    const { model } = this;
    if (asked && statesItsTime(model) && asked !== model.time) {
      throw new InputError('INVALID_OPTION', `options.time is "${asked}", but the model is in ${model.time} time`);
    }
    if (asked === 'discrete' && model.kind === 'delay')
      throw new UnsupportedError('a delay system is in continuous time, so options.time cannot be "discrete"');
    return asked ?? (model.kind === 'stateSpace' ? model.time : 'continuous');
  }
}
