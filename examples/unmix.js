// node examples/unmix.js [FILE.png]: four mixtures on the left, and on the right the sources that are found in them.
import { blocks, Matrix, multiply } from 'resolvent/linalg';
import { independentComponents, writeImage } from 'resolvent/signals';
import { crosstalk, noise, voices } from './scenes.js';

const mixing = noise(4, 4, 1);
const heard = multiply(mixing, voices(4, 20_000));
const { sources, unmixing } = independentComponents(heard);
console.log(`crosstalk: ${crosstalk(multiply(unmixing, mixing)).toFixed(3)}`);

function trace(row) {
  const top = Math.max(...row.map(Math.abs));
  const heights = row.map((level) => 30 - (27 * level) / top);
  return Matrix.generate(60, row.length - 1, (i, j) =>
    Number(i < Math.min(heights[j], heights[j + 1]) - 1 || i > Math.max(heights[j], heights[j + 1]) + 1),
  );
}
const [left, right] = [heard, sources].map((signals) => signals.columns(0, 500).toJSON().map(trace));
writeImage(process.argv[2] ?? 'unmix.png', blocks(left.map((mixture, k) => [mixture, right[k]])));
