// hinfSynthesis and h2Synthesis beside Octave's hinfsyn and h2syn. Every second plant is unstable. RESOLVENT_PLANTS sets how many.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { discretize, spectralAbscissa, stateSpace, transferFunction, zpk } from 'resolvent';
import { h2Synthesis, hinfSynthesis, mixedSensitivity } from 'resolvent/design';
import { draws } from '../../test/families/family.js';
import { drawPoles, withConjugates } from '../../test/support/plants.js';
import { agree, row, Skipped } from '../harness.js';

/** A transfer function with weights on S and K S, and on T for some. */
function weighted(draw, isUnstable) {
  const poles = withConjugates(drawPoles(draw, draw.whole(1, 4), ['lag', 'repeated', 'mode']));
  if (isUnstable) poles.push({ re: draw.spread(0.1, 3), im: 0 });
  const zeros = poles.length > 1 && draw.next() < 0.5 ? [draw.pick([1, -1]) * draw.spread(4, 20)] : [];
  const bandwidth = draw.spread(0.1, 3);
  return mixedSensitivity(zpk(zeros, poles, draw.spread(0.3, 3)), {
    sensitivity: transferFunction([0.5, bandwidth], [1, 0.01 * bandwidth]),
    control: draw.spread(0.01, 1),
    ...(draw.next() < 0.3 && { complementary: transferFunction([1, 5], [0.1, 10]) }),
  });
}

/** Full matrices, with several controls and measurements. */
function dense({ random, whole }, isUnstable) {
  const n = whole(2, 10);
  const controls = whole(1, 3);
  const measurements = whole(1, 3);
  const inputs = 2 * measurements + controls;
  const outputs = 2 * controls + measurements;
  const A = random.matrix(n).scale(n ** -0.5);
  A.addToDiagonal((isUnstable ? 0.3 : -0.3) - spectralAbscissa(A).value);
  const plant = stateSpace({
    A,
    B: random.matrix(n, inputs),
    C: random.matrix(outputs, n),
    D: random.matrix(outputs, inputs).scale(0.5),
  });
  return { plant, controls, measurements };
}

function problemOf(seed) {
  const draw = draws(seed);
  const { plant, controls, measurements } = draw.pick([weighted, weighted, dense])(draw, seed % 2 === 0);
  const sampleTime = draw.pick([0, 0, 0, 0.1, 0.001]);
  const { A, B, C, D } = sampleTime ? discretize(plant, { sampleTime, method: 'tustin' }) : plant;
  // The H2 norm needs a plant with no direct term from w to z.
  const strictD = D.clone();
  strictD.block(0, 0, D.rows - measurements, D.cols - controls).fill(0);
  return { A, B, C, D, strictD, sampleTime, controls, measurements };
}

function designed(synthesis, { A, B, C, sampleTime, controls, measurements }, D) {
  try {
    return synthesis(stateSpace({ A, B, C, D, ...(sampleTime && { sampleTime }) }), { controls, measurements });
  } catch (error) {
    return { failure: error.message };
  }
}

function compare(name, results, theirs, tolerance) {
  const seedsWhere = (holds) => results.flatMap((result, k) => (holds(result, theirs[k]) ? [k + 1] : []));
  const count = (holds) => seedsWhere(holds).length;
  const unsolved = seedsWhere(({ guarantee }) => guarantee !== 'global');
  const beaten = seedsWhere(({ lower }, peer) => peer !== null && peer < lower * (1 - 1e-6));
  row(`${name}: solved with a global guarantee`, results.length - unsolved.length, `of ${results.length}`, {
    atLeast: results.length,
  });
  row('  Octave beats the lower bound', beaten.length, 'plants', { atMost: 0 }, beaten.length === 0);
  row(
    '  the same norm as Octave',
    count(({ value }, peer) => peer !== null && agree(value, peer, tolerance)),
    'plants',
  );
  row(
    "  a lower norm than Octave's",
    count(({ value }, peer) => peer !== null && value < peer * (1 - tolerance)),
    'plants',
  );
  row(
    "  a higher norm than Octave's",
    count(({ value }, peer) => peer !== null && value > peer * (1 + tolerance)),
    'plants',
    { atMost: 0 },
  );
  row(
    '  Octave fails, hangs or does not stabilise',
    count((_, peer) => peer === null),
    'plants',
  );
  for (const seed of [...unsolved, ...beaten]) {
    const { failure, lower, value } = results[seed - 1];
    console.log(`    seed ${seed}: ${failure ?? `${lower} to ${value}`}, beside ${theirs[seed - 1]}`);
  }
}

/** hinfsyn does not return on some plants. One that takes this many milliseconds counts as a failure, and Octave starts again. */
const PATIENCE = 3000;
const START_UP = 10_000;

/** For each plant, the norms that the two functions reach. */
async function normsOfOctave(problems) {
  const folder = mkdtempSync(join(tmpdir(), 'resolvent-bench-'));
  const file = join(folder, 'plants.json');
  const script = new URL('../peers/synthesis.m', import.meta.url).pathname;
  const values = [];
  try {
    writeFileSync(file, JSON.stringify(problems));
    while (values.length < 2 * problems.length) {
      const peer = spawn('octave', ['--quiet', '--no-init-file', script, file, values.length], {
        stdio: ['ignore', 'pipe', 'ignore'],
      });
      const stop = () => peer.kill('SIGKILL');
      let timer = setTimeout(stop, START_UP);
      peer.on('error', () => peer.stdout.push(null));
      for await (const line of createInterface({ input: peer.stdout })) {
        values.push(JSON.parse(line));
        clearTimeout(timer);
        timer = setTimeout(stop, PATIENCE);
      }
      clearTimeout(timer);
      if (values.length === 0) throw new Skipped('octave or one of its packages is missing');
      if (values.length < 2 * problems.length) values.push(null);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
  return problems.map((_, k) => values.slice(2 * k, 2 * k + 2));
}

export async function besideOctave() {
  const problems = Array.from({ length: Number(process.env.RESOLVENT_PLANTS ?? 400) }, (_, k) => problemOf(k + 1));
  const peer = await normsOfOctave(problems);
  compare(
    'hinfSynthesis',
    problems.map((problem) => designed(hinfSynthesis, problem, problem.D)),
    peer.map(([hinf]) => hinf),
    1.2e-3,
  );
  compare(
    'h2Synthesis',
    problems.map((problem) => designed(h2Synthesis, problem, problem.strictD)),
    peer.map(([, h2]) => h2),
    1e-5,
  );
}
