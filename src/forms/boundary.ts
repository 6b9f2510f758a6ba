/** The edge of stability, and the curves parallel to it: vertical lines, or circles about the origin. */

import { type Complex, cx } from '#lib';
import type { Interval } from '../support/intervals.js';
import type { TimeUnit } from '../support/time-units.js';

export type Time = 'continuous' | 'discrete';

/** Coordinates for the plane: a `position` picks a curve, and a parameter `t` a place on it. */
export interface Boundary {
  readonly time: Time;
  /** The position of the stability boundary itself. */
  readonly edge: number;
  /** The real part, or the modulus. */
  position(z: Complex): number;
  /** The imaginary part, or the angle. */
  parameter(z: Complex): number;
  point(position: number, t: number): Complex;
  /** dz / dt */
  tangent(position: number, t: number): Complex;
  /** dz / dposition */
  normal(t: number): Complex;
  /** The parameters to search: half of them when the problem is symmetric about the real axis. */
  domain(symmetric: boolean): Interval;
}

export const AXIS: Boundary = {
  time: 'continuous',
  edge: 0,
  position: (z) => z.re,
  parameter: (z) => z.im,
  point: (position, t) => ({ re: position, im: t }),
  tangent: () => ({ re: 0, im: 1 }),
  normal: () => ({ re: 1, im: 0 }),
  domain: (symmetric) => ({ low: symmetric ? 0 : -Infinity, high: Infinity }),
};

/** Exactly real at ±π, where real perturbations act differently than at any angle nearby. */
const direction = (t: number): Complex => (Math.abs(t) === Math.PI ? { re: -1, im: 0 } : cx.polar(1, t));

export const CIRCLE: Boundary = {
  time: 'discrete',
  edge: 1,
  position: cx.abs,
  parameter: cx.arg,
  point: (position, t) => cx.scale(direction(t), position),
  tangent: (position, t) => cx.times(direction(t), { re: 0, im: position }),
  normal: direction,
  domain: (symmetric) => ({ low: symmetric ? 0 : -Math.PI, high: Math.PI }),
};

export const boundaryOf = (time: Time): Boundary => (time === 'discrete' ? CIRCLE : AXIS);

export interface Curve {
  boundary: Boundary;
  position: number;
}

export const edgeOf = (boundary: Boundary): Curve => ({ boundary, position: boundary.edge });

export interface Timing {
  readonly time: Time;
  /** The time between steps of a discrete model. */
  readonly sampleTime?: number;
  /** The unit of its times, and so of its frequencies. */
  readonly timeUnit?: TimeUnit;
}

export interface Rectangle {
  left: number;
  right: number;
  bottom: number;
  top: number;
}

export const rectangleOf = ([left, right, bottom, top]: readonly number[]): Rectangle => ({ left, right, bottom, top });

export const CONTINUOUS: Timing = { time: 'continuous' };
