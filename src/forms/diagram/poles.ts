/** The poles of a diagram, found group by group, so that a cascade's are as accurate as those of its sections. */

import type { Complex } from '#lib';
import { asDense, balance, blockDiagonal, cx, eigenvalues, Matrix, normBound, submatrix } from '#lib';
import { linksOf, strongComponents } from '../../support/graph.js';
import { range, sortBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import { inUnits } from '../../support/units/units.js';
import type { Diagram } from './diagram.js';

/** Rounding splits a pole of multiplicity k by the k-th root of its error, so poles this near, relative to their size, may be one. */
const SPLIT = 0.02;
/** A computed pole this many rounding errors of its matrix from zero is zero. */
const ROUNDINGS = 64;

/** The groups of states that feed each other. A group feeds only those after it. */
export function stateGroups({ A, E }: Pick<Diagram, 'A' | 'E'>): number[][] {
  const groups: number[][] = [];
  if (A.rows === 0) return groups;
  for (const [state, label] of strongComponents(linksOf(E ? [A, E] : [A])).entries()) {
    groups[label] ??= [];
    groups[label].push(state);
  }
  return groups.filter(Boolean).reverse();
}

interface GroupPoles {
  values: Complex[];
  /** Their rounding error, if they are simple. */
  noise: number;
}

function polesByGroup(diagram: Pick<Diagram, 'A' | 'E'>): GroupPoles[] {
  const A = asDense(diagram.A);
  const E = diagram.E && asDense(diagram.E);
  return stateGroups(diagram).map((states) => {
    const [first] = states;
    if (states.length === 1) {
      const pole = E ? cx.divide(A.get(first, first), E.get(first, first)) : A.get(first, first);
      return { values: [pole].filter(cx.isFiniteComplex), noise: 0 };
    }
    const own = submatrix(A, states, states);
    if (!E) return { values: eigenvalues(own), noise: ROUNDINGS * EPS * normBound(balance(own).balanced) };
    const units = equilibratingUnits([own, submatrix(E, states, states)]);
    const balanced = inUnits(own, units);
    const mass = inUnits(submatrix(E, states, states), units);
    const scale = normBound(balanced) / normBound(mass);
    // An infinite eigenvalue comes out as a huge one.
    return {
      values: eigenvalues(balanced, mass).filter((z) => cx.abs(z) < scale / (ROUNDINGS * EPS)),
      noise: ROUNDINGS * EPS * scale,
    };
  });
}

export const polesOf = (diagram: Pick<Diagram, 'A' | 'E'>): Complex[] => polesByGroup(diagram).flatMap(({ values }) => values);

const meanOf = (values: readonly Complex[]): Complex =>
  cx.complex(sum(values.map(({ re }) => re)) / values.length, sum(values.map(({ im }) => im)) / values.length);

/** Each pole, after the mean of each cluster that may be a multiple one: the mean is accurate where its members are not. */
export function candidatesOf(diagram: Diagram, centre: Complex): Complex[] {
  return polesByGroup(diagram).flatMap(({ values, noise }) => {
    const means = values.flatMap((pole) => {
      const reach = SPLIT * cx.distance(pole, centre) + 4 * Math.cbrt(EPS) * (noise / (ROUNDINGS * EPS));
      const nearest = sortBy(values, (other) => cx.distance(other, pole)).filter((other) => cx.distance(other, pole) <= reach);
      return range(nearest.length - 1).map((dropped) => meanOf(nearest.slice(0, nearest.length - dropped)));
    });
    const snapped = (z: Complex): Complex =>
      cx.distance(z, centre) <= noise ? centre : Math.abs(z.im) <= noise ? cx.complex(z.re) : z;
    return [...means, ...values].map(snapped);
  });
}

/** Two diagrams have the same pole if they agree on it to this share of its size. */
const SAME_POLE = 1e-9;

export const isSamePole = (a: Complex, b: Complex): boolean => cx.distance(a, b) <= SAME_POLE * cx.abs(a);

/** The poles that two or more of the diagrams have, each once; of real diagrams, the upper one of each pair. */
export function sharedPoles(parts: readonly Diagram[], discrete: boolean): Complex[] {
  const isReal = parts.every(({ A, E }) => !A.isComplex && !E?.isComplex);
  const seen: { pole: Complex; part: number; isShared: boolean }[] = [];
  for (const [part, diagram] of parts.entries()) {
    for (const pole of candidatesOf(diagram, cx.complex(discrete ? 1 : 0)).filter(({ im }) => !isReal || im >= 0)) {
      const known = seen.find((other) => isSamePole(other.pole, pole));
      if (known) known.isShared ||= known.part !== part;
      else seen.push({ pole, part, isShared: false });
    }
  }
  return seen.filter(({ isShared }) => isShared).map(({ pole }) => pole);
}

/** States with these poles that no input moves and no output shows. Of a real diagram, a complex pole stands for its pair. */
export function hiddenStates(poles: readonly Complex[], like: Diagram): Diagram {
  const sections = poles.map((pole) =>
    pole.im === 0 || like.A.isComplex
      ? Matrix.vector([pole]).narrowed()
      : Matrix.from([
          [pole.re, pole.im],
          [-pole.im, pole.re],
        ]),
  );
  const A = blockDiagonal([Matrix.zeros(0), ...sections]);
  return { A, B: Matrix.zeros(A.rows, 0), C: Matrix.zeros(0, A.rows), D: Matrix.zeros(0), channels: [] };
}
