/**
 * One step of a loop closed through delays. The rational part is stepped exactly, for inputs that are polynomials through
 * their values at the nodes. A delay shorter than the step makes it implicit (Bellen and Zennaro 2003).
 */

import { blocks, expm, inverse, kron, LU, Matrix, multiply, multiplyInto, rescaled, rowsOf, scaled, sideBySide } from '#lib';
import { delaysIn } from '../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../forms/diagram/diagram.js';
import { range } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { columnUnits } from '../../support/units/units.js';
import { NODES, nodeWeights } from './history.js';
import { DEGREE } from './trace.js';

const factorial = (k: number): number => (k > 1 ? k * factorial(k - 1) : 1);

/**
 * Row i has the weight of node i + 1 in each derivative at the middle of the nodes, in the unit of their spacing.
 * Node 0 is left out, as in Radau's methods, so that a stiff error dies out.
 */
const TO_DERIVATIVES = once(() =>
  inverse(Matrix.generate(DEGREE, DEGREE, (order, node) => (node + 1 - DEGREE / 2) ** order / factorial(order))),
);

/** For each pair of neighbouring nodes, the derivatives at the first of them from the values at all but node 0. */
const DERIVATIVES_AT = once(() =>
  range(DEGREE).map((node) => {
    const shift = Matrix.generate(DEGREE, DEGREE, (from, to) =>
      from < to ? 0 : (node - DEGREE / 2) ** (from - to) / factorial(from - to),
    );
    return multiply(TO_DERIVATIVES(), shift).transpose();
  }),
);

/** The states, inputs and outputs at the nodes, a column for each. The signals of the delays come last among the ports. */
export class Nodes {
  /** The states over the inputs. */
  readonly known: Matrix;
  readonly outputs: Matrix;
  readonly reading: Matrix;
  private readonly states: Matrix[];
  private readonly inputs: Matrix;
  private readonly packed: Matrix;
  private readonly packedInputs: Matrix;

  constructor({ B, C, D }: DenseDiagram) {
    const n = B.rows;
    this.known = Matrix.zeros(n + B.cols, NODES);
    this.outputs = Matrix.zeros(C.rows, NODES);
    this.reading = sideBySide([C, D]);
    this.states = range(NODES).map((i) => this.known.block(0, i, n, 1));
    this.inputs = this.known.block(n, 1, B.cols, DEGREE);
    this.packed = Matrix.zeros(DEGREE * B.cols, 1);
    this.packedInputs = Matrix.zeros(n * DEGREE, 1);
  }

  /** Fills in the states after node 0, and all the outputs. */
  sweep({ motion, forcing }: Propagator): void {
    const { states, packed, packedInputs, known, inputs } = this;
    const n = motion.rows;
    const ports = inputs.rows;
    if (n > 0) {
      for (let i = 0; i < DEGREE; i++)
        for (let j = 0; j < ports; j++) packed.data[i * ports + j] = known.data[(i + 1) * known.rows + n + j];
      multiplyInto(packedInputs, forcing, packed);
      for (let i = 0; i < DEGREE; i++) {
        for (let j = 0; j < n; j++) known.data[(i + 1) * known.rows + j] = packedInputs.data[i * n + j];
        multiplyInto(states[i + 1], motion, states[i], { beta: 1 });
      }
    }
    multiplyInto(this.outputs, this.reading, known);
  }
}

interface Propagator {
  /** From one node to the next. */
  motion: Matrix;
  /** What the inputs at nodes 1, 2, … add to the states on the way to each of those nodes. */
  forcing: Matrix;
}

/** The exponential of the states together with a chain of integrators for each input (Van Loan 1978). */
function propagator({ A, B }: DenseDiagram, spacing: number): Propagator {
  const n = A.rows;
  const ports = B.cols;
  const chain = DEGREE * ports;
  // Small columns do not add to the squarings that the exponential needs.
  const sizes = columnUnits(B);
  const whole = Matrix.zeros(n + chain)
    .assign(scaled(A, spacing))
    .assign(rescaled(B, undefined, sizes), 0, n)
    .assign(Matrix.identity(chain - ports), n, n + ports);
  const moved = rowsOf(expm(whole), 0, n);
  const ofDerivatives = rescaled(
    moved.columns(n, chain),
    undefined,
    range(chain).map((j) => spacing / sizes[j % ports]),
  );
  const forcing = Matrix.zeros(n * DEGREE, chain);
  for (const [i, derivatives] of DERIVATIVES_AT().entries())
    forcing.assign(multiply(ofDerivatives, kron(derivatives, Matrix.identity(ports))), i * n, 0);
  return { motion: moved.columns(0, n).clone(), forcing };
}

/** A delayed signal at a node, whose source is inside the same step, where the nodes have these weights. */
interface Unknown {
  channel: number;
  node: number;
  weights: Float64Array;
}

export class Step {
  private readonly propagator: Propagator;
  private readonly unknowns: Unknown[];
  private readonly coupling: LU | undefined;
  private readonly sources: Matrix;
  /** For each delay, the first node whose source is inside the step. */
  readonly firstUnknown: number[];

  /** A source within `slack` of the start of the step counts as past. */
  constructor(loop: DenseDiagram, length: number, slack: number) {
    const spacing = length / DEGREE;
    this.propagator = propagator(loop, spacing);
    this.firstUnknown = delaysIn(loop).map((delay) => Math.min(NODES, Math.floor((delay + slack) / spacing) + 1));
    this.unknowns = delaysIn(loop).flatMap((delay, channel) =>
      range(NODES)
        .slice(this.firstUnknown[channel])
        .map((node) => ({ channel, node, weights: nodeWeights(node - delay / spacing, new Float64Array(NODES)) })),
    );
    this.sources = Matrix.zeros(this.unknowns.length, 1);
    if (this.unknowns.length === 0) return;
    const probe = new Nodes(loop);
    const around = this.unknowns.map((unknown) => {
      probe.known.fill(0);
      this.put(probe, unknown, 1);
      probe.sweep(this.propagator);
      return this.sourcesIn(probe).clone();
    });
    this.coupling = new LU(blocks([around]).scale(-1).addToDiagonal(1));
  }

  /** Completes the nodes from the first state and the known inputs. False if the step is so long that it has no solution. */
  take(nodes: Nodes): boolean {
    if (this.coupling?.isSingular) return false;
    for (const unknown of this.unknowns) this.put(nodes, unknown, 0);
    nodes.sweep(this.propagator);
    if (this.coupling) {
      if (!this.sourcesIn(nodes).data.every(Number.isFinite)) return false;
      const { data } = this.coupling.solveInPlace(this.sources);
      if (!data.every(Number.isFinite)) return false;
      for (let k = 0; k < data.length; k++) this.put(nodes, this.unknowns[k], data[k]);
      nodes.sweep(this.propagator);
    }
    return nodes.outputs.data.every(Number.isFinite);
  }

  private put({ known }: Nodes, { channel, node }: Unknown, value: number): void {
    known.set(known.rows - this.firstUnknown.length + channel, node, value);
  }

  private sourcesIn({ outputs }: Nodes): Matrix {
    const first = outputs.rows - this.firstUnknown.length;
    for (let k = 0; k < this.unknowns.length; k++) {
      const { channel, weights } = this.unknowns[k];
      let value = 0;
      for (let i = 0; i < NODES; i++) value += weights[i] * outputs.re(first + channel, i);
      this.sources.data[k] = value;
    }
    return this.sources;
  }
}
