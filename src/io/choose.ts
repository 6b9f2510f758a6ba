/** Which of a file's variables are the matrix, or the model, that the user means. The others are named in a note. */

import { type AnyMatrix, FileError } from '#lib';
import { allForms, withKind } from '../models/registry.js';
import type { Fields } from '../support/validation.js';
import { suggest } from '../support/validation.js';
import { measuredForm } from './formats/responses/options.js';
import { accounted, type Ledger, listed, type Note, notUsed } from './ledger.js';
import { entriesOf, listing, loadAs, Scope } from './scope.js';
import type { Variable } from './variable.js';

/** The variables to choose among, and who hears of those that are left. */
export interface Choice {
  file: string;
  variables: Variable[];
  note: Note;
}

const isInside = (name: string, owner: string): boolean => name.startsWith(owner) && '.{('.includes(name[owner.length] ?? '?');
const ownerOf = (name: string): string => name.slice(0, name.lastIndexOf('.') + 1);

/** The variable of that name, or the members of the struct or cell array of that name; or those of a list of names. */
export function selectVariables(file: string, variables: Variable[], name: string): Variable[] {
  const selected = variables.filter(
    (variable) =>
      variable.name === name || isInside(variable.name, name) || (variable.isRefused && isInside(name, variable.name)),
  );
  if (selected.length > 0) return selected;
  if (name.includes(',')) return [...new Set(name.split(',').flatMap((own) => selectVariables(file, variables, own.trim())))];
  const named = variables.filter((variable) => variable.name !== '' && (variable.shape || variable.model || variable.recorded));
  const names = named.map((variable) => variable.name);
  const hint = suggest(name, names).replace(/; the choices.*/s, '');
  throw new FileError(
    'FILE_FORMAT',
    { file },
    `it has no variable "${name}"${hint || '.'} ${named.length > 0 ? `It holds ${listing(named)}` : 'It holds no named matrix'}`,
  );
}

/** What `read` makes of the variables, with the notes of those that it took, and a note that names the rest. */
function accountedFor<T>({ file, variables, note }: Choice, read: (ledger: Ledger<Variable>) => T): T {
  return accounted(variables, read, (left, taken) => {
    for (const text of taken.flatMap(({ notes }) => notes ?? [])) note(text);
    if (left.length > 0) note(`${file}: ${notUsed(left.map(({ name }) => name))}`);
  });
}

function onlyMatrix({ file, variables }: Choice, role: string | undefined, square: boolean): Variable {
  const named = variables.filter(({ name }) => name === role);
  const anyCase = named.length > 0 ? named : variables.filter(({ name }) => name.toUpperCase() === role);
  if (variables.length === 1 || anyCase.length === 1) return anyCase[0] ?? variables[0];
  const numeric = variables.filter(({ shape }) => shape);
  const arrays = numeric.filter((variable) => entriesOf(variable) > 1);
  const squares = square ? arrays.filter(({ shape }) => shape?.[0] === shape?.[1]) : [];
  const refused = variables.find(({ isRefused }) => isRefused);
  const candidates = [squares, arrays, refused ? [] : numeric].find((list) => list.length > 0) ?? [];
  if (candidates.length === 1 && !refused) return candidates[0];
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

/** The one variable that can be meant. `role` is the name that it will have in a model. */
export const chooseMatrix = (choice: Choice, role: string | undefined, square: boolean): AnyMatrix =>
  accountedFor(choice, (ledger) =>
    loadAs(choice.file, ledger.take(onlyMatrix(choice, role, square)), role ?? (square ? 'A' : undefined)),
  );

/** The model that the variables with this prefix make up, if they make one. */
function modelIn(choice: Choice, prefix: string): Fields | undefined {
  for (const form of allForms().reverse()) {
    const fields = accountedFor(choice, (ledger) => new Scope(choice.file, choice.variables, prefix, ledger).model(form));
    if (fields) return fields;
  }
  return undefined;
}

/** The measurements among the variables, unless one is a square matrix. A sheet's notes are of its reading as a matrix, and do not apply. */
function measuredIn({ file, variables: all, note }: Choice): Fields | undefined {
  const variables = all.some(({ isPart }) => !isPart) ? all.filter(({ isPart }) => !isPart) : all;
  const isSquare = (variable: Variable): boolean => entriesOf(variable) > 1 && variable.shape?.[0] === variable.shape?.[1];
  if (variables.some(isSquare) || !variables.some(({ recorded }) => recorded)) return undefined;
  const own = variables.map((variable) => (variable.shape ? { ...variable, notes: [] } : variable));
  return accountedFor({ file, variables: own, note }, (ledger) =>
    measuredForm(
      file,
      own.flatMap((variable) => (variable.recorded && ledger.take(variable).recorded?.(note)) ?? []),
      note,
    ),
  );
}

/** The names by which to pick the model that the variables at the top level make up. */
function looseNames({ file, variables }: Choice): string | undefined {
  const names = new Set<string>();
  const ledger = {
    take(variable: Variable): Variable {
      names.add(variable.name.replace(/\{\d+\}$/, ''));
      return variable;
    },
  };
  for (const form of allForms().reverse()) {
    names.clear();
    try {
      if (!new Scope(file, variables, '', ledger).model(form)) continue;
    } catch (error) {
      // Loose variables that make no sound model are still a choice, and picking them tells why.
      if (!(error instanceof FileError)) throw error;
    }
    return [...names].sort().join(',') || undefined;
  }
  return undefined;
}

/** The fields of the model that the variables make up: at the top level, in one struct, or as one object. */
export function chooseModel(choice: Choice): Fields {
  const { file, variables, note } = choice;
  const leading = allForms().flatMap((form) => form.codec.variables?.leading ?? []);
  const leaders = variables.filter(({ name }) => leading.includes(name.slice(ownerOf(name).length)));
  const owners = new Set(leaders.map(({ name }) => ownerOf(name)));
  const structs = [...owners].filter((owner) => owner !== '');
  const objects = variables.filter(({ model, isOpaqueModel }) => model || (isOpaqueModel && structs.length === 0));
  if (objects.length > 0) {
    const loose = owners.has('') ? looseNames(choice) : undefined;
    const choices = [...objects.map(({ name }) => name), ...structs.map((owner) => owner.slice(0, -1))];
    if (choices.length > 1 || loose) {
      const also = loose ? `, and one in the variables ${loose}` : '';
      throw new FileError(
        'FILE_AMBIGUOUS',
        { file },
        `it holds the model${choices.length > 1 ? 's' : ''} ${listed(choices)}${also}. Pick one, as in ${file}:${choices[0]}${loose ? ` or ${file}:${loose}` : ''}`,
      );
    }
    const [{ model }] = objects;
    if (model) return accountedFor(choice, (ledger) => ledger.take(objects[0]) && model(note));
  }
  const top = owners.has('') ? modelIn(choice, '') : undefined;
  if (top) return top;
  if (structs.length > 1) {
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `it holds several models, with ${listing(leaders)}. Pick one, as in ${file}:${structs[0].slice(0, -1)}`,
    );
  }
  return (
    (structs.length === 1 && modelIn(choice, structs[0])) ||
    measuredIn(choice) ||
    withKind({ A: chooseMatrix(choice, undefined, true) })
  );
}
