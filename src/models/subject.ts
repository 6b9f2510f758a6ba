/** A checked model with its reductions, which several measures can share. */
import { asDense, InputError, SparseMatrix, UnsupportedError } from '#lib';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';
import type { Time } from './boundary.js';
import { asModel, stateSpace, statesItsTime } from './constructors.js';
import { DelayedSystem, equationOf } from './delay/delay-system.js';
import { MatrixSystem, requireDenseRoom } from './dense/matrix-system.js';
import { PolynomialSystem } from './dense/polynomial-system.js';
import { realizationOf, StateSpaceSystem } from './dense/state-space-system.js';
import { LargeSystem } from './large/large-system.js';
import { type Model, type ModelLike, matricesOf, orderOf } from './model.js';
import type { System } from './system.js';

/** Sparse models beyond these orders get local methods. The others are linearised to several times their order. */
const LARGE_ORDER = { firstOrder: 1000, other: 200 };

function denseSystem(model: Model, meter: Meter): System {
  const states = orderOf(model) * (model.kind === 'polynomial' ? model.coefficients.length - 1 : 1);
  requireDenseRoom(
    states,
    matricesOf(model).some(([, M]) => M.isComplex),
  );
  switch (model.kind) {
    case 'matrix':
      return new MatrixSystem(asDense(model.A).narrowed(), meter);
    case 'stateSpace':
      return new StateSpaceSystem(realizationOf(model), meter);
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
  readonly system = once(() => denseSystem(this.model, this.meter));
  private sparse: LargeSystem | undefined;
  /** Points of the plane at which a problem much like this one had its answer. */
  hints: readonly { re: number; im: number }[] = [];

  constructor(
    model: ModelLike,
    readonly meter: Meter = new Meter(),
  ) {
    this.model = asModel(model);
  }

  /** Whether the methods that work on the stored matrices are the default, in place of the dense ones. */
  get isLarge(): boolean {
    const { model } = this;
    const order = orderOf(model);
    const sparse = matricesOf(model).every(([name, M]) => M instanceof SparseMatrix || /^[BCD]/.test(name));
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
