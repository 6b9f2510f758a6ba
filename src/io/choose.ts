/** Which of a file's variables are the matrix, or the model, that the user means. */
import { type AnyMatrix, asDense, FileError, Matrix } from '#lib';
import { suggest } from '../support/validation.js';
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
export function loadAs(variable: Variable, role: string | undefined): AnyMatrix {
  const M = variable.load();
  return variable.isFlat && role === 'C' && M instanceof Matrix ? M.transpose() : M;
}

/** The one variable that can be meant. `role` is the name that it will have in a model. */
export function chooseMatrix(file: string, variables: Variable[], role: string | undefined, square: boolean): AnyMatrix {
  const named = variables.filter(({ name }) => name === role);
  const anyCase = named.length > 0 ? named : variables.filter(({ name }) => name.toUpperCase() === role);
  if (variables.length === 1 || anyCase.length === 1) return loadAs(anyCase[0] ?? variables[0], role);
  const numeric = variables.filter(({ shape }) => shape);
  const arrays = numeric.filter((variable) => entriesOf(variable) > 1);
  const squares = square ? arrays.filter(({ shape }) => shape?.[0] === shape?.[1]) : [];
  const refused = variables.find(({ isRefused }) => isRefused);
  const candidates = [squares, arrays, refused ? [] : numeric].find((list) => list.length > 0) ?? [];
  if (candidates.length === 1 && !refused) return loadAs(candidates[0], role);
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

class Scope {
  constructor(
    private readonly file: string,
    private readonly variables: Variable[],
    private readonly prefix: string,
  ) {}

  /** The variable with one of these names, in that order of preference. */
  find(...names: string[]): Variable | undefined {
    return names.map((name) => this.variables.find((variable) => variable.name === this.prefix + name)).find(Boolean);
  }

  /** A cell array `name{1}`, `name{2}`, …, or variables `name0`, `name1`, …. */
  list(name: string): AnyMatrix[] | undefined {
    const found: AnyMatrix[] = [];
    for (
      let next = this.find(`${name}{1}`, `${name}0`);
      next;
      next = this.find(`${name}{${found.length + 1}}`, `${name}${found.length}`)
    )
      found.push(loadAs(next, name));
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

  model(): Record<string, unknown> | undefined {
    const weighting = (): object => ({
      weights: this.numbers('weights'),
      weightNorm: this.numbers('weightNormEach')?.[0] ? 'each' : undefined,
      B: this.find('B')?.load(),
    });
    const coefficients = this.list('coefficients');
    if (coefficients) return { kind: 'polynomial', coefficients, ...weighting() };
    const terms = this.find('delays', 'tau') && this.list('A');
    if (terms)
      return {
        kind: 'delay',
        A: terms,
        delays: this.numbers('delays', 'tau'),
        C: this.list('C') ?? this.find('C')?.load(),
        ...weighting(),
      };

    const A = this.find('A', 'a');
    if (!A) return undefined;
    const other = this.find('A') && this.find('a');
    if (other && entriesOf(other) > 1)
      throw new FileError(
        'FILE_AMBIGUOUS',
        { file: this.file },
        `it holds both ${listing([A, other])}. Pick one, as in ${this.file}:${A.name}`,
      );
    const fields: Record<string, unknown> = this.timing();
    for (const name of ['B', 'C', 'D', 'E']) {
      const variable = A.name.endsWith('A') ? this.find(name, name.toLowerCase()) : this.find(name.toLowerCase(), name);
      if (variable) fields[name] = loadAs(variable, name);
    }
    return { kind: Object.keys(fields).length > 0 ? 'stateSpace' : 'matrix', A: A.load(), ...fields };
  }
}

/** The fields of the model that the variables make up, at the top level or in one struct. */
export function chooseModel(file: string, variables: Variable[]): Record<string, unknown> {
  const owners = new Set(
    variables.flatMap(({ name }) => /^(.*\.|)(?:[Aa]|(?:A|coefficients)(?:\{1\}|0))$/.exec(name)?.[1] ?? []),
  );
  const top = owners.has('') ? new Scope(file, variables, '').model() : undefined;
  if (top) return top;
  const structs = [...owners].filter((owner) => owner !== '');
  if (structs.length > 1) {
    const states = variables.filter(({ name }) => /\.[Aa]$/.test(name));
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `it holds several models, with ${listing(states)}. Pick one, as in ${file}:${structs[0].slice(0, -1)}`,
    );
  }
  return (
    (structs.length === 1 && new Scope(file, variables, structs[0]).model()) || {
      kind: 'matrix',
      A: chooseMatrix(file, variables, undefined, true),
    }
  );
}
