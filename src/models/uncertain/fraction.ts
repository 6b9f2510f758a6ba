/**
 * An uncertain model as one block, with a channel for each place where something uncertain acts. Expressions are blocks
 * too, so the connections that join parts also give the linear fractional form (Lambrechts, Terlouw, Bennani and Steinbuch 1993).
 */

import type { Complex, MatrixLike } from '#lib';
import {
  asDense,
  describeValue,
  InputError,
  Matrix,
  multiplyInto,
  rowsOf,
  scaled,
  TooLargeError,
  trailing,
  UnsupportedError,
} from '#lib';
import type { Timing } from '../../forms/boundary.js';
import { appended, inParallel, inSeries } from '../../forms/diagram/connections.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { beside, gainBlock, inputsOf, outputsOf, rewired } from '../../forms/diagram/diagram.js';
import { delayBlock, scalarGain } from '../../forms/diagram/elements.js';
import type { Factor } from '../../forms/diagram/repeats.js';
import { withFewestChannels } from '../../forms/diagram/repeats.js';
import { matrixBlock } from '../../forms/diagram/transfer-matrix.js';
import type { Expression } from '../../forms/expression.js';
import { namesIn, negated, numberOf, parseExpression, valueIn } from '../../forms/expression.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { validate } from '../../support/validation.js';
import type { Parts } from '../kind.js';
import { timingFrom } from '../schemas.js';
import type { Instance, UncertainSystem } from './kind.js';
import { isPlainForm, isUncertain, nominalInstance, partsOf, unmodelledSchema, weightsOf } from './kind.js';

const MOST_CHANNELS = 600;

type Entry = number | string | Expression | Complex;
type Table = readonly (readonly Entry[])[];

/** A channel from its input to its output, with that gain, beside a direct path. */
const channel = (tag: number, direct: number, gain = 1): Block => ({
  ...gainBlock(
    Matrix.from([
      [direct, gain],
      [1, 0],
    ]),
  ),
  delays: [tag],
});

/** Of a block with no states, one input and one output. */
function inverted(block: Block): Block {
  const [{ D }, direct] = [block, block.D.re(0, 0)];
  const swapped = multiplyInto(D.clone(), D.columns(0), rowsOf(D, 0, 1), { alpha: -1 / direct, beta: 1 });
  swapped.assign(scaled(D.columns(0), 1 / direct)).assign(scaled(rowsOf(D, 0, 1), -1 / direct));
  swapped.set(0, 0, 1 / direct);
  return { ...block, D: swapped };
}

export class Fraction {
  readonly factors: Factor[] = [];
  private readonly names: string[];
  private readonly nominal: Instance;
  private readonly parts: Parts;

  constructor(private readonly model: UncertainSystem) {
    this.nominal = nominalInstance(model);
    this.names = [...this.nominal.values.keys()];
    this.parts = { ...partsOf(model), block: (form) => this.block(form, false) };
  }

  /** Where the whole model has no ports, one of each stands in. */
  whole(): Block {
    return withFewestChannels(this.block(this.model.model, true), this.factors);
  }

  private block(given: unknown, isWhole: boolean): Block {
    const form = isPlainForm(given) && 'kind' in given ? given : { kind: 'matrix', A: given };
    if (form.kind === 'uncertain') return this.block(form.model, isWhole);
    if (form.kind === 'matrix' && !isWhole) return this.gains(this.table(form.A));
    if (!isWhole && !isUncertain(form)) return partsOf(this.model).block(form, 'a part');
    const timing = timingFrom(form as Parameters<typeof timingFrom>[0]);
    const timed = (block: Block): Block => ({ ...block, timing });
    switch (form.kind) {
      case 'matrix':
      case 'stateSpace':
        return timed(this.stateSpace(form, form.kind === 'matrix'));
      case 'transferFunction': {
        const at = (value: unknown, i: number, j: number): unknown =>
          Array.isArray(value) && Array.isArray(value[0]) ? value[i][j] : value;
        const rows = (Array.isArray((form.numerator as unknown[])[0]) ? form.numerator : [[form.numerator]]) as Entry[][][];
        const entry = (top: Entry[], i: number, j: number): Block =>
          inSeries([timed(this.rational(top, at(form.denominator, i, j) as Entry[])), this.delay(at(form.delay, i, j), timing)]);
        return matrixBlock(rows.map((row, i) => row.map((top, j) => entry(top, i, j))));
      }
      case 'zpk': {
        const [poles, zeros] = [form.poles, form.zeros].map((roots) => (roots as Entry[]).flatMap((root) => this.factorOf(root)));
        const sections = [...poles.map((bottom) => this.rational([1], bottom)), ...zeros.map((top) => this.rational(top, [1]))];
        return inSeries([this.scalar(form.gain as Entry), ...sections.map(timed), this.delay(form.delay, timing)]);
      }
      case 'pid': {
        const { kp = 0, ki = 0, kd = 0, filterTime = 0 } = form as Record<string, Entry>;
        return inParallel([
          this.scalar(kp),
          ...(ki ? [this.rational([ki], [1, 0])] : []),
          ...(kd ? [inSeries([this.scalar(kd), this.rational([1, 0], [filterTime, 1])])] : []),
        ]);
      }
      case 'deadTime':
        return appended([form.delay].flat().map((delay) => this.delay(delay, timing)));
      case 'polynomial':
        return this.powers(
          (form.coefficients as unknown[]).map((M) => this.table(M)),
          [],
        );
      case 'delay':
      case 'delayPlant':
        return this.lagging(form);
      case 'unmodelled': {
        const { name, weight, size } = validate(unmodelledSchema, form, '');
        if (this.factors.some((other) => other.type === 'dynamics' && other.name === name))
          throw new InputError(
            'INVALID_ARGUMENT',
            `two parts are unmodelled dynamics with the name ${name}; give each a name of its own`,
          );
        const tag = -this.factors.push({ type: 'dynamics', name, size });
        return inSeries([beside(range(size).map(() => channel(tag, 0))), this.block(weightsOf(weight, size)[0], false)]);
      }
    }
    const { connect } = this.parts.form(form.kind);
    if (connect && (!isUncertain(form) || (form.kind !== 'discretize' && form.kind !== 'pade'))) return connect(form, this.parts);
    throw new UnsupportedError(
      `a model of kind ${describeValue(form.kind)} is not rational in its parameters, so it cannot hold any`,
    );
  }

  private expression(entry: unknown): Expression {
    return typeof entry === 'string'
      ? parseExpression(entry, this.names, 'an entry')
      : typeof entry === 'number'
        ? numberOf(entry)
        : (entry as Expression);
  }

  private table(form: unknown): Table {
    if (typeof form === 'string' || typeof form === 'number') return [[form]];
    if (Array.isArray(form) && isUncertain(form)) return form;
    const M = asDense(form as MatrixLike).narrowed();
    if (M.isComplex) throw new UnsupportedError('an uncertain model must be real');
    return M.toJSON() as number[][];
  }

  /** The coefficients of z - root, or of the product for a conjugate pair; nothing for the lower one of a pair. */
  private factorOf(root: Entry): Entry[][] {
    const [re, im] = (typeof root === 'object' && 're' in root ? [root.re, root.im] : [root, 0]).map((part) =>
      this.expression(part),
    );
    const height = valueIn(im, this.nominal.values);
    const square = (left: Expression): Expression => ({ op: '^', left, power: 2 });
    if (height === 0) return [[1, negated(re)]];
    return height < 0 ? [] : [[1, { op: '*', left: numberOf(-2), right: re }, { op: '+', left: square(re), right: square(im) }]];
  }

  private scalar(entry: Entry): Block {
    const node = this.expression(entry);
    if (namesIn(node).length === 0) return scalarGain(valueIn(node, this.nominal.values));
    if (node.op === 'name') {
      const {
        nominal,
        range: [low, high],
      } = this.model.parameters[node.name];
      const width = Math.max(nominal - low, high - nominal);
      const known = this.factors.findIndex((factor) => factor.type === 'parameter' && factor.name === node.name);
      if (width === 0) return scalarGain(nominal);
      return channel(known >= 0 ? -1 - known : -this.factors.push({ type: 'parameter', name: node.name, width }), nominal, width);
    }
    if (node.op === '+') return limited(inParallel([node.left, node.right].map((part) => this.scalar(part))));
    // Denominators come last, so that one which a row shares is found to be the same.
    const flat = (part: Expression, sign: number): { part: Expression; sign: number }[] => {
      if (part.op === '^')
        return range(Math.abs(part.power)).map(() => ({ part: part.left, sign: sign * Math.sign(part.power) }));
      return part.op === '*' || part.op === '/'
        ? [...flat(part.left, sign), ...flat(part.right, part.op === '/' ? -sign : sign)]
        : [{ part, sign }];
    };
    return sortBy(flat(node, 1), ({ sign }) => -sign).reduce((product, { part, sign }) => {
      const next = this.scalar(part);
      return limited(inSeries([product, sign > 0 ? next : inverted(next)]));
    }, scalarGain(1));
  }

  private gains(table: Table): Block {
    const [p, m] = [table.length, table[0].length];
    const varying = table.flatMap((row, i) =>
      row.flatMap((entry, j) => (typeof entry === 'number' ? [] : [{ i, j, block: this.scalar(entry) }])),
    );
    const fixed = gainBlock(Matrix.generate(p, m, (i, j) => (typeof table[i][j] === 'number' ? (table[i][j] as number) : 0)));
    // In batches, since repeats are removed from each before the next joins it.
    return range(Math.ceil(varying.length / 32)).reduce((total, batch) => {
      const some = varying.slice(32 * batch, 32 * batch + 32);
      const [leave, enter] = [
        Matrix.generate(p, some.length, (i, k) => Number(some[k].i === i)),
        Matrix.generate(some.length, m, (k, j) => Number(some[k].j === j)),
      ];
      return limited(
        withFewestChannels(inParallel([total, rewired(beside(some.map(({ block }) => block)), leave, enter)]), this.factors),
      );
    }, fixed);
  }

  /** E x' and y are the outputs of a block with no states, whose inputs are x and u. */
  private integrated({ D, delays }: Block, n: number, E?: Matrix): Block {
    return {
      A: D.block(0, 0, n, n).clone(),
      E,
      B: D.block(0, n, n, D.cols - n).clone(),
      C: D.block(n, 0, D.rows - n, n).clone(),
      D: trailing(D, n, n).clone(),
      delays,
    };
  }

  /** [[A, B], [C, D]], with the identity or a zero for a missing port. */
  private system(form: Record<string, unknown>, n: number, m: number, p: number, portsDefault: number): Table {
    const part = (name: string, rows: number, cols: number, diagonal = 0): Table => {
      const own = form[name] === undefined ? [] : this.table(form[name]);
      return own.length === rows && own[0]?.length === cols
        ? own
        : range(rows).map((i) => range(cols).map((j) => (i === j ? diagonal : 0)));
    };
    const [A, B, C, D] = [part('A', n, n), part('B', n, m, portsDefault), part('C', p, n, portsDefault), part('D', p, m)];
    return [...A.map((row, i) => [...row, ...B[i]]), ...C.map((row, i) => [...row, ...D[i]])];
  }

  /** An uncertain E is moved to the other side, with x' as further unknowns. */
  private withMass(rates: Block, n: number, form: unknown): Block {
    if (form === undefined || !isUncertain(form))
      return this.integrated(rates, n, form === undefined ? undefined : unlessEmpty(asDense(this.table(form) as number[][])));
    const [m, p] = [inputsOf(rates) - n, outputsOf(rates) - n];
    const all = beside([gainBlock(Matrix.identity(n)), rates, this.gains(this.table(form))]);
    const enter = Matrix.generate(3 * n + m, 2 * n + m, (i, j) =>
      Number(j === (i < n ? n + i : i < 2 * n ? i - n : i < 2 * n + m ? i : i - n - m)),
    );
    const leave = Matrix.generate(2 * n + p, 3 * n + p, (i, j) => Number(i === j) - Number(j >= 2 * n + p && i === j - n - p));
    return this.integrated(rewired(all, leave, enter), 2 * n, Matrix.diagonal(range(2 * n).map((k) => Number(k < n))));
  }

  private stateSpace(form: Record<string, unknown>, isBare: boolean): Block {
    const [A, B, C, D] = ['A', 'B', 'C', 'D'].map((name) => (form[name] === undefined ? undefined : this.table(form[name])));
    const n = A?.length ?? 0;
    const [m, p] = isBare ? [1, 1] : n === 0 ? [D?.[0].length ?? 1, D?.length ?? 1] : [B?.[0].length ?? n, C?.length ?? n];
    return this.withMass(this.gains(this.system(form, n, m, p, Number(!isBare))), n, form.E);
  }

  /** The states are z^k x, for which sum bottom[k] z^k x = u; and y = sum top[k] z^k x. */
  private powers(bottom: readonly Table[], top: readonly Entry[]): Block {
    const [order, count] = [bottom[0].length, Math.max(bottom.length, top.length)];
    const [n, last] = [order * count, order * (count - 1)];
    const entry = (i: number, j: number): Entry => {
      if (i < last) return Number(j === i + order);
      if (i === n) return top[j] ?? 0;
      return j === n ? -Number(i === last) : (bottom[Math.floor(j / order)]?.[i - last][j % order] ?? 0);
    };
    return this.integrated(
      this.gains(range(n + 1).map((i) => range(n + 1).map((j) => entry(i, j)))),
      n,
      Matrix.diagonal(range(n).map((k) => Number(k < last))),
    );
  }

  private rational(numerator: readonly Entry[], denominator: readonly Entry[]): Block {
    const [top, bottom] = [numerator, denominator].map((list) =>
      list
        .slice(
          Math.max(
            0,
            list.findIndex((entry) => entry !== 0),
          ),
        )
        .reverse(),
    );
    return this.powers(
      bottom.map((entry) => [[entry]]),
      top,
    );
  }

  private delay(entry: unknown, timing: Timing | undefined): Block {
    const delay = this.expression(entry ?? 0);
    if (namesIn(delay).length === 0) return delayBlock([valueIn(delay, this.nominal.values)], timing);
    if (timing?.time === 'discrete')
      throw new UnsupportedError('a discrete delay is a whole number of samples, so it cannot be a parameter');
    const known = this.factors.findIndex(
      (factor) => factor.type === 'delay' && JSON.stringify(factor.delay) === JSON.stringify(delay),
    );
    const first = known >= 0 ? known : this.factors.push({ type: 'delay', delay }, { type: 'lag', delay }) - 2;
    return { ...inSeries([channel(-1 - first, 0), channel(-2 - first, 1)]), timing: { time: 'continuous' } };
  }

  private lagging(form: Record<string, unknown>): Block {
    if (form.neutral || (form.kind === 'delayPlant' && !form.terms))
      throw new UnsupportedError(
        'give a neutral system or a plant with parameters by the terms of a delayPlant, with a singular E if need be',
      );
    const terms = (form.terms ?? (form.A as unknown[]).map((A, k) => ({ A, delay: (form.delays as unknown[])[k] }))) as Record<
      string,
      unknown
    >[];
    const size = (name: string, side: 0 | 1): number =>
      greatest([
        0,
        ...terms.map((term) =>
          term[name] === undefined ? 0 : (side === 0 ? this.table(term[name]) : this.table(term[name])[0]).length,
        ),
      ]);
    const [n, m, p] = [
      Math.max(size('A', 0), size('B', 0)),
      Math.max(1, size('B', 1), size('D', 1)),
      Math.max(1, size('C', 0), size('D', 0)),
    ];
    const rates = terms.map((term) => {
      const table = this.system(term, n, m, p, 0);
      const lags = range(n + m).map((j) =>
        table.some((row) => row[j] !== 0) ? this.delay(term.delay, undefined) : scalarGain(0),
      );
      return inSeries([appended(lags), this.gains(table)]);
    });
    return { ...this.withMass(inParallel(rates), n, form.E), timing: { time: 'continuous' } };
  }
}

const unlessEmpty = (M: Matrix): Matrix | undefined => (M.rows * M.cols > 0 ? M : undefined);

function limited(block: Block): Block {
  if (block.delays.length <= MOST_CHANNELS) return block;
  throw new TooLargeError(`the parameters act in more than ${MOST_CHANNELS} places`);
}
