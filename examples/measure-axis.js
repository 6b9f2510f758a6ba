// Writes what an analyser would export for a servo axis, from current to speed, with 1% of noise: node examples/measure-axis.js axis.csv
import { writeFileSync } from 'node:fs';
import { frequencyResponse, series, transferFunction } from 'resolvent';

const hz = (f) => 2 * Math.PI * f;
const mode = (f, damping) => [1 / hz(f) ** 2, (2 * damping) / hz(f), 1];
const axis = series(
  transferFunction([1], [1 / hz(1500), 1], { delay: 250e-6 }), // the current loop, and the time that the drive takes
  transferFunction([0.9], [2.4e-3, 2e-3]), // the inertia and the friction
  transferFunction(mode(110, 0.03), mode(165, 0.03)), // the coupling
);

let state = 1;
function noise() {
  const uniform = () => {
    state = (state * 16807) % 2147483647;
    return state / 2147483647;
  };
  return 0.01 * Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

const frequencies = Array.from({ length: 400 }, (_, k) => Number((2 * 2000 ** (k / 399)).toPrecision(5)));
const rows = frequencyResponse(axis, frequencies.map(hz)).responses.map((G, k) => {
  const { re, im } = G.get(0, 0);
  const decibels = 20 * Math.log10(Math.hypot(re, im) * (1 + noise()));
  const degrees = ((Math.atan2(im, re) + noise()) * 180) / Math.PI;
  return `${frequencies[k]},${decibels.toFixed(3)},${degrees.toFixed(2)}\n`;
});
writeFileSync(process.argv[2] ?? 'axis.csv', `Frequency (Hz),Gain (dB),Phase (deg)\n${rows.join('')}`);
