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
import { asSparse, Random } from '#lib';
import { acousticWave } from '../../test/support/large-models.js';
import { agree, dataFile, holds, python, row, timed } from '../harness.js';

export function besideScipy() {
  for (const name of ['dw2048', 'pde2961', 'rdb3200l']) {
    const path = dataFile(`nep/${name}.mtx`);
    const A = readMatrix(path);
    const { seconds, result } = timed(() => eigs(A, { which: 'rightmost' }), 45);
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

export function subspaces() {
  const matrices = {
    grcar: asSparse(gallery.grcar(200)),
    kahan: gallery.kahan(200),
    transient: gallery.transient(200),
    twisted: gallery.twisted(200),
    pde2961: readMatrix(dataFile('nep/pde2961.mtx')),
    rdb3200l: readMatrix(dataFile('nep/rdb3200l.mtx')),
  };
  const runs = Object.entries(matrices).flatMap(([name, A]) =>
    [1e-4, 1e-2, 1].flatMap((epsilon) => {
      const [fast, slow] = ['subspace', 'rank-one'].map((method) =>
        timed(() => pseudospectralAbscissa(A, { epsilon, method }), 2),
      );
      const right = agree(slow.result.value, fast.result.value, 1e-5);
      return slow.result.stats.eigensolves > 20 ? [{ name, epsilon, right, ratio: slow.seconds / fast.seconds }] : [];
    }),
  );
  runs.sort((a, b) => a.ratio - b.ratio);
  const [{ name, epsilon, ratio }, right] = [runs[0], runs.every((run) => run.right)];
  const median = runs[runs.length >> 1].ratio;
  row(`subspaces beside over 20 rank-one steps, median of ${runs.length}`, median, 'times faster', { atLeast: 3 }, right);
  row(`  and at worst: ${name}, ε = ${epsilon}`, ratio, 'times faster', { atLeast: 3 });
}

export function expansionContraction() {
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
}

export function acoustics() {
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
    (method) => Array.from({ length: 7 }, () => search(method)).sort((a, b) => a.seconds - b.seconds)[0],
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
