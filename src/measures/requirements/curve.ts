/** A gain against a curve, which is a model or a line through points. The figure is the greatest ratio of the two. */

import {
  asDense,
  blockDiagonal,
  InputError,
  largestEntry,
  Matrix,
  multiply,
  norm,
  rowsOf,
  scaled,
  sideBySide,
  stacked,
  unlessFailing,
} from '#lib';
import { boundaryOf, edgeOf } from '../../forms/boundary.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, fedBack, massOf } from '../../forms/diagram/diagram.js';
import { append, series } from '../../models/connections/library.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import type { ModelLike } from '../../models/model.js';
import type { Interval } from '../../support/intervals.js';
import { subdivide } from '../../support/intervals.js';
import { linspace, maxBy, range, sortBy } from '../../support/lists.js';
import { formatComplex } from '../../support/numbers.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { evaluatorOf } from '../portraits/frequency-response.js';
import { Subject } from '../subject.js';
import type { CurvePoints } from './requirement.js';
import type { Finding } from './rows.js';

const wrongCurve = (text: string): InputError => new InputError('INVALID_ARGUMENT', `the curve ${text}`);

/** 1 / W, or in discrete time a causal system with that gain. */
function reciprocal(curve: Diagram): Diagram {
  const { A, B } = denseOf(curve);
  let { C, D } = curve;
  // Each step of advance leaves the gain on the unit circle as it is.
  for (let step = 0; step < A.rows && curve.timing?.time === 'discrete' && !curve.E && largestEntry(D) === 0; step++) {
    D = multiply(C, B);
    C = multiply(C, A);
  }
  const { timing } = curve;
  const direct = D.re(0, 0);
  if (direct !== 0) {
    const inverse = Matrix.from([[1 / direct]]);
    const solved = fedBack({ A, E: curve.E, B, C, D: Matrix.zeros(1), channels: [], timing }, scaled(inverse, -1));
    return { ...solved, B: scaled(B, 1 / direct), C: scaled(C, -1 / direct), D: inverse };
  }
  // The input u becomes one more unknown, which the equation 0 = C x + D u - y ties.
  const last = rowsOf(Matrix.identity(A.rows + 1), A.rows, 1);
  return {
    A: stacked([sideBySide([A, B]), sideBySide([C, D])]),
    E: blockDiagonal([asDense(massOf(curve)), Matrix.zeros(1)]),
    B: scaled(last.transpose(), -1),
    C: last,
    D: Matrix.zeros(1),
    channels: [],
    timing,
  };
}

/** The path divided by the curve, whose peak gain is the ratio that is sought. */
export function overModel(path: Subject, model: ModelLike): Subject {
  const curve = new Subject(series(model));
  const diagram = curve.views.diagram?.();
  if (!diagram || curve.views.ranges || curve.equation.isComplex || diagram.D.rows !== 1 || diagram.D.cols !== 1)
    throw wrongCurve('must be a real and certain model with one input, one output and no dead time');
  const weight = new Subject(modelOfDiagram(reciprocal(diagram)));
  const time = weight.time();
  const zero = diagram.A.rows > 0 ? unstableEigenvalue(weight.system(time), boundaryOf(time)) : undefined;
  if (zero)
    throw wrongCurve(`has the zero ${formatComplex(zero)}, and must have stable ones only; move it, or give the curve by points`);
  const [outputs] = path.equation.shape.widths;
  return new Subject(series(path.given, append(...range(outputs).map(() => weight.given))), path.meter);
}

/** The first look at a stretch of the curve takes so many samples for each decade. */
const SAMPLES_EACH_DECADE = 12;
/** Each zoom keeps a third of the bracket about the best sample. */
const ZOOMS = { count: 12, samples: 7 };
/** So many level tests may be spent on showing that the gain stays under the curve. */
const MOST_TESTS = 4000;
/** The gain at one frequency is known to this share, as `frequencyResponse` promises. */
const GAIN_ACCURACY = 1e-7;

/** A straight piece of the curve, over the parameter of the boundary. */
interface Stretch extends Interval {
  heightAt(t: number): number;
}

/** The pieces up to the Nyquist frequency. A step in the curve has no width, and makes none. */
export function stretchesOf(points: CurvePoints, sampleTime = 1, top = Infinity): Stretch[] {
  return points.slice(1).flatMap(([end, last], k) => {
    const [start, first] = points[k];
    const slope = Math.log(last / first) / Math.log(end / start);
    const low = start * sampleTime;
    const high = Math.min(top, end * sampleTime);
    return low < high ? [{ low, high, heightAt: (t: number) => first * (t / low) ** slope }] : [];
  });
}

const geometricMiddle = ({ low, high }: Interval): number => Math.sqrt(low * high);

/**
 * Samples find the greatest ratio. If that is below 1, level tests then show that nothing is above a bound halfway to 1:
 * a stretch is clear where the gain stays under its lower end, and what is not clear is halved.
 */
export function overPoints(path: Subject, points: CurvePoints, proves: boolean): Finding {
  const time = path.time();
  const boundary = boundaryOf(time);
  const sampleTime = path.views.timing?.sampleTime ?? 1;
  const stretches = stretchesOf(points, sampleTime, boundary.domain(true).high);
  if (stretches.length === 0) throw wrongCurve('has no stretch below the Nyquist frequency');
  const system = path.system(time);
  const evaluate = evaluatorOf(path, time);
  const gainAt = (t: number): number => {
    const G = evaluate(boundary.point(boundary.edge, t));
    return G ? norm(G) : Infinity;
  };
  let best = { t: stretches[0].low, ratio: 0 };
  /** The highest sample, followed to the top of its crest. */
  const climb = ({ heightAt }: Stretch, places: readonly number[]): void => {
    let samples = places;
    for (let zoom = 0; zoom <= ZOOMS.count; zoom++) {
      const ratios = samples.map((t) => gainAt(t) / heightAt(t));
      const k = maxBy(range(samples.length), (j) => ratios[j]);
      if (ratios[k] > best.ratio) best = { t: samples[k], ratio: ratios[k] };
      samples = linspace(samples[k - 1] ?? samples[k], samples[k + 1] ?? samples[k], ZOOMS.samples);
    }
  };
  const resonances = system.spectrum(boundary).values.map((pole) => Math.abs(boundary.parameter(pole)));
  for (const stretch of stretches) {
    const { low, high } = stretch;
    const count = Math.ceil(SAMPLES_EACH_DECADE * Math.log10(high / low)) + 2;
    const inner = [...linspace(Math.log(low), Math.log(high), count).map(Math.exp), ...resonances].filter(
      (t) => t > low && t < high,
    );
    climb(
      stretch,
      sortBy([low, ...inner, high], (t) => t),
    );
  }

  const bound = (): number => (1 + best.ratio) / 2;
  const open = proves ? [...stretches] : [];
  let isProved = proves;
  for (let tests = 0; open.length > 0 && best.ratio < 1 && isProved; tests++) {
    const stretch = open.pop() as Stretch;
    const level = bound() * Math.min(stretch.heightAt(stretch.low), stretch.heightAt(stretch.high));
    const cuts = unlessFailing('NO_CONVERGENCE', () => system.crossings(edgeOf(boundary), { level, within: [stretch] }));
    isProved = cuts !== undefined && tests < MOST_TESTS;
    for (const piece of subdivide([stretch], (cuts ?? []).map(Math.abs))) {
      const middle = geometricMiddle(piece);
      const gain = gainAt(middle);
      if (gain < level) continue;
      if (gain > best.ratio * stretch.heightAt(middle)) climb(stretch, [piece.low, middle, piece.high]);
      open.push({ ...stretch, low: piece.low, high: middle }, { ...stretch, low: middle, high: piece.high });
    }
  }
  isProved &&= best.ratio < 1;
  return {
    value: best.ratio,
    lower: best.ratio * (1 - GAIN_ACCURACY),
    upper: isProved ? bound() * (1 + GAIN_ACCURACY) : Infinity,
    guarantee: isProved ? 'global' : 'local',
    frequency: best.t / sampleTime,
    warnings:
      isProved || best.ratio >= 1 ? [] : ['The gain was not found above the curve, but could not be shown to stay under it.'],
  };
}
