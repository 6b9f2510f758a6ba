/**
 * Expressions in parameters as diagrams, with a channel for each place where a parameter acts. The connections that join
 * parts then also give the linear fractional form (Lambrechts, Terlouw, Bennani and Steinbuch 1993).
 */

import type { Complex, MatrixLike } from '#lib';
import {
  asDense,
  blockDiagonal,
  blocks,
  Matrix,
  multiplyInto,
  rowsOf,
  scaled,
  selectColumns,
  selectRows,
  TooLargeError,
  trailing,
  UnsupportedError,
} from '#lib';
import { greatest, minBy, range, sortBy } from '../../support/lists.js';
import type { Timing } from '../boundary.js';
import type { Expression } from '../expression.js';
import { namesIn, negated, numberOf, parseExpression, valueIn } from '../expression.js';
import { tangentOf } from '../functions.js';
import type { Instance, Ranges } from '../views.js';
import { nominalInstance, widerSide } from '../views.js';
import type { Channel } from './channel.js';
import { inParallel, inSeries } from './connections.js';
import type { Diagram } from './diagram.js';
import { beside, denseOf, gainDiagram, rewired } from './diagram.js';
import { delayDiagram, padeDiagram, scalarGain } from './elements.js';
import { repeatsIn, withFewestChannels } from './repeats.js';

/** Beyond so many channels the scalings of a proof would have hundreds of thousands of unknowns. */
const MOST_CHANNELS = 600;
/** The entries of a table join in batches of this size, since repeats are removed from each batch before the next. */
const BATCH = 32;

/** The order of factors is searched only in tables up to this size, where that costs less than the proof gains. */
const MOST_REORDERED = { parameters: 8, entries: 16 };

export type Entry = number | string | Expression | Complex;
export type Table = readonly (readonly Entry[])[];

/** y = direct u + gain w, where w is what the channel makes of u. */
export const throughChannel = (channel: Channel, direct: number, gain = 1): Diagram => ({
  ...gainDiagram(
    Matrix.from([
      [direct, gain],
      [1, 0],
    ]),
  ),
  channels: [channel],
});

/** The reciprocal of a diagram with no states, one input and one output. */
function reciprocal(diagram: Diagram): Diagram {
  const { D } = diagram;
  const direct = D.re(0, 0);
  const swapped = multiplyInto(D.clone(), D.columns(0), rowsOf(D, 0, 1), { alpha: -1 / direct, beta: 1 });
  swapped.assign(scaled(D.columns(0), 1 / direct)).assign(scaled(rowsOf(D, 0, 1), -1 / direct));
  swapped.set(0, 0, 1 / direct);
  return { ...diagram, D: swapped };
}

function limited(diagram: Diagram): Diagram {
  if (diagram.channels.length <= MOST_CHANNELS) return diagram;
  throw new TooLargeError(`the parameters act in more than ${MOST_CHANNELS} places`);
}

/** The factors of a product or a power, each with its exponent of 1 or -1. */
function factorsOf(node: Expression, exponent: number): { factor: Expression; exponent: number }[] {
  if (node.op === '^')
    return range(Math.abs(node.power)).map(() => ({ factor: node.left, exponent: exponent * Math.sign(node.power) }));
  if (node.op !== '*' && node.op !== '/') return [{ factor: node, exponent }];
  return [...factorsOf(node.left, exponent), ...factorsOf(node.right, node.op === '/' ? -exponent : exponent)];
}

/** Whether a matrix, as a job writes it, holds an expression. */
export const hasExpressions = (form: unknown): boolean =>
  Array.isArray(form) ? form.some(hasExpressions) : typeof form === 'string';

/** E x' and y are the outputs of a diagram with no states, whose inputs are the n states and then u. */
export const integrated = ({ D, channels }: Diagram, n: number, E?: Matrix): Diagram => ({
  A: D.block(0, 0, n, n).clone(),
  E,
  B: D.block(0, n, n, D.cols - n).clone(),
  C: D.block(n, 0, D.rows - n, n).clone(),
  D: trailing(D, n, n).clone(),
  channels,
});

/** Makes diagrams of the expressions in one set of parameters. */
export class Expander {
  private readonly nominal: Instance['values'];

  constructor(private readonly parameters: Ranges['parameters']) {
    this.nominal = nominalInstance({ parameters }).values;
  }

  table(form: unknown): Table {
    if (typeof form === 'string' || typeof form === 'number') return [[form]];
    if (hasExpressions(form)) return form as Table;
    const M = asDense(form as MatrixLike).narrowed();
    if (M.isComplex) throw new UnsupportedError('an uncertain model must be real');
    return M.toJSON() as number[][];
  }

  /** The signal meets the parameters of a product in this `order`, if one is given. */
  scalar(entry: Entry, order?: readonly string[]): Diagram {
    const node = this.expression(entry);
    if (namesIn(node).length === 0) return scalarGain(valueIn(node, this.nominal));
    if (node.op === 'name') {
      const parameter = this.parameters[node.name];
      const width = widerSide(parameter);
      return width === 0
        ? scalarGain(parameter.nominal)
        : throughChannel({ type: 'parameter', name: node.name }, parameter.nominal, width);
    }
    if (node.op === 'call') {
      const { slope, remainder } = tangentOf(node.name, valueIn(node.left, this.nominal));
      const along = inSeries([this.scalar(node.left, order), throughChannel({ type: 'slope', call: node }, slope)]);
      return limited(inParallel([along, throughChannel({ type: 'remainder', call: node }, remainder)]));
    }
    if (node.op === '+') return limited(inParallel([this.scalar(node.left, order), this.scalar(node.right, order)]));
    // By default denominators come last, so that one which a row shares is found to be the same.
    const placeOf = ({ factor, exponent }: { factor: Expression; exponent: number }): number =>
      order ? greatest([-1, ...namesIn(factor).map((name) => order.indexOf(name))]) : -exponent;
    return sortBy(factorsOf(node, 1), placeOf).reduce((product, { factor, exponent }) => {
      const next = this.scalar(factor, order);
      return limited(inSeries([product, exponent > 0 ? next : reciprocal(next)]));
    }, scalarGain(1));
  }

  /**
   * A matrix of gains. A parameter that several entries share needs one channel only where their signals meet it alike, which
   * depends on the order of the factors. So each parameter in turn is moved to the place that leaves the fewest repeats.
   */
  gains(table: Table): Diagram {
    let best = this.gainsInOrder(table, undefined);
    const named = table
      .flat()
      .flatMap((entry) => (typeof entry === 'number' ? [] : [[...new Set(namesIn(this.expression(entry)))]]));
    const names = [...new Set(named.filter((own) => own.length > 1).flat())];
    if (names.length > MOST_REORDERED.parameters || named.length > MOST_REORDERED.entries) return best;
    const costs = new Map<string, number>();
    const costOf = (order: readonly string[]): number => {
      const known = costs.get(String(order));
      if (known !== undefined) return known;
      const diagram = this.gainsInOrder(table, order);
      if (repeatsIn(diagram) < repeatsIn(best)) best = diagram;
      costs.set(String(order), repeatsIn(diagram));
      return repeatsIn(diagram);
    };
    let order = names;
    for (const name of names) {
      if (repeatsIn(best) === 0) break;
      const others = order.filter((other) => other !== name);
      order = minBy([order, ...range(names.length).map((k) => others.toSpliced(k, 0, name))], costOf);
    }
    return best;
  }

  private gainsInOrder(table: Table, order: readonly string[] | undefined): Diagram {
    const outputs = table.length;
    const inputs = table[0].length;
    const varying = table.flatMap((row, i) =>
      row.flatMap((entry, j) => (typeof entry === 'number' ? [] : [{ i, j, diagram: this.scalar(entry, order) }])),
    );
    let total = gainDiagram(Matrix.from(table.map((row) => row.map((entry) => (typeof entry === 'number' ? entry : 0)))));
    for (let first = 0; first < varying.length; first += BATCH) {
      const batch = varying.slice(first, first + BATCH);
      const leave = selectColumns(
        Matrix.identity(outputs),
        batch.map(({ i }) => i),
      );
      const enter = selectRows(
        Matrix.identity(inputs),
        batch.map(({ j }) => j),
      );
      const placed = rewired(beside(batch.map(({ diagram }) => diagram)), leave, enter);
      total = limited(withFewestChannels(inParallel([total, placed])));
    }
    return total;
  }

  /** The states are z^k x, for which Σ bottom[k] z^k x = u; and y = Σ top[k] z^k x. */
  powers(bottom: readonly Table[], top: readonly Entry[]): Diagram {
    const order = bottom[0].length;
    const count = Math.max(bottom.length, top.length);
    const n = order * count;
    const differential = n - order;
    const shifts = range(differential).map((i) => range(n + 1).map((j) => (j === i + order ? 1 : 0)));
    const constraints = range(order).map((i) => [
      ...range(count).flatMap((k) => bottom[k]?.[i] ?? range(order).map(() => 0)),
      i === 0 ? -1 : 0,
    ]);
    const output = range(n + 1).map((k) => top[k] ?? 0);
    const E = blockDiagonal([Matrix.identity(differential), Matrix.zeros(order)]);
    return integrated(this.gains([...shifts, ...constraints, output]), n, E);
  }

  /** From coefficients with the highest power first. */
  rational(numerator: readonly Entry[], denominator: readonly Entry[]): Diagram {
    const ascending = (list: readonly Entry[]): Entry[] =>
      list
        .slice(
          Math.max(
            0,
            list.findIndex((entry) => entry !== 0),
          ),
        )
        .reverse();
    return this.powers(
      ascending(denominator).map((entry) => [[entry]]),
      ascending(numerator),
    );
  }

  /** The coefficients of z - root, or of the product for a conjugate pair; nothing for the lower one of a pair. */
  factorOf(root: Entry): Entry[][] {
    const [re, im] = (typeof root === 'object' && 're' in root ? [root.re, root.im] : [root, 0]).map((part) =>
      this.expression(part),
    );
    const height = valueIn(im, this.nominal);
    const square = (left: Expression): Expression => ({ op: '^', left, power: 2 });
    if (height === 0 && namesIn(im).length > 0)
      throw new UnsupportedError('a pair of roots that is nominally real cannot part; write it as a transferFunction');
    if (height === 0) return [[1, negated(re)]];
    return height < 0 ? [] : [[1, { op: '*', left: numberOf(-2), right: re }, { op: '+', left: square(re), right: square(im) }]];
  }

  delay(entry: unknown, timing: Timing | undefined): Diagram {
    const delay = this.expression(entry ?? 0);
    if (namesIn(delay).length === 0) return delayDiagram([valueIn(delay, this.nominal)], timing);
    if (timing?.time === 'discrete')
      throw new UnsupportedError('a discrete delay is a whole number of samples, so it cannot be a parameter');
    const parts = [throughChannel({ type: 'uncertainDelay', delay }, 0), throughChannel({ type: 'delayError', delay }, 1)];
    return { ...inSeries(parts), timing: { time: 'continuous' } };
  }

  /** The Padé approximant of a delay. Its states move at the rates of a unit delay, divided by this one. */
  pade(entry: Entry, order: number): Diagram {
    const delay = this.expression(entry);
    if (namesIn(delay).length === 0 || order === 0) return padeDiagram(valueIn(delay, this.nominal), order);
    if (valueIn(delay, this.nominal) <= 0)
      throw new UnsupportedError('the Padé approximant of a delay that is nominally 0 has no states to vary');
    const { A, B, C, D } = denseOf(padeDiagram(1, order));
    const unit = blocks([
      [A, B],
      [C, D],
    ]);
    const rate = reciprocal(this.scalar(delay));
    return integrated(inSeries([gainDiagram(unit), beside([...range(order).map(() => rate), scalarGain(1)])]), order);
  }

  private expression(entry: unknown): Expression {
    if (typeof entry === 'string') return parseExpression(entry, [...this.nominal.keys()], 'an entry');
    return typeof entry === 'number' ? numberOf(entry) : (entry as Expression);
  }
}
