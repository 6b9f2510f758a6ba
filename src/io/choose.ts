/** Which of a file's variables are the matrix, or the model, that the user means. */

import { type AnyMatrix, asDense, FileError, Matrix } from '#lib';
import { allForms, withKind } from '../models/kinds.js';
import type { Shelf, Stored } from '../models/shelf.js';
import { suggest } from '../support/validation.js';
import { requireWorkable } from './limits.js';
import type { Variable } from './variable.js';

const LISTED = 20;

function listing(variables: Variable[]): string {
  const shown = variables.slice(0, LISTED).map(({ name, shape }) => `${name} (${shape?.join(' by ')})`);
  return shown.join(', ') + (variables.length > LISTED ? `, and ${variables.length - LISTED} more` : '');
}

const isInside = (name: string, owner: string): boolean => name.startsWith(owner) && '.{('.includes(name[owner.length] ?? '?');
const entriesOf = ({ shape }: Variable): number => (shape ? shape[0] * shape[1] : 0);

/** The variable of that name, or the members of the struct or cell array of that name. */
export function selectVariables(file: string, variables: Variable[], name: string): Variable[] {
  const selected = variables.filter(
    (variable) =>
      variable.name === name || isInside(variable.name, name) || (variable.isRefused && isInside(name, variable.name)),
  );
  if (selected.length > 0) return selected;
  const named = variables.filter((variable) => variable.name !== '' && variable.shape);
  const hint =
    named.length > 0
      ? suggest(
          name,
          named.map((variable) => variable.name),
        ).replace(/; the choices.*/s, '')
      : '';
  throw new FileError(
    'FILE_FORMAT',
    { file },
    `it has no variable "${name}"${hint || '.'} ${named.length > 0 ? `It holds ${listing(named)}` : 'It holds no named matrix'}`,
  );
}

/** A vector stored with one dimension is a row when it is the output matrix. */
export function loadAs(file: string, variable: Variable, role: string | undefined): AnyMatrix {
  if (role === 'A') requireWorkable(file, variable.shape?.[0] ?? 0);
  const M = variable.load();
  return variable.isFlat && role === 'C' && M instanceof Matrix ? M.transpose() : M;
}

/** The one variable that can be meant. `role` is the name that it will have in a model. */
export function chooseMatrix(file: string, variables: Variable[], role: string | undefined, square: boolean): AnyMatrix {
  const named = variables.filter(({ name }) => name === role);
  const anyCase = named.length > 0 ? named : variables.filter(({ name }) => name.toUpperCase() === role);
  if (variables.length === 1 || anyCase.length === 1)
    return loadAs(file, anyCase[0] ?? variables[0], role ?? (square ? 'A' : undefined));
  const numeric = variables.filter(({ shape }) => shape);
  const arrays = numeric.filter((variable) => entriesOf(variable) > 1);
  const squares = square ? arrays.filter(({ shape }) => shape?.[0] === shape?.[1]) : [];
  const refused = variables.find(({ isRefused }) => isRefused);
  const candidates = [squares, arrays, refused ? [] : numeric].find((list) => list.length > 0) ?? [];
  if (candidates.length === 1 && !refused) return loadAs(file, candidates[0], role);
  if (candidates.length === 0) {
    refused?.load();
    throw new FileError('EMPTY', { file }, 'it holds no numeric matrix');
  }
  const also = refused ? ` (${refused.name} cannot be read; ask for it to learn why)` : '';
  throw new FileError(
    'FILE_AMBIGUOUS',
    { file },
    `it holds ${listing(candidates)}${also}. Pick one, as in ${file}:${candidates[0].name}`,
  );
}

class Scope implements Shelf {
  constructor(
    private readonly file: string,
    private readonly variables: Variable[],
    private readonly prefix: string,
  ) {}

  find(...names: string[]): Stored | undefined {
    const found = names.map((name) => this.variables.find((variable) => variable.name === this.prefix + name)).find(Boolean);
    return found && { name: found.name, entries: entriesOf(found), load: (role) => loadAs(this.file, found, role) };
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

  numbers(...names: string[]): number[] | undefined {
    const M = this.find(...names)?.load();
    return (
      M &&
      asDense(M)
        .entries()
        .map(({ re }) => re)
    );
  }

  /** As in MATLAB, 0 means continuous time, and -1 discrete time with an unstated step. */
  timing(): Record<string, unknown> {
    const given = ['Ts', 'ts', 'TS', 'dt', 'DT', 'Dt'].map((name) => this.numbers(name) ?? []).filter((list) => list.length > 0);
    if (given.length === 0) return {};
    const [[step]] = given;
    if (given.some((list) => list.length > 1 || list[0] !== step) || !(step >= 0 || step === -1) || step === Infinity) {
      throw new FileError(
        'FILE_AMBIGUOUS',
        { file: this.file },
        `the sample time (Ts or dt) should be one number, positive, 0 or -1, but it is ${given.flat().slice(0, 4).join(' and ')}`,
      );
    }
    return step === 0 ? { time: 'continuous' } : { time: 'discrete', ...(step > 0 && { sampleTime: step }) };
  }

  rivals(first: Stored, second: Stored): Error {
    const both = [first, second].flatMap(({ name }) => this.variables.filter((variable) => variable.name === name));
    return new FileError(
      'FILE_AMBIGUOUS',
      { file: this.file },
      `it holds both ${listing(both)}. Pick one, as in ${this.file}:${first.name}`,
    );
  }

  model(): Record<string, unknown> | undefined {
    for (const { variables } of allForms().reverse()) {
      const fields = variables?.read(this);
      if (fields) return withKind(fields);
    }
    return undefined;
  }
}

/** The fields of the model that the variables make up, at the top level or in one struct. */
export function chooseModel(file: string, variables: Variable[]): Record<string, unknown> {
  const leading = allForms().flatMap((form) => form.variables?.leading ?? []);
  const ownerOf = (name: string): string => name.slice(0, name.lastIndexOf('.') + 1);
  const leaders = variables.filter(({ name }) => leading.includes(name.slice(ownerOf(name).length)));
  const owners = new Set(leaders.map(({ name }) => ownerOf(name)));
  const top = owners.has('') ? new Scope(file, variables, '').model() : undefined;
  if (top) return top;
  const objects = variables.filter(({ model }) => model);
  if (objects.length > 1)
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `it holds the models ${objects
        .slice(0, LISTED)
        .map(({ name }) => name)
        .join(', ')}. Pick one, as in ${file}:${objects[0].name}`,
    );
  if (objects[0]?.model && leaders.length === 0) return objects[0].model();
  const structs = [...owners].filter((owner) => owner !== '');
  if (structs.length > 1) {
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `it holds several models, with ${listing(leaders)}. Pick one, as in ${file}:${structs[0].slice(0, -1)}`,
    );
  }
  const inStruct = structs.length === 1 && new Scope(file, variables, structs[0]).model();
  return inStruct || withKind({ A: chooseMatrix(file, variables, undefined, true) });
}
