// A model of each kind, and options with which each measure can be asked of it. The support table is made from these too.
import { deadTime, delaySystem, matrixPolynomial, nonlinearProblem, series, stateSpace, uncertainSystem } from 'resolvent';
import { Matrix, SparseMatrix } from 'resolvent/linalg';

/** Stable models of one kind each, in order of their columns. The sparse ones are large enough for the local methods. */
export function modelsOf(time, sparse) {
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

export function optionsFor({ schema }, time) {
  return {
    ...('epsilon' in schema.shape && { epsilon: 0.01 }),
    ...('form' in schema.shape && { form: 'immittance' }),
    ...('measure' in schema.shape && { measure: 'hinfNorm' }),
    ...('prove' in schema.shape && { prove: false }),
    ...('time' in schema.shape && { time }),
    ...('margin' in schema.shape && { margin: time === 'discrete' ? 0.5 : 1.6 }),
  };
}
