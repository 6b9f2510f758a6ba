// Prints docs/support.md: every measure, run on every kind of model. A pair must give a checked answer or a refusal with its reason.
import {
  deadTime,
  delaySystem,
  matrixPolynomial,
  nonlinearProblem,
  series,
  stateSpace,
  uncertainSystem,
  verify,
} from 'resolvent';
import { Matrix, SparseMatrix } from 'resolvent/linalg';
import { MEASURES } from '../../dist/src/measures/catalog.js';

/** Stable models of one kind each, in order of their columns. The sparse ones are large enough for the local methods. */
function modelsOf(time, sparse) {
  const band = (n, on, beside = 0) => {
    const M = SparseMatrix.build(n, n, (put) => {
      for (let k = 0; k < n; k++) {
        put(k, k, on(k));
        if (beside && k > 0) put(k - 1, k, beside / k);
        if (beside && k > 0) put(k, k - 1, (-0.03 * beside) / k);
      }
    });
    return sparse ? M : M.toDense();
  };
  const [n, small] = sparse ? [1001, 201] : [4, 3];
  const stable = (order) => band(order, (k) => (time === 'discrete' ? 0.7 / (1 + k) : -1 - Math.sqrt(k)), 3.2);
  const [identity, negated] = [
    band(small, () => 1),
    band(small, (k) => (time === 'discrete' ? -0.7 / (1 + k) : 1 + Math.sqrt(k)), 0.9),
  ];
  const ports = {
    B: Matrix.generate(n, 2, (i, j) => 1 / (1 + i + j)),
    C: Matrix.generate(2, n, (i, j) => 1 / (2 + i + 2 * j)),
    time,
  };
  const lagged = band(small, (k) => -0.2 / (1 + k));
  return {
    matrix: stable(n),
    'state space': stateSpace({ A: stable(n), ...ports }),
    descriptor: stateSpace({ A: stable(n), E: band(n, (k) => Number(k < n - 1)), ...ports }),
    polynomial: matrixPolynomial({
      coefficients: time === 'discrete' ? [lagged, negated, identity] : [negated, negated, identity],
      B: ports.B.block(0, 0, Math.min(n, small), 2).clone(),
    }),
    ...(time === 'continuous' && { delay: delaySystem({ A: [stable(small), lagged], delays: [0, 1] }) }),
    ...(time === 'continuous' && { 'dead time': series(stateSpace({ A: stable(n), ...ports }), deadTime([0.1, 0.1])) }),
    uncertain: uncertainSystem({
      parameters: { g: { nominal: 0, range: [-0.01, 0.01] } },
      model: {
        kind: 'feedback',
        forward: stateSpace({ A: stable(n), ...ports }),
        back: [
          ['g', 0],
          [0, 0],
        ],
      },
    }),
    nonlinear: nonlinearProblem({
      terms: [
        { matrix: identity, f: { type: 'power', degree: 1 } },
        { matrix: negated, f: { type: 'power', degree: 0 } },
        { matrix: band(small, (k) => 0.05 / (1 + k)), f: { type: 'exp', rate: -1 } },
      ],
      region: time === 'discrete' ? [0.2, 2, -1, 1] : [-2.2, 1, -2, 2],
    }),
  };
}

const reasons = [];

function outcome({ of, schema }, model, time) {
  const options = {
    ...('epsilon' in schema.shape && { epsilon: 0.01 }),
    ...('prove' in schema.shape && { prove: false }),
    ...('time' in schema.shape && { time }),
    ...('margin' in schema.shape && { margin: time === 'discrete' ? 0.5 : 1.6 }),
  };
  try {
    const result = of(model, options);
    if (!verify(model, result).ok) throw new Error(`the answer ${result.value} fails its check`);
    return result.guarantee;
  } catch (error) {
    if (!['UNSUPPORTED', 'TOO_LARGE'].includes(error.code)) {
      process.exitCode = 1;
      return `FAILS: ${error.message}`;
    }
    const reason = error.message.replace(/^\w+ does not apply to [^:]+: /, '');
    if (!reasons.includes(reason)) reasons.push(reason);
    return `no (${reasons.indexOf(reason) + 1})`;
  }
}

const line = (cells) => `| ${cells.join(' | ')} |`;
const kinds = Object.keys(modelsOf('continuous', false));
const [continuous, discrete] = ['continuous', 'discrete'].map((time) => {
  const sizes = [false, true].map((sparse) => modelsOf(time, sparse));
  // Other measures take an uncertain model's nominal one, whose large form has its own column.
  const cell = (measure, kind) =>
    [...new Set(sizes.slice(0, kind === 'uncertain' ? 1 : 2).map((models) => outcome(measure, models[kind], time)))].join(' / ');
  return (measure, kind) => kind in sizes[0] && cell(measure, kind);
});
const rows = MEASURES.map((measure) => {
  const cells = kinds.map((kind) =>
    [...new Set([continuous(measure, kind), discrete(measure, kind)])].filter(Boolean).join('; in discrete time '),
  );
  return line([`\`${measure.call}\``, ...cells]);
});
console.log(`# What is supported

\`npm run docs\` writes this page by running each measure on models of each kind, with complex perturbations, and
checking the answer. A cell gives the [guarantee](guarantees.md) reached, or the reason for refusing. Where a large sparse
model differs from a dense one, it comes after the slash; a [proof](large.md#proofs) can make that global. A cell holds in continuous and in discrete time unless it
says otherwise; a model with delays is always in continuous time. The uncertain model is a small state-space one.

${[line(['', ...kinds]), line(['---', ...kinds.map(() => '---')]), ...rows].join('\n')}

## Reasons

${reasons.map((reason, k) => `${k + 1}. ${reason[0].toUpperCase()}${reason.slice(1)}.`).join('\n')}`);
