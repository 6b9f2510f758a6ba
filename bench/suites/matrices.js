import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  pseudospectralAbscissa,
  pseudospectralRadius,
  spectralAbscissa,
  stabilityRadius,
  transientGrowth,
  writeMatrix,
} from 'resolvent';
import { grcar, random } from 'resolvent/gallery';
import { eigenvalues, Matrix, multiplyInto } from 'resolvent/linalg';
import { agree, apart, eigensolveTime, holds, inScratchFolder, outputOf, python, row, timed } from '../harness.js';

const stabilised = (A) => A.addToDiagonal(-0.1 - spectralAbscissa(A).value);

export function measures() {
  const plan = [
    ['pseudospectral abscissa', pseudospectralAbscissa, 400, { epsilon: 0.01 }, 3.5, { Grcar: grcar, random }],
    ['pseudospectral radius', pseudospectralRadius, 200, { epsilon: 0.01 }, 6, { Grcar: grcar, random }],
    [
      'distance to instability',
      stabilityRadius,
      200,
      {},
      3,
      { Grcar: (n) => grcar(n).addToDiagonal(-3), random: (n) => stabilised(random(n)) },
    ],
  ];
  for (const [title, measure, n, options, atMost, makers] of plan) {
    for (const [name, make] of Object.entries(makers)) {
      const A = make(n);
      const { seconds, result } = timed(() => measure(A, options));
      row(
        `${title}, ${name} ${n}`,
        seconds / eigensolveTime(n),
        `E(${n})`,
        { atMost },
        holds(A, result) && result.guarantee === 'global',
      );
    }
  }
}

export function startUp() {
  // Extra certificates slow the start of any script, which would flatter the ratio.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  inScratchFolder((folder) => {
    const path = join(folder, 'a.csv');
    writeMatrix(path, random(10).addToDiagonal(-2));
    const [bare, ours] = [
      ['-e', '0'],
      ['dist/command/main.cjs', 'analyze', path],
    ].map((args) => timed(() => spawnSync(process.execPath, args, { env }).status, 15));
    row('resolvent analyze, order 10', ours.seconds / bare.seconds, 'times node -e 0', { atMost: 4 }, ours.result === 0);
  });
}

export function convoy() {
  // As users' shells are, with whatever slows the start of every script.
  const [bare, ours] = [
    ['-e', '0'],
    ['dist/command/main.cjs', 'analyze', 'examples/convoy.mtx'],
  ].map((args) => timed(() => spawnSync(process.execPath, args).status, 15));
  const title = `resolvent analyze examples/convoy.mtx, in ${(1000 * ours.seconds).toFixed(0)} ms`;
  row(title, ours.seconds / bare.seconds, 'times node -e 0', { atMost: 3.5 }, ours.result === 0);
}

export function growth() {
  for (const [name, A] of Object.entries({ Grcar: grcar(200).addToDiagonal(-2.9), random: stabilised(random(200)) })) {
    const { seconds, result } = timed(() => transientGrowth(A), 3);
    const peer = inScratchFolder((folder) => {
      writeFileSync(join(folder, 'A.json'), JSON.stringify(A));
      return python('growth.py', join(folder, 'A.json'), String(result.times.at(-1)), String(result.times.length));
    });
    const right = peer.peak <= result.peak.value * (1 + 1e-9) && agree(peer.peak, result.peak.value, 1e-2);
    row(
      `transient growth, ${name} 200, at ${result.times.length} times`,
      seconds / peer.seconds,
      'times a SciPy loop',
      { atMost: 1 },
      right,
    );
  }
}

export function overhead() {
  const [A, C] = [random(400), Matrix.zeros(400)];
  inScratchFolder((folder) => {
    writeFileSync(join(folder, 'matrix'), A.data);
    outputOf('g++', ['-O2', 'bench/peers/bare.cc', '-lopenblas', '-o', join(folder, 'bare')]);
    const rounds = [0, 1, 2].map(() => ({
      bare: outputOf(join(folder, 'bare'), [join(folder, 'matrix'), '400']),
      ours: { product: timed(() => multiplyInto(C, A, A), 100).seconds, eigensolve: timed(() => eigenvalues(A), 10).seconds },
    }));
    const best = (side, work) => Math.min(...rounds.map((round) => round[side][work]));
    for (const work of ['product', 'eigensolve'])
      row(`linalg ${work}, n = 400`, best('ours', work) / best('bare', work), 'times the bare call', { atMost: 1.05 });
  });
}

export function memory() {
  const work = async (call, n) => {
    const [resolvent, gallery] = [await import('resolvent'), await import('resolvent/gallery')];
    return resolvent[call](gallery.random(n), { epsilon: 0.01 }).converged;
  };
  for (const call of ['pseudospectralAbscissa', 'pseudospectralRadius']) {
    for (const n of [200, 2000]) {
      const { gigabytes, seconds, result } = apart(work, call, n);
      row(`${call}, random ${n}, in ${seconds.toPrecision(2)} s`, gigabytes, 'GB', { atMost: 1.5 }, result);
    }
  }
}
