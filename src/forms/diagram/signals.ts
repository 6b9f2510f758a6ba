/** Parts that are wired by the names of their signals, and the paths and loops between those signals. */

import {
  asDense,
  blockDiagonal,
  describeValue,
  InputError,
  Matrix,
  rowsOf,
  scaled,
  sideBySide,
  stacked,
  submatrix,
  unlessFailing,
} from '#lib';
import { range } from '../../support/lists.js';
import { suggest } from '../../support/validation.js';
import { linkedStates } from '../realization/realization.js';
import { exactly, productOf, returnDifferenceInverse } from './agreement.js';
import { confirmedByParts } from './checked-connections.js';
import { inParallel, looped, picked, sharedTiming } from './connections.js';
import type { Diagram } from './diagram.js';
import { beside, gainDiagram, inputsOf, outputsOf, rewired } from './diagram.js';
import { firstNames } from './names.js';

const wrong = (text: string): InputError => new InputError('INVALID_ARGUMENT', text);

/** A sign, a factor with a star after it, and a name, in which a sign may stand only within brackets. */
const TERM = /\s*([+\-−]?)\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*)?((?:[^+\-−*=()[\]]|\([^()]*\)|\[[^[\]]*\])+)/y;

/** The static part that a sum such as `e = r - y` or `u = 2 * a + b` stands for. */
export function sumDiagram(text: string, place: string): Diagram {
  const malformed = wrong(
    `${place} is ${describeValue(text)}, but must be a sum of signals such as "e = r - y" or "u = 0.5 * a + b"`,
  );
  const [left, right = '', ...more] = text.split('=');
  const inputs: string[] = [];
  const weights: number[] = [];
  TERM.lastIndex = 0;
  while (TERM.lastIndex < right.length) {
    const [, sign, factor = '1', name = ''] = TERM.exec(right) ?? [];
    if (name.trim() === '' || !Number.isFinite(Number(factor))) throw malformed;
    inputs.push(name.trim());
    weights.push(sign === '' || sign === '+' ? Number(factor) : -Number(factor));
  }
  if (left.trim() === '' || inputs.length === 0 || more.length > 0) throw malformed;
  return { ...gainDiagram(Matrix.from([weights])), names: { inputs, outputs: [left.trim()] } };
}

/** Parts whose signals have been checked: each is driven once, and is used. */
export class Wiring {
  /** The inputs from outside, and then the outputs of the parts. */
  readonly signals: readonly string[];
  /** For each input of a part, a row that picks its signal. */
  private readonly reading: Matrix;
  /** For each signal, a row that picks the output that drives it. That of an input from outside is zero. */
  private readonly driving: Matrix;

  /** `nameOf` says how a message speaks of a part. With `outputs`, a signal that no part reads must be among them. */
  constructor(
    private readonly parts: readonly Diagram[],
    private readonly nameOf: (part: number) => string,
    private readonly inputs: readonly string[],
    outputs: readonly string[] | undefined,
  ) {
    const read = this.portsOf('input', inputsOf);
    const driven = [...inputs.map((name) => ({ name, owner: 'inputs' })), ...this.portsOf('output', outputsOf)];
    this.signals = driven.map(({ name }) => name);
    for (const [k, { name, owner }] of driven.entries()) {
      const first = this.signals.indexOf(name);
      if (first < k) throw wrong(`the signal ${describeValue(name)} is driven twice: by ${driven[first].owner} and by ${owner}`);
    }
    const loose = read.find(({ name }) => !this.signals.includes(name));
    if (loose)
      throw wrong(
        `the signal ${describeValue(loose.name)}, which ${loose.owner} reads, is unconnected: no part drives it, and it is not among the inputs${suggest(loose.name, this.signals)}`,
      );
    this.numbersOf(outputs ?? [], 'outputs');
    const isUsed = (name: string, k: number): boolean =>
      read.some((port) => port.name === name) || (outputs ? outputs.includes(name) : k >= inputs.length);
    const unused = driven.find(({ name }, k) => !isUsed(name, k));
    if (unused)
      throw wrong(
        `the signal ${describeValue(unused.name)}, from ${unused.owner}, is unconnected: no part reads it, and it is not among the outputs`,
      );
    const count = this.signals.length;
    this.reading = Matrix.generate(read.length, count, (port, k) => (read[port].name === this.signals[k] ? 1 : 0));
    this.driving = Matrix.generate(count, count - inputs.length, (k, port) => (k === inputs.length + port ? 1 : 0));
  }

  /** From what is added to the signals `from`, to the signals `to`. The readers of those that are `open` get only what is added. */
  path(from: readonly string[], to: readonly string[], open: readonly string[]): Diagram {
    const cut = this.numbersOf(open, 'open');
    const sources = this.numbersOf(from, 'from');
    const targets = this.numbersOf(to, 'to');
    // An opened signal is read at its driver, which is before the place where something is added.
    const direct = Matrix.generate(to.length, from.length, (i, j) =>
      targets[i] === sources[j] && !cut.includes(targets[i]) ? 1 : 0,
    );
    const whole = inParallel([picked(this.closedExcept(cut), targets, sources), gainDiagram(direct)]);
    return { ...(open.length > 0 ? withoutLooseStates(whole) : whole), names: { inputs: from, outputs: to } };
  }

  /** The open loop L at these signals, with the sign for which negative unit feedback closes it again. */
  loop(at: readonly string[], open: readonly string[]): Diagram {
    const broken = this.numbersOf(at, 'at');
    const outside = at.find((name) => this.inputs.includes(name));
    if (outside !== undefined) throw wrong(`at holds ${describeValue(outside)}, which is an input and lies in no loop`);
    const twice = at.find((name, k) => at.indexOf(name) < k || open.includes(name));
    if (twice !== undefined) throw wrong(`the signal ${describeValue(twice)} comes twice in at and open`);
    const around = picked(this.closedExcept([...broken, ...this.numbersOf(open, 'open')]), broken, broken);
    const identity = Matrix.identity(at.length);
    const whole = rewired(around, scaled(identity, -1), identity);
    const idle = at.find((_, k) => !this.returnsTo(broken[k], open));
    if (idle !== undefined) throw wrong(`the signal ${describeValue(idle)} lies in no closed loop`);
    return { ...(open.length > 0 ? withoutLooseStates(whole) : whole), names: { inputs: at, outputs: at } };
  }

  /** Whether some chain of parts leads from the signal back to itself, through none that is open. */
  private returnsTo(signal: number, open: readonly string[]): boolean {
    const start = this.signals[signal];
    const reached = new Set([start]);
    for (const name of reached) {
      const next = this.parts.flatMap(({ names }) => (names?.inputs.includes(name) ? names.outputs : []));
      if (next.includes(start)) return true;
      for (const other of next) if (other !== '' && !open.includes(other)) reached.add(other);
    }
    return false;
  }

  /** From what is added to each signal, to what drives each. */
  private closedExcept(cut: readonly number[]): Diagram {
    const { parts, reading, driving } = this;
    const unwired = rewired(beside(parts, sharedTiming(parts, this.nameOf)), driving, reading);
    const all = range(this.signals.length);
    const wires = all.filter((k) => k >= this.inputs.length && !cut.includes(k));
    const joining = (some: readonly number[]): Matrix => Matrix.diagonal(all.map((k) => (some.includes(k) ? 1 : 0)));
    // One wire at a time needs no elimination, so zeros stay exact. A part of an algebraic loop can be ill-posed where the whole is not.
    const closed =
      unlessFailing('SINGULAR', () => wires.reduce((diagram, k) => looped(diagram, joining([k])), unwired)) ??
      looped(unwired, joining(wires));
    return confirmedByParts('the block diagram', closed, parts, (responses) => {
      const each = { G: blockDiagonal(responses.map(({ G }) => G)), noise: blockDiagonal(responses.map(({ noise }) => noise)) };
      const forward = productOf(exactly(driving), productOf(each, exactly(reading)));
      const inverse = returnDifferenceInverse(productOf(forward, exactly(joining(wires))));
      return inverse && productOf(inverse, forward);
    });
  }

  private portsOf(noun: 'input' | 'output', countOf: (part: Diagram) => number): { name: string; owner: string }[] {
    return this.parts.flatMap((part, k) =>
      firstNames(part.names?.[`${noun}s`], countOf(part)).map((name, port) => {
        if (name === '')
          throw wrong(`${noun} ${port} of ${this.nameOf(k)} has no name, so it is unconnected; give the part ${noun}Names`);
        return { name, owner: this.nameOf(k) };
      }),
    );
  }

  private numbersOf(names: readonly string[], field: string): number[] {
    const unknown = names.find((name) => !this.signals.includes(name));
    if (unknown === undefined) return names.map((name) => this.signals.indexOf(name));
    throw wrong(`${field} holds ${describeValue(unknown)}, which is no signal of the diagram${suggest(unknown, this.signals)}`);
  }
}

/** Only the states on a path from an input to an output. The integrator of a loop that has been opened would else count as unstable. */
function withoutLooseStates(diagram: Diagram): Diagram {
  const { A, E, B, C, D, channels } = diagram;
  const order = A.rows;
  const inputs = inputsOf(diagram);
  const outputs = outputsOf(diagram);
  const width = channels.length;
  const links = stacked([
    sideBySide([asDense(A), B.block(0, inputs, order, width)]),
    sideBySide([rowsOf(C, outputs, width), D.block(outputs, inputs, width, width)]),
  ]);
  const masses = E ? [blockDiagonal([asDense(E), Matrix.zeros(width)])] : [];
  const entering = stacked([B.columns(0, inputs), D.block(outputs, 0, width, inputs)]);
  const leaving = sideBySide([rowsOf(C, 0, outputs), D.block(0, inputs, outputs, width)]);
  const states = linkedStates([links, ...masses], entering, leaving).filter((k) => k < order);
  return {
    ...diagram,
    A: submatrix(asDense(A), states, states),
    E: E && submatrix(asDense(E), states, states),
    B: submatrix(B, states, range(B.cols)),
    C: submatrix(C, range(C.rows), states),
  };
}
