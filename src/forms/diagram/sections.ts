/** Zeros and poles as a cascade of sections of first and second order, so that no polynomial is ever expanded. */

import type { Complex } from '#lib';
import { add, cx, Matrix } from '#lib';
import { sortBy } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';
import { inSeries } from './connections.js';
import type { Diagram } from './diagram.js';
import { massOf } from './diagram.js';
import { rationalDiagram, scalarGain } from './elements.js';

/** One real number, or two that are real or conjugate. */
type Group = Complex[];

const groupsOf = (values: readonly Complex[]): Group[] =>
  values.flatMap((z) => (z.im === 0 ? [[z]] : z.im > 0 ? [[z, cx.conj(z)]] : []));

/** How far from frequency zero, which is at `centre`. */
const sizeOf = ([z]: Group, centre: number): number => Math.hypot(z.re - centre, z.im);

/** Sections whose direct terms would cancel to less than one over this keep an algebraic state instead. */
const MOST_CANCELLATION = 1e5;

/** The product of z - zero, and its slope, at a real point. */
function numeratorAt(zeros: Group, z: number): { value: number; slope: number } {
  const [first, second] = zeros.map(({ re }) => z - re);
  if (zeros.length < 2) return { value: first ?? 1, slope: zeros.length };
  return { value: first * second + zeros[0].im ** 2, slope: first + second };
}

function section(poles: Group, zeros: Group, centre: number): Diagram {
  const a = poles[0].re;
  const b = poles[poles.length - 1].re;
  const square = poles[0].im ** 2;
  const { value, slope } = numeratorAt(zeros, a);
  const direct = zeros.length === poles.length ? 1 : 0;
  const D = Matrix.vector([direct]);
  if (poles.length === 1) return { A: Matrix.vector([a]), B: Matrix.vector([1]), C: Matrix.vector([value]), D, channels: [] };
  // The states are link / p and (z - a) / p, for p = (z - a) (z - b) + square.
  const link = powerOfTwo(Math.hypot(a - centre, b - centre, poles[0].im));
  return {
    A: Matrix.from([
      [a, link],
      [-square / link, b],
    ]),
    B: Matrix.vector([0, 1]),
    C: Matrix.from([[(value - direct * square) / link, slope - direct * (a - b)]]),
    D,
    channels: [],
  };
}

/** The states are the powers of z - centre over the denominator, so every entry is a coefficient of one side alone. */
function descriptorSection(poles: Group, zeros: Group, centre: number): Diagram {
  const [top, bottom] = [zeros, poles].map((group) => {
    const { value, slope } = numeratorAt(group, centre);
    return group.length === 2 ? [1, slope, value] : group.length === 1 ? [1, value] : [1];
  });
  const diagram = rationalDiagram(top, bottom, true);
  return { ...diagram, A: add(diagram.A, massOf(diagram), centre) };
}

/**
 * Both lists are closed under conjugation. The slowest zeros join the slowest poles: a zero much slower than
 * its pole makes the section's small gain at low frequency the difference of two large terms.
 */
export function zpkDiagram(zeros: readonly Complex[], poles: readonly Complex[], gain: number, discrete: boolean): Diagram {
  const centre = discrete ? 1 : 0;
  const slowZeros = sortBy(groupsOf(zeros), (group) => sizeOf(group, centre));
  const slowPoles = sortBy(groupsOf(poles), (group) => sizeOf(group, centre));
  const sections = slowPoles.map((group) => ({ poles: group, zeros: [] as Group }));
  const surplus: Group[] = [];
  for (const group of slowZeros) {
    const roomy = sections.filter((part) => part.poles.length > part.zeros.length);
    const lone = roomy.filter((part) => part.poles.length === 1);
    const [first, second] =
      group.length === 1
        ? roomy
        : roomy.filter((part) => part.zeros.length === 0 && (part.poles.length === 2 || lone.length > 1));
    if (!first) surplus.push(group);
    else if (first.poles.length >= group.length) first.zeros.push(...group);
    else if (second.poles.length === 2) second.zeros.push(...group);
    else
      Object.assign(first, { poles: [...first.poles, ...sections.splice(sections.indexOf(second), 1)[0].poles], zeros: group });
  }
  // A zero at frequency zero cancels exactly.
  const loss = (part: (typeof sections)[number]): number =>
    part.zeros.reduce(
      (total, z, k) => total * Math.max(1, sizeOf([part.poles[k]], centre) / (sizeOf([z], centre) || Infinity)),
      1,
    );
  const cancels = sections.reduce((total, part) => total * loss(part), 1) > MOST_CANCELLATION;
  return inSeries([
    ...sections.map((part) => (cancels && loss(part) > 1 ? descriptorSection : section)(part.poles, part.zeros, centre)),
    ...surplus.map((group) => descriptorSection([], group, centre)),
    scalarGain(gain),
  ]);
}
