import { distanceToUncontrollability, kreissConstant, spectralAbscissa, stateSpace } from 'resolvent';
import { random } from 'resolvent/gallery';
import { agreesWithSearch, SEARCHED_PROBLEMS } from '../../test/support/planar.js';
import { agree, apart, holds, row, timed } from '../harness.js';

function problems(n) {
  const A = random(n);
  return [
    [kreissConstant, A.clone().addToDiagonal(-0.02 - spectralAbscissa(A).value)],
    [distanceToUncontrollability, stateSpace({ A, B: random(n, 2).columns(0, 2) })],
  ];
}

export function besideThePapers() {
  for (const [measure, model] of problems(40)) {
    const ours = timed(() => measure(model), 3);
    for (const method of ['interpolation', 'divide-and-conquer', 'certificates']) {
      // One test, at the first and widest gap, stands for the four or more that a proof by pairs takes.
      const options = method === 'interpolation' ? { method } : { method, maxIterations: 1 };
      const other = timed(() => measure(model, options), 1);
      const right =
        ours.result.guarantee === 'global' && holds(model, ours.result) && agree(ours.result.value, other.result.value, 1e-8);
      const what = method === 'interpolation' ? 'rays' : method === 'certificates' ? 'one dense test' : 'one O(n⁴) test';
      row(
        `${measure.name}, n = 40, beside ${what}`,
        other.seconds / ours.seconds,
        'times faster',
        method === 'certificates' ? { atLeast: 20 } : {},
        right,
      );
    }
  }
}

export function growth() {
  for (const [k, [measure, small]] of problems(20).entries()) {
    const large = problems(160)[k][1];
    const [before, after] = [timed(() => measure(small)), timed(() => measure(large), 1)];
    const exponent = Math.log(after.seconds / before.seconds) / Math.log(8);
    row(
      `${measure.name}, n = 20 to 160 (${after.seconds.toFixed(1)} s)`,
      exponent,
      'power of n',
      { atMost: 4 },
      after.result.guarantee === 'global',
    );
  }
  const both = async () => {
    const [resolvent, { random }] = [await import('resolvent'), await import('resolvent/gallery')];
    const A = random(160);
    resolvent.distanceToUncontrollability(resolvent.stateSpace({ A, B: random(160, 2).columns(0, 2) }));
    resolvent.kreissConstant(A.addToDiagonal(-0.02 - resolvent.spectralAbscissa(A).value));
  };
  row('both at n = 160', apart(both).gigabytes, 'GB', { atMost: 1 });
}

export function bruteForce() {
  for (const [title, make] of Object.entries(SEARCHED_PROBLEMS)) {
    const faults = [...Array(100).keys()].filter((k) => {
      const problem = make(k);
      const result = problem.measure(problem.model, problem.options);
      return !(holds(problem.model, result) && agreesWithSearch(problem, result));
    });
    row(`${title}, on 100 models ${faults.join(' ')}`, faults.length, 'disagree', { atMost: 0 }, faults.length === 0);
  }
}
