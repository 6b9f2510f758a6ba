// Machine-tool chatter, from the equation to a verdict. Run it with `node examples/chatter.js [lobes.svg]`.
//
// A lathe tool is a damped spring. The chip it cuts is as thick as the feed, plus where the tool was one
// revolution ago, minus where it is now. With time in units of the tool's natural frequency:
//
//     x''(t) + 2 ζ x'(t) + x(t) = w (x(t - τ) - x(t))
//
// Here w grows with the depth of cut, and τ is the time of a revolution.
import { analyze, delayMargin, delaySystem, plotStabilityChart, saveFigure, sweep } from 'resolvent';

const damping = 0.05;

// The state is (x, x'). What we know least are the two force coefficients, those of x(t) and of
// x(t - τ): so a perturbation enters as a force (B) and reads the position (C).
/** @type {(revolution: number, depth?: number) => import('resolvent').DelaySystem} */
const lathe = (revolution, depth = 0.15) =>
  delaySystem({
    A: [
      [
        [0, 1],
        [-1 - depth, -2 * damping],
      ],
      [
        [0, 0],
        [depth, 0],
      ],
    ],
    delays: [0, revolution],
    B: [[0], [1]],
    C: [[1, 0]],
  });

console.log(analyze(lathe(2)).verdict.join('\n'));

console.log('\nrevolution time   error in the force coefficients that starts chatter');
const revolutions = [1, 2, 3, 4, 5, 6, 7, 8];
for (const [k, { value }] of sweep({ values: revolutions, model: lathe, options: { field: 'real' } }).entries()) {
  console.log(`${String(revolutions[k]).padEnd(18)}${value > 0 ? value.toFixed(4) : 'it chatters already'}`);
}

console.log(`\nSlowing down from a revolution time of 2, chatter starts at ${(2 + delayMargin(lathe(2)).value).toFixed(4)}.`);

if (process.argv[2]) {
  const axes = { x: { range: [1, 20], label: 'revolution time' }, y: { range: [0, 0.8], label: 'depth of cut' } };
  await saveFigure(process.argv[2], await plotStabilityChart(lathe, axes));
}
