/** Expressions in named parameters. They are parsed into a tree, and never run as code. */

import type jsep from 'jsep';
import { describeValue, InputError } from '#lib';
import type { Interval } from '../support/intervals.js';
import { library } from '../support/library.js';
import { range } from '../support/lists.js';
import { suggest } from '../support/validation.js';
import type { FunctionName } from './functions.js';
import { FUNCTIONS } from './functions.js';

export type Expression =
  | { op: 'number'; value: number }
  | { op: 'name'; name: string }
  | { op: '+' | '*' | '/'; left: Expression; right: Expression }
  | { op: '^'; left: Expression; power: number }
  | Call;

export interface Call {
  op: 'call';
  name: FunctionName;
  left: Expression;
}

/** The most characters, depth of brackets and power in an expression, which bound the work that any text can cause. */
export const LIMITS = { length: 2000, depth: 40, power: 16 };

const parser = library<typeof jsep>('jsep');
export const numberOf = (value: number): Expression => ({ op: 'number', value });
export const negated = (right: Expression): Expression => ({ op: '*', left: numberOf(-1), right });

const FUNCTION_NAMES = Object.keys(FUNCTIONS) as FunctionName[];
/** A function, and the space before its bracket. */
const CALLED = new RegExp(`(?<![\\p{L}\\d_])(${FUNCTION_NAMES.join('|')})(\\s*)\\(`, 'gu');

/** Without `names`, any name is a parameter. `entry` says where the text is, for an error. */
export function parseExpression(given: string, names: readonly string[] | undefined, entry: string): Expression {
  const fault = (column: number | undefined, cause: string): InputError =>
    new InputError('INVALID_ARGUMENT', `${entry}${column === undefined ? '' : `, column ${column + 1}`}: ${cause}`);
  if (given.length > LIMITS.length) throw fault(undefined, `the expression is longer than ${LIMITS.length} characters`);
  const text = given.replace(CALLED, '$1($2');
  const stray = /[^\p{L}\d_\s.+\-*/^()]|\*\*/u.exec(text);
  if (stray)
    throw fault(
      stray.index,
      `${describeValue(stray[0])} cannot be in an expression, which has names, numbers, + - * / ^ and brackets`,
    );
  let depth = 0;
  for (const [column, letter] of text.split('').entries()) {
    if (letter === '(') depth++;
    if (letter === ')') depth--;
    if (depth > LIMITS.depth) throw fault(column, `the brackets are nested more than ${LIMITS.depth} deep`);
  }
  // Each bracket becomes a call, which the parser keeps; that tells (-a)^2 from -a^2.
  const pieces = text.split('').map((letter) => (letter === '(' ? '$(' : letter === '^' ? '**' : letter));
  const columns = pieces.flatMap((piece, column) => range(piece.length).map(() => column));
  const columnOf = (word: string): number | undefined =>
    [...text.matchAll(/[\p{L}_][\p{L}\d_]*/gu)].find(([found]) => found === word)?.index;

  const converted = (node: jsep.Expression): Expression => {
    const known = node as jsep.CoreExpression;
    if (known.type === 'Literal' && typeof known.value === 'number') return numberOf(known.value);
    if (known.type === 'Identifier' && known.name === 'pi' && !names?.includes('pi')) return numberOf(Math.PI);
    if (known.type === 'Identifier' && (names?.includes(known.name) ?? true)) return { op: 'name', name: known.name };
    if (known.type === 'Identifier')
      throw fault(columnOf(known.name), `${describeValue(known.name)} is not a parameter${suggest(known.name, names ?? [])}`);
    if (known.type === 'UnaryExpression')
      return known.operator === '-' ? negated(converted(known.argument)) : converted(known.argument);
    if (known.type === 'CallExpression' && known.callee.name === '$' && known.arguments.length === 1)
      return converted(known.arguments[0]);
    const called = known.type === 'CallExpression' && FUNCTION_NAMES.find((name) => known.callee.name === `${name}$`);
    if (called && known.arguments.length === 1) return { op: 'call', name: called, left: converted(known.arguments[0]) };
    if (known.type !== 'BinaryExpression') {
      const withoutCalls = text.replace(CALLED, (call) => '('.padStart(call.length, '+'));
      const gap = /[\p{L}\d_.)]\s*\(|[\p{L}\d_.)]\s+[\p{L}\d_.]|\)[\p{L}\d_.]|\(\s*\)/u.exec(withoutCalls);
      throw fault(
        gap ? gap.index + gap[0].length - 1 : undefined,
        gap
          ? `an operator or a value is missing before this; the functions are ${FUNCTION_NAMES.join(', ')}`
          : 'this is no expression',
      );
    }
    const base = known.left as jsep.CoreExpression;
    const right = converted(known.right);
    if (known.operator !== '**')
      return {
        op: known.operator === '-' ? '+' : (known.operator as '+' | '*' | '/'),
        left: converted(base),
        right: known.operator === '-' ? negated(right) : right,
      };
    if (base.type === 'UnaryExpression') return converted({ ...base, argument: { ...known, left: base.argument } });
    const power = namesIn(right).length === 0 ? valueIn(right, new Map()) : Number.NaN;
    if (Number.isInteger(power) && Math.abs(power) <= LIMITS.power) return { op: '^', left: converted(base), power };
    throw fault(text.indexOf('^'), `a power must be a whole number, ${LIMITS.power} at most`);
  };
  let tree: jsep.Expression;
  try {
    tree = parser()(pieces.join(''));
  } catch (error) {
    const { index = 0, description = 'this is no expression' } = error as { index?: number; description?: string };
    throw fault(
      columns[index] ?? text.length,
      description
        .replace('**', '^')
        .replace('$', '')
        .replace(/^./, (letter) => letter.toLowerCase()),
    );
  }
  return converted(tree);
}

/** The names in an expression, each as often as it is written. */
export function namesIn(node: Expression): string[] {
  if (node.op === 'number') return [];
  if (node.op === 'name') return [node.name];
  return node.op === '^' || node.op === 'call' ? namesIn(node.left) : [...namesIn(node.left), ...namesIn(node.right)];
}

export function valueIn(node: Expression, values: ReadonlyMap<string, number>): number {
  if (node.op === 'number') return node.value;
  if (node.op === 'name') return values.get(node.name) ?? Number.NaN;
  const left = valueIn(node.left, values);
  if (node.op === 'call') return FUNCTIONS[node.name].value(left);
  if (node.op === '^') return left ** node.power;
  const right = valueIn(node.right, values);
  return node.op === '+' ? left + right : node.op === '*' ? left * right : left / right;
}

/** An interval that holds every value, by interval arithmetic. */
export function rangeIn(node: Expression, ranges: ReadonlyMap<string, Interval>): Interval {
  const hull = (values: number[]): Interval =>
    values.some(Number.isNaN) ? { low: -Infinity, high: Infinity } : { low: Math.min(...values), high: Math.max(...values) };
  if (node.op === 'number') return hull([node.value]);
  if (node.op === 'name') return ranges.get(node.name) ?? hull([Number.NaN]);
  const a = rangeIn(node.left, ranges);
  if (node.op === 'call') return hull(Object.values(FUNCTIONS[node.name].values(a)));
  if (node.op === '^')
    return hull([
      a.low ** node.power,
      a.high ** node.power,
      ...(a.low * a.high <= 0 ? [node.power < 0 ? Number.NaN : 0 ** node.power] : []),
    ]);
  const b = rangeIn(node.right, ranges);
  if (node.op === '+') return { low: a.low + b.low, high: a.high + b.high };
  if (node.op === '/' && b.low * b.high <= 0) return hull([Number.NaN]);
  return hull([a.low, a.high].flatMap((x) => [b.low, b.high].map((y) => (node.op === '*' ? x * y : x / y))));
}
