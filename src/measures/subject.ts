/** A checked model with its reductions, which several measures can share. */

import { InputError, SparseMatrix, UnsupportedError } from '#lib';
import type { Time } from '../forms/boundary.js';
import type { LocalSystem, Reduction, System } from '../forms/transfer.js';
import type { Kind } from '../models/kind.js';
import type { Model, ModelLike } from '../models/model.js';
import { asFirstOrder, isComplex, matricesOf, orderOf, ownTiming, statesOf, withRelativeWeights } from '../models/questions.js';
import { asModel, kindOf, nominalOf } from '../models/registry.js';
import { LargeSystem } from '../solvers/sparse/large-system.js';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';
import { requireDenseRoom } from '../support/sizes.js';

/** Sparse models beyond these orders get local methods. The others are linearised to several times their order. */
const LARGE_ORDER = { firstOrder: 1000, other: 200 };

/** A large model whose answer failed its check is given to the dense methods up to this order, where they take a minute. */
const DENSE_RESCUE_ORDER = 2000;

function denseSystem(model: Model, meter: Meter, reduction: Reduction): System {
  const { dense, words } = kindOf(model);
  if (!dense) throw new UnsupportedError(`this question does not apply to ${words.name}, which has no dense reduction`);
  requireDenseRoom(statesOf(model), isComplex(model));
  return dense(model, meter, reduction);
}

export const NOMINAL_ONLY =
  'This is for the nominal model alone, and leaves out its ranges; robustMargin and worstCaseGain cover those.';

/** It lives for one call only, because the caller may change the model's entries afterwards. */
export class Subject {
  /** As it was given, and with any uncertainty at its nominal value. */
  readonly given: Model;
  readonly model: Model;
  readonly kind: Kind;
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
    this.given = asModel(model);
    this.model = nominalOf(this.given);
    this.kind = kindOf(this.model);
  }

  get isUncertain(): boolean {
    return this.given !== this.model;
  }

  /** What an answer about the nominal model must say of the ranges that it left out. */
  nominalNotes(): string[] {
    return this.isUncertain ? [NOMINAL_ONLY] : [];
  }

  /** The same model for a second try. */
  readonly careful = once((): Subject => new Subject(this.given, this.meter, true));

  /** The same model with relative weights. */
  readonly relative = once((): Subject => new Subject(withRelativeWeights(this.model), this.meter));

  /** The dense reduction, in units that suit the time. */
  system(time: Time = this.time()): System {
    const suited = this.kind.isPlant ? time : 'continuous';
    const system =
      this.systems.get(suited) ??
      denseSystem(this.model, this.meter, { discrete: suited === 'discrete', careful: this.isCareful });
    this.systems.set(suited, system);
    return system;
  }

  /** Whether the methods that work on the stored matrices are the default, in place of the dense ones. */
  get isLarge(): boolean {
    const { model, kind } = this;
    const sparse = matricesOf(model).every(([name, M]) => M instanceof SparseMatrix || /^[BCD]/.test(name));
    if (this.isCareful && statesOf(model) <= DENSE_RESCUE_ORDER && !kind.hasRootChains) return false;
    return sparse && orderOf(model) > LARGE_ORDER[kind.firstOrder || kind.isPlant ? 'firstOrder' : 'other'];
  }

  /** Whether they are that or the only ones. */
  get isLocal(): boolean {
    return this.isLarge || !this.kind.dense;
  }

  /** The reduction that the default methods use. */
  usual(time?: Time): LocalSystem {
    return this.isLocal ? this.large() : this.system(time);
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
    return this.kind.isBare ? new Subject(asFirstOrder(this.model) ?? this.model) : this;
  }

  /** The time that the option asks for, or else the model's own. */
  time(asked?: Time): Time {
    const own = ownTiming(this.model)?.time;
    if (asked && own && asked !== own)
      throw new InputError('INVALID_OPTION', `options.time is "${asked}", but the model is in ${own} time`);
    if (asked === 'discrete' && this.kind.hasRootChains)
      throw new UnsupportedError(`${this.kind.words.name} is in continuous time, so options.time cannot be "discrete"`);
    return asked ?? own ?? 'continuous';
  }
}
