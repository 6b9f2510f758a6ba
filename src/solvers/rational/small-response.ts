/** G(z) of a small real system with no E, from one call: an LU factorization of its own matrices and a step of refinement. */

import { type Complex, cx, type Matrix, MOST_FUSED_PORTS, responseFigures } from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import type { Response, Sensitivity, SingularTriple } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';
import { largestOf } from '../response.js';

const MOST_STATES = 32;

export const isSmallSystem = ({ A, E, B, C }: Realization): boolean =>
  !E && A.rows <= MOST_STATES && Math.max(B.cols, C.rows) <= MOST_FUSED_PORTS;

class SmallResponse implements Response {
  private G: Matrix | undefined;
  private triple: SingularTriple | undefined;
  private readonly inputs: number;

  /** Side by side: G, its derivative, and what a relative change of each entry of z I - A can do to it. */
  constructor(private readonly figures: Matrix) {
    this.inputs = figures.cols / 3;
  }

  matrix(): Matrix {
    this.G ??= this.figures.columns(0, this.inputs);
    return this.G;
  }

  largest(): SingularTriple {
    this.triple ??= largestOf(this.matrix());
    return this.triple;
  }

  sensitivity(u: Matrix, v: Matrix): Sensitivity {
    const { figures, inputs } = this;
    let derivative = cx.complex(0);
    let exposure = 0;
    for (let k = 0; k < u.cols; k++) {
      for (let j = 0; j < inputs; j++) {
        for (let i = 0; i < figures.rows; i++) {
          const weight = cx.times(cx.complex(u.re(i, k), -u.im(i, k)), cx.complex(v.re(j, k), v.im(j, k)));
          derivative = cx.plus(derivative, cx.times(weight, cx.complex(figures.re(i, inputs + j), figures.im(i, inputs + j))));
          exposure += cx.abs(weight) * figures.re(i, 2 * inputs + j);
        }
      }
    }
    return { derivative, noise: EPS * exposure };
  }
}

/** Undefined at a pole. */
export function smallResponse(system: Realization, z: Complex): Response | undefined {
  const figures = responseFigures(system, z);
  return figures && new SmallResponse(figures);
}
