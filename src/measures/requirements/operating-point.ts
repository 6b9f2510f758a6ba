/** One operating point, with the loops and paths that its requirements are about. Each is built once. */

import { describeValue, InputError, isRecord, Matrix } from '#lib';
import { inputCountOf } from '../../forms/views.js';
import { withSignalChoice } from '../../models/block-diagram.js';
import { closedPath, openLoop } from '../../models/connections/by-name.js';
import { feedback } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import { once } from '../../support/once.js';
import { GAIN_MARGIN } from '../loops/classical.js';
import { UnitLoop } from '../loops/unit-loop.js';
import { unsupported } from '../measure.js';
import { Subject } from '../subject.js';
import type { Demand } from './requirement.js';
import { requirementTraits } from './requirement.js';

/** An operating point as it is written. The name of a model that is in no list is null. */
export interface NamedModel<M = ModelLike> {
  name: string | null;
  model: M;
}

/** The entries of a list of operating points, each with a name; or the one model. Rows of numbers are a matrix, and no list. */
export function namedModels(given: unknown): NamedModel<unknown>[] {
  if (Array.isArray(given) && given.length === 0) throw new InputError('EMPTY', 'model is an empty list of operating points');
  const isList = Array.isArray(given) && given.some((entry) => typeof entry === 'string' || isModelRecord(entry));
  if (!isList) return [{ name: null, model: given }];
  return Array.from(given, (entry: unknown, k) => {
    if (!isModelRecord(entry) || !('name' in entry) || entry.kind === 'unmodelled')
      return { name: typeof entry === 'string' ? entry : `point ${k}`, model: entry };
    const { name, ...rest } = entry;
    if (typeof name !== 'string')
      throw new InputError('INVALID_ARGUMENT', `model[${k}].name must be a string, not ${describeValue(name)}`);
    const isWrapped = 'model' in rest && Object.keys(rest).every((key) => key === 'model' || key === 'description');
    return { name, model: isWrapped ? rest.model : rest };
  });
}

const isModelRecord = (entry: unknown): entry is Record<string, unknown> => isRecord(entry) && !ArrayBuffer.isView(entry);

export class OperatingPoint {
  private readonly built = new Map<string, Subject>();
  private readonly isDiagram: boolean;

  constructor(readonly subject: Subject) {
    this.isDiagram = withSignalChoice(subject.given, {}) !== undefined;
    const reason = GAIN_MARGIN.refusal(subject);
    if (reason) throw unsupported('check', subject.model, reason);
  }

  get isUncertain(): boolean {
    return this.subject.views.ranges !== undefined;
  }

  readonly nominal = once(
    (): OperatingPoint => (this.isUncertain ? new OperatingPoint(this.subjectOf(this.subject.model)) : this),
  );

  /** The spectral radius of a continuous loop is a number too, and could meet a limit that was meant for another model. */
  requireTimeOf({ measure }: Demand): void {
    const { time } = requirementTraits(measure);
    if (time && time !== this.subject.time())
      throw new InputError('INVALID_ARGUMENT', `${measure} is for ${time} time, but the model is in ${this.subject.time()} time`);
  }

  /** What must be stable: the whole diagram, or the closed loop. */
  closed(): Subject {
    return this.isDiagram ? this.subject : this.around(this.subject, 'T', '');
  }

  /** The open loop that a requirement is about. */
  loop({ at, open }: Pick<Demand, 'at' | 'open'>): Subject {
    if (at) return this.cached(JSON.stringify([at, open]), () => this.subjectOf(openLoop(this.subject.given, { at, open })));
    if (this.isDiagram)
      throw new InputError('INVALID_ARGUMENT', 'the model is a block diagram, so a loop needs at, and a path needs from and to');
    if (open) throw new InputError('INVALID_ARGUMENT', 'open is for a block diagram, which connect makes');
    return this.subject;
  }

  /** The closed path that a requirement is about. That of a margin is T. */
  path(demand: Demand): Subject {
    const { at, from, to, open } = demand;
    if (from && to)
      return this.cached(JSON.stringify([from, to, open]), () =>
        this.subjectOf(closedPath(this.subject.given, { from, to, open })),
      );
    const which = demand.of ?? (requirementTraits(demand.measure).of === 'S' ? 'S' : 'T');
    return this.around(this.loop(demand), which, at ? JSON.stringify([at, open]) : '');
  }

  /** The margins of a certain loop have closed it already, and share their work with its other figures. */
  private around(loop: Subject, which: 'S' | 'T', key: string): Subject {
    return this.cached(`${which} ${key}`, () => {
      if (!loop.views.ranges) return which === 'T' ? UnitLoop.of(loop).closed : UnitLoop.of(loop).blend(-1, 1);
      const identity = Matrix.identity(inputCountOf(loop.views));
      return this.subjectOf(which === 'T' ? feedback(loop.given) : feedback(identity, loop.given));
    });
  }

  private cached(key: string, build: () => Subject): Subject {
    const subject = this.built.get(key) ?? build();
    this.built.set(key, subject);
    return subject;
  }

  private subjectOf(model: ModelLike): Subject {
    return new Subject(model, this.subject.meter);
  }
}
