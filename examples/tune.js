// From a fragile plant to a tuned one, with a picture of each: node examples/tune.js [folder for the pictures]
//
// The plant is a cascade of four lags, each with a gain of 4, so a small error that leaks from the first state
// back to the last is multiplied 64 times. We can push on the second and fourth states, and measure the first and third.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { plotPseudospectrum, saveFigure, stateSpace, verify } from 'resolvent';
import { tune } from 'resolvent/design';

const job = JSON.parse(readFileSync(new URL('tune.json', import.meta.url), 'utf8'));
const { A, B, C } = job.model;
// Every input and output is the controller's, so the radius is that of the matrix A - B K C: any entry may be in error.
const { closedLoop, gain, before, after } = tune(stateSpace({ A, B, C }), job.options);

for (const [name, model, { spectralAbscissa, stabilityRadius }] of [
  ['before', A, before],
  ['after', closedLoop, after],
]) {
  const checked = verify(model, stabilityRadius).ok ? 'checked' : 'NOT CONFIRMED';
  console.log(
    `${name}: poles left of ${spectralAbscissa.value.toFixed(2)}, broken by an error of ${stabilityRadius.value.toPrecision(2)} (${checked})`,
  );
  const picture = await plotPseudospectrum(model, { box: [-5, 5, -6, 6], points: [80, 100] });
  await saveFigure(join(process.argv[2] ?? '.', `tune-${name}.svg`), picture);
}
console.log(`u = -K y with K = ${JSON.stringify(gain, (_, entry) => (typeof entry === 'number' ? +entry.toFixed(3) : entry))}`);
