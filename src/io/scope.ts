/** The variables at the top of a file, or in one struct, as the kinds of model read them. */

import { type AnyMatrix, asDense, FileError, Matrix } from '#lib';
import type { Form } from '../models/kind.js';
import { labelFields } from '../models/labels.js';
import { withKind } from '../models/registry.js';
import type { Stored, Workspace } from '../models/workspace.js';
import { areShuffled, type Labels } from './formats/table-layout.js';
import { LABELS_VARIABLE, labelsInBytes, withHeaders, withHeadersAsNames } from './labels.js';
import { type Ledger, listed } from './ledger.js';
import { requireWorkable } from './limits.js';
import type { Variable } from './variable.js';

const STEP_NAMES = ['Ts', 'ts', 'TS', 'dt', 'DT', 'Dt', 'sampleTime'];
/** MATLAB saves these as empty arrays for a model that has no such thing. */
const OPTIONAL_LISTS = [...STEP_NAMES, 'delay', 'internalDelays'];
/** Of the models that variables make up, these have inputs and outputs to name. */
const LABELLED_KINDS = ['stateSpace', 'delayPlant', 'transferFunction'];
/** As in MATLAB, the step of a discrete model that does not state one. */
const UNSTATED = -1;
/** The sides of the matrices that run over the states, the inputs and the outputs. */
const SHARED_SIDES: [string, keyof Labels][][] = [
  [
    ['A', 'rows'],
    ['A', 'columns'],
    ['B', 'rows'],
    ['C', 'columns'],
    ['E', 'rows'],
    ['E', 'columns'],
  ],
  [
    ['B', 'columns'],
    ['D', 'columns'],
  ],
  [
    ['C', 'rows'],
    ['D', 'rows'],
  ],
];

export const listing = (variables: Variable[]): string =>
  listed(variables.map(({ name, shape }) => (shape ? `${name} (${shape.join(' by ')})` : name)));

export const entriesOf = ({ shape }: Variable): number => (shape ? shape[0] * shape[1] : 0);

/** A vector stored with one dimension is a row when it is the output matrix. */
export function loadAs(file: string, variable: Variable, role: string | undefined): AnyMatrix {
  if (role === 'A') requireWorkable(file, variable.shape?.[0] ?? 0);
  const M = variable.load();
  return variable.isFlat && role === 'C' && M instanceof Matrix ? M.transpose() : withHeaders(M, variable.labels);
}

export class Scope implements Workspace {
  constructor(
    private readonly file: string,
    private readonly variables: Variable[],
    private readonly prefix: string,
    private readonly ledger: Ledger<Variable>,
  ) {}

  find(...names: string[]): Stored | undefined {
    const found = names.map((name) => this.named(name)).find(Boolean);
    return (
      found && { name: found.name, entries: entriesOf(found), load: (role) => loadAs(this.file, this.ledger.take(found), role) }
    );
  }

  list(name: string): AnyMatrix[] | undefined {
    const found: AnyMatrix[] = [];
    for (
      let next = this.find(`${name}{1}`, `${name}0`);
      next;
      next = this.find(`${name}{${found.length + 1}}`, `${name}${found.length}`)
    )
      found.push(next.load(name));
    return found.length > 0 ? found : undefined;
  }

  /** An optional list that is empty counts as absent. It is not taken from the ledger, so a note names it. */
  numbers(...names: string[]): number[] | undefined {
    const isAbsent = (name: string): boolean => OPTIONAL_LISTS.includes(name) && this.named(name)?.shape?.includes(0) === true;
    const stored = this.find(...names.filter((name) => !isAbsent(name)));
    const entries = stored && asDense(stored.load()).entries();
    if (entries?.some(({ im }) => im !== 0))
      throw new FileError('FILE_FORMAT', { file: this.file }, `${stored?.name} must be real`);
    return entries?.map(({ re }) => re);
  }

  /** As in MATLAB, 0 means continuous time, and -1 discrete time with an unstated step; python-control writes that as true. */
  timing(): Record<string, unknown> {
    const given = STEP_NAMES.flatMap((name) => {
      const variable = this.named(name);
      if (typeof variable?.stated !== 'boolean') return this.numbers(name) ?? [];
      return this.ledger.take(variable).stated ? UNSTATED : 0;
    });
    const [step] = given;
    if (step !== undefined && (given.some((other) => other !== step) || !(step >= 0 || step === UNSTATED) || step === Infinity))
      throw this.ambiguous(
        `the sample time (Ts or dt) should be one number, positive, 0 or -1, but it is ${given.slice(0, 4).join(' and ')}`,
      );
    const implied = step === undefined ? undefined : step === 0 ? 'continuous' : 'discrete';
    const word = this.named('time');
    const time = typeof word?.stated === 'string' ? this.ledger.take(word).stated : implied;
    if (implied && time !== implied) throw this.ambiguous(`its time is ${JSON.stringify(time)}, but its sample time is ${step}`);
    return { ...(time !== undefined && { time }), ...(step > 0 && { sampleTime: step }) };
  }

  rivals(first: Stored, second: Stored): Error {
    const both = [first, second].flatMap(({ name }) => this.variables.filter((variable) => variable.name === name));
    return this.ambiguous(`it holds both ${listing(both)}. Pick one, as in ${this.file}:${first.name}`);
  }

  /** The fields of the model of that form, if the variables make one. */
  model(form: Form): Record<string, unknown> | undefined {
    const fields = form.codec.variables?.read(this);
    if (!fields) return undefined;
    this.requireOneOrder();
    const model = withHeadersAsNames(withKind(fields));
    const takesLabels = LABELLED_KINDS.includes(String(model.kind));
    return takesLabels ? { ...this.withStatedDelay(model), ...this.labels() } : this.withStatedDelay(model);
  }

  /** The names and the unit of time that `writeModel` stored, or that are keys of a JSON object. A key that holds something else is left. */
  private labels(): Record<string, unknown> {
    const bytes = this.numbers(LABELS_VARIABLE);
    const stored = bytes && labelsInBytes(bytes);
    if (bytes && !stored) throw new FileError('FILE_FORMAT', { file: this.file }, `${LABELS_VARIABLE} is damaged`);
    const stated = Object.entries(labelFields).flatMap(([name, schema]) => {
      const variable = this.named(name);
      return variable?.stated !== undefined && schema.safeParse(variable.stated).success
        ? [[name, this.ledger.take(variable).stated]]
        : [];
    });
    return { ...stored, ...Object.fromEntries(stated) };
  }

  /** A key that is null says that there is no such thing, as python-control's `dt` of None does. */
  private named(name: string): Variable | undefined {
    const [found, twin] = this.variables.filter((variable) => variable.name === this.prefix + name && variable.stated !== null);
    if (twin) throw this.ambiguous(`it holds ${found.name} twice`);
    return found;
  }

  /** The `delay` of a JSON object is a dead time at every input, or a list with one for each. */
  private withStatedDelay(fields: Record<string, unknown>): Record<string, unknown> {
    const hasPorts = 'numerator' in fields || ('B' in fields && !('delays' in fields || 'coefficients' in fields));
    const delays = hasPorts && this.named('delay')?.stated !== undefined ? this.numbers('delay') : undefined;
    if (!delays || delays.every((delay) => delay === 0)) return fields;
    const inputs = (fields.B as AnyMatrix | undefined)?.cols ?? 1;
    const delay = delays.length === 1 ? new Array(inputs).fill(delays[0]) : delays;
    return { kind: 'series', parts: [{ kind: 'deadTime', delay, ...this.timing() }, fields] };
  }

  /** Sheets that label the same states, inputs or outputs must list them in one order. */
  private requireOneOrder(): void {
    for (const sides of SHARED_SIDES) {
      const labelled = sides.flatMap(([name, side]) => {
        const labels = (this.named(name) ?? this.named(name.toLowerCase()))?.labels?.[side];
        return labels ? [{ labels, text: `the ${side} of ${name} are ${listed(labels)}` }] : [];
      });
      for (const [k, first] of labelled.entries()) {
        const second = labelled.slice(k + 1).find(({ labels }) => areShuffled(first.labels, labels));
        if (second) throw this.ambiguous(`${first.text}, but ${second.text}; put both in the same order`);
      }
    }
  }

  private ambiguous(cause: string): Error {
    return new FileError('FILE_AMBIGUOUS', { file: this.file }, cause);
  }
}
