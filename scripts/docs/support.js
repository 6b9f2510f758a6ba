// Prints docs/support.md: every measure, run on every kind of model. A pair must give a checked answer or a refusal with its reason.
import { verify } from 'resolvent';
import { MEASURES } from '../../dist/src/measures/catalog.js';
import { modelsOf, optionsFor } from '../../test/support/each-kind.js';

const reasons = [];

function outcome(measure, model, time) {
  try {
    const result = measure.of(model, optionsFor(measure, time));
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
