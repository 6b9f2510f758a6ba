import {
  hinfNorm,
  matrixPolynomial,
  pseudospectralAbscissa,
  pseudospectralRadius,
  readMatrix,
  stabilityRadius,
  stateSpace,
} from 'resolvent';
import { eigs } from 'resolvent/eigen';
import * as gallery from 'resolvent/gallery';
import { Random } from '#lib';
import { acousticWave } from '../../test/support/large-models.js';
import { agree, dataFile, holds, python, row, timed } from '../harness.js';

export function besideScipy() {
  for (const name of ['dw2048', 'pde2961', 'rdb3200l']) {
    const path = dataFile(`nep/${name}.mtx`);
    const A = readMatrix(path);
    const { seconds, result } = timed(() => eigs(A, { which: 'rightmost' }), 15);
    const peer = python('eigs.py', path, '1e-12');
    row(
      `eigs, rightmost of ${name}`,
      seconds / peer.seconds,
      "times SciPy's",
      { atMost: 1 },
      agree(result.values[0].re, peer.value, 1e-9),
    );
  }
}

export function reactionDiffusion() {
  const path = dataFile('nep/rdb3200l.mtx');
  const A = readMatrix(path);
  const plain = timed(() => pseudospectralAbscissa(A, { epsilon: 0.01 }));
  row(
    'pseudospectral abscissa of rdb3200l',
    plain.seconds / python('eigs.py', path, '0').seconds,
    "times SciPy's eigs",
    { atMost: 6 },
    holds(A, plain.result),
  );
  const structured = timed(() => pseudospectralAbscissa(A, { epsilon: 0.01, field: 'real', structure: 'sparsity' }));
  row(
    'structured abscissa of rdb3200l',
    structured.seconds / timed(() => eigs(A, { which: 'rightmost' })).seconds,
    'cold eigs calls',
    { atMost: 15 },
    holds(A, structured.result),
  );
}

export function accelerations() {
  const A = gallery.grcar(200);
  const [fast, slow] = ['subspace', 'rank-one'].map((method) =>
    timed(() => pseudospectralAbscissa(A, { epsilon: 0.01, method }), 1),
  );
  row(
    `subspace method on Grcar 200 (${slow.result.stats.eigensolves} rank-one steps)`,
    slow.seconds / fast.seconds,
    'times faster',
    { atLeast: 3 },
    agree(slow.result.value, fast.result.value, 1e-5),
  );

  const counts = { 'expansion-contraction': 0, 'rank-one': 0 };
  // As in the paper: non-normal matrices, made stable and given random inputs and outputs.
  for (const make of [
    gallery.grcar,
    gallery.kahan,
    gallery.transient,
    gallery.twisted,
    gallery.airy,
    gallery.convectionDiffusion,
  ]) {
    const [M, random] = [make(60), new Random(1)];
    M.addToDiagonal(-0.1 - pseudospectralAbscissa(M, { epsilon: 1e-3 }).value);
    const model = stateSpace({ A: M, B: random.matrix(60, 4), C: random.matrix(6, 60), D: random.matrix(6, 4).scale(0.1) });
    for (const method of Object.keys(counts)) counts[method] += hinfNorm(model, { method }).stats.eigensolves;
  }
  row(
    'expansion-contraction beside Newton-bisection',
    counts['rank-one'] / counts['expansion-contraction'],
    'times fewer eigensolves',
    { atLeast: 10 },
  );

  const wave = matrixPolynomial({ coefficients: acousticWave(33), weightNorm: 'each' });
  // As in the paper, the clock starts once the rightmost eigenvalue is known.
  const search = (method) => {
    let start;
    const onProgress = () => {
      start ??= performance.now();
    };
    const result = pseudospectralAbscissa(wave, { epsilon: 0.01, method, onProgress });
    return { result, seconds: performance.now() - start };
  };
  const [projected, plain] = ['subspace', 'support-function'].map(
    (method) => [0, 1, 2].map(() => search(method)).sort((a, b) => a.seconds - b.seconds)[0],
  );
  const right = agree(projected.result.value, plain.result.value, 1e-7);
  row('subspaces on the acoustic wave of order 1056', plain.seconds / projected.seconds, 'times faster', { atLeast: 5 }, right);
}

export function agreement() {
  const names = [
    'grcar',
    'kahan',
    'demmel',
    'frank',
    'transient',
    'twisted',
    'random',
    'convectionDiffusion',
    'airy',
    'orrSommerfeld',
    'landau',
  ];
  const outcomes = Object.entries(gallery)
    .filter(([name]) => names.includes(name))
    .flatMap(([name, make], k) => {
      const A = make([200, 300, 200, 500][k % 4]);
      const questions = [1e-4, 1e-2].flatMap((epsilon) => [
        [pseudospectralAbscissa, A, { epsilon }],
        [pseudospectralRadius, A, { epsilon }],
      ]);
      questions.push([stabilityRadius, A.clone().addToDiagonal(-pseudospectralAbscissa(A, { epsilon: 0.01 }).value), {}]);
      return questions.map(([measure, M, options]) => {
        const [local, global] = [measure(M, { ...options, method: 'subspace' }).value, measure(M, options).value];
        if (!agree(local, global, 1e-6))
          console.log(`  ${name}, ${measure.name} ${JSON.stringify(options)}: ${local} for ${global}`);
        return agree(local, global, 1e-6);
      });
    });
  row(
    `local and global methods agree, of ${outcomes.length} questions`,
    (100 * outcomes.filter(Boolean).length) / outcomes.length,
    '%',
    { atLeast: 95 },
  );
}
