/** The connections that users ask for, each compared with what the responses of its parts give. */

import type { Complex } from '#lib';
import { scaled } from '#lib';
import type { Evaluated } from './agreement.js';
import { closedThrough, confirmedAt, pointsWithin, productOf, responseAt, returnDifferenceInverse, sumOf } from './agreement.js';
import { inFeedback, inParallel, inSeries, lowerLft } from './connections.js';
import type { Diagram } from './diagram.js';

/** The diagram, once it has been seen to have the response that `combine` makes of those of its parts. */
export function confirmedByParts(
  what: string,
  diagram: Diagram,
  parts: readonly Diagram[],
  combine: (responses: Evaluated[]) => Evaluated | undefined,
): Diagram {
  const wanted = (z: Complex): Evaluated | undefined => {
    const responses = parts.map((part) => responseAt(part, z));
    return responses.every((response) => response !== undefined) ? combine(responses) : undefined;
  };
  return parts.length > 1 || diagram !== parts[0]
    ? confirmedAt(what, diagram, () => pointsWithin(parts, diagram.timing?.time === 'discrete'), wanted)
    : diagram;
}

export const checkedSeries = (parts: readonly Diagram[]): Diagram =>
  confirmedByParts('the series connection', inSeries(parts), parts, (responses) =>
    responses.reduce((before, next) => productOf(next, before)),
  );

export const checkedParallel = (parts: readonly Diagram[]): Diagram =>
  confirmedByParts('the parallel connection', inParallel(parts), parts, (responses) =>
    responses.reduce((total, next) => sumOf(total, next)),
  );

export const checkedFeedback = (forward: Diagram, back: Diagram | undefined, sign: number): Diagram =>
  confirmedByParts('the feedback loop', inFeedback(forward, back, sign), back ? [forward, back] : [forward], ([G, H]) => {
    const loop = H ? productOf(G, H) : G;
    const inverse = returnDifferenceInverse({ ...loop, G: scaled(loop.G, sign) });
    return inverse && productOf(inverse, G);
  });

export const checkedLft = (plant: Diagram, controller: Diagram): Diagram =>
  confirmedByParts('the loop', lowerLft(plant, controller), [plant, controller], ([P, K]) => closedThrough(P, K));
