/** What the measures mean, in plain words. */
import { type Complex, cx } from '#lib';
import type { Survey } from '../jobs/survey.js';
import type { Result } from '../measures/result.js';
import { boundaryOf } from '../models/boundary.js';
import type { Model } from '../models/model.js';
import { formatComplex, formatNumber } from '../support/numbers.js';

export interface Verdict {
  /** Null when rounding errors leave it open. */
  stable: boolean | null;
  /** The first sentence is the headline. */
  verdict: string[];
}

/** A normal matrix has a ratio of 1. Up to this one, the eigenvalues tell the story well enough. */
const FAIR_RATIO = 2;

const number = (x: number): string => formatNumber(x, 4);
const factor = (x: number): string => formatNumber(x, x < 100 ? 2 : 3);

class Narrator {
  private readonly discrete: boolean;
  private readonly edge: number;
  private readonly noun: string;
  readonly spectral: Result;
  readonly radius: Result | undefined;

  constructor(
    private readonly model: Model,
    private readonly survey: Survey,
  ) {
    this.discrete = survey.model.time === 'discrete';
    this.edge = boundaryOf(survey.model.time).edge;
    this.noun = model.kind === 'delay' ? 'characteristic root' : model.kind === 'stateSpace' ? 'pole' : 'eigenvalue';
    [this.spectral] = survey.results;
    this.radius = this.find('stabilityRadius');
  }

  headline(): Verdict {
    const { spectral, radius, edge, noun, discrete } = this;
    const { point, value, lower, upper } = spectral;
    if (!point)
      return {
        stable: radius?.value !== 0,
        verdict: [
          radius?.value === 0
            ? `Not stable. ${radius.warnings[0]}`
            : `Stable. It has no finite ${noun}s, so nothing in it can grow.`,
        ],
      };
    const which = `The ${discrete ? 'largest' : 'rightmost'} ${noun} is ${formatComplex(point, 6)}`;
    const timescale = number(Math.LN2 / Math.abs(discrete ? Math.log(value) : value));
    const unit = discrete ? 'steps' : 'time units';
    if (lower > edge)
      return {
        stable: false,
        verdict: [`Unstable. ${which}, so a small disturbance doubles every ${timescale} ${unit}, ${this.motion(point)}.`],
      };
    // A local search leaves the upper bound open, so only its attained side says how near the boundary it is.
    const reach = spectral.guarantee === 'local' ? 2 * value - lower : upper;
    if (reach >= edge || radius?.warnings[0]?.includes(' is on the ')) {
      if (spectral.warnings.some((warning) => warning.includes('sensitive')))
        return {
          stable: null,
          verdict: [
            `Undecided. ${which}, but rounding errors alone could put it on either side of the stability boundary. Treat the system as unstable.`,
          ],
        };
      return {
        stable: false,
        verdict: [
          `Not stable. ${which}, which is on the stability boundary to within rounding, so some disturbances never die out.`,
        ],
      };
    }
    if (radius?.value === 0)
      return { stable: false, verdict: [`Not safely stable. ${which}, on the stable side. ${radius.warnings[0]}`] };
    const decay = discrete && value === 0 ? 'dies out in finitely many steps' : `eventually halves every ${timescale} ${unit}`;
    return {
      stable: true,
      verdict: [
        `Stable${spectral.guarantee === 'local' ? ', as far as the search could tell' : ''}. ${which}, so a disturbance ${decay}.`,
      ],
    };
  }

  robustness(): string[] {
    const { radius, model } = this;
    if (!radius || radius.value === 0) return [];
    if (!radius.point) return ['No perturbation of the given form can make it unstable.'];
    const what =
      { matrix: 'change to the matrix', stateSpace: 'feedback from the outputs to the inputs' }[model.kind as string] ??
      'change to the coefficients';
    const claim = radius.guarantee === 'global' ? 'and no smaller one does' : 'and the search found no smaller one';
    const sentences = [
      `A ${what} of size ${number(radius.value)} makes it unstable, ${claim}. It would then fail ${this.motion(radius.point, 'by ')}.`,
    ];
    const real = this.find('stabilityRadius', 'real');
    if (real && !real.point) sentences.push('That change is complex; no real one can do it.');
    else if (real?.point && real.value > radius.value * 1.001)
      sentences.push(
        `That change is complex. A real one needs size ${number(real.value)}, and the failure is then ${this.motion(real.point, 'by ')}.`,
      );
    else if (real) sentences.push('A real change of about that size is enough.');
    return [sentences.join(' ')];
  }

  gain(): string[] {
    const norm = this.find('linfNorm') ?? this.find('hinfNorm');
    if (!norm?.point || !Number.isFinite(norm.value)) return [];
    const name = norm.call === 'hinfNorm' ? 'H-infinity' : 'L-infinity';
    return [
      `The largest gain from inputs to outputs (the ${name} norm) is ${number(norm.value)}, at ${this.frequency(norm.point)}.`,
    ];
  }

  delayMargin(): string[] {
    const margin = this.find('delayMargin');
    if (!margin || this.model.kind !== 'delay') return [];
    const delay = this.model.delays[Number(margin.options.index)];
    if (!margin.point) return [`The delay ${number(delay)} can grow without limit; no crossing into instability was found.`];
    return [
      `The delay ${number(delay)} can grow to ${number(delay + margin.value)} before stability is lost, at ${this.frequency(margin.point)}.`,
    ];
  }

  /** For a bare matrix, where a perturbation and a shift of an eigenvalue have the same units. */
  understatement(): string[] {
    const { radius, spectral, edge } = this;
    if (this.model.kind !== 'matrix') return [];
    if (radius && radius.value > 0) {
      const ratio = (edge - spectral.value) / radius.value;
      if (ratio <= FAIR_RATIO)
        return [
          `The eigenvalues give a fair picture of the risk: they suggest a margin of ${number(edge - spectral.value)}, close to the true one.`,
        ];
      return [
        `The eigenvalues understate the risk: they suggest a margin of ${number(edge - spectral.value)}, but the true margin is ${factor(ratio)} times smaller.`,
      ];
    }
    const first = this.pseudospectral().find(({ options }) => Number(options.epsilon) > 0);
    if (!first) return [];
    const epsilon = Number(first.options.epsilon);
    const ratio = (first.value - spectral.value) / epsilon;
    const effect = `a change of size ${number(epsilon)} can push an eigenvalue out to ${this.discrete ? 'modulus' : 'real part'} ${formatNumber(first.value, 6)}`;
    return [
      ratio <= FAIR_RATIO
        ? `The eigenvalues give a fair picture of the risk: ${effect}, and no further.`
        : `The eigenvalues understate the risk: ${effect}, ${factor(ratio)} times further than its own size.`,
    ];
  }

  transients(stable: boolean | null): string[] {
    const numerical = this.find('numericalAbscissa') ?? this.find('numericalRadius');
    if (!numerical || !stable) return [];
    if (numerical.value <= this.edge)
      return [this.discrete ? 'No disturbance ever grows beyond twice its size.' : 'No disturbance ever grows, even briefly.'];
    const growth = this.find('kreissConstant')?.growth;
    if (growth && Number.isFinite(growth.upper))
      return [
        `Before it decays, some disturbance grows at least ${formatNumber(growth.lower, 3)} times larger, and none more than ${formatNumber(growth.upper, 3)} times.`,
      ];
    // The Kreiss matrix theorem, which needs Δ to act on A itself.
    const floors =
      this.model.kind === 'matrix'
        ? this.pseudospectral().map(({ value, options }) => (value - this.edge) / Number(options.epsilon))
        : [];
    const floor = Math.max(1, ...floors.filter(Number.isFinite));
    return [
      floor > FAIR_RATIO
        ? `Before it decays, some disturbance grows at least ${factor(floor)} times larger.`
        : 'Some disturbances grow for a while before they decay.',
    ];
  }

  private find(call: string, field = 'complex'): Result | undefined {
    return this.survey.results.find((result) => result.call === call && (result.options.field ?? 'complex') === field);
  }

  private pseudospectral(): Result[] {
    return this.survey.results.filter(({ call }) => call.startsWith('pseudospectral'));
  }

  private angle(point: Complex): number {
    return this.discrete && Number.isFinite(point.im) ? cx.arg(point) : point.im;
  }

  private frequency(point: Complex): string {
    const angle = this.angle(point);
    if (!Number.isFinite(angle)) return 'infinite frequency';
    const step = this.model.kind === 'stateSpace' ? this.model.sampleTime : undefined;
    if (!this.discrete) return `frequency ${number(angle)} rad per time unit`;
    return `frequency ${number(angle)} rad per step${step ? ` (${number(angle / step)} rad per time unit)` : ''}`;
  }

  private motion(point: Complex, lead = ''): string {
    return this.angle(point) === 0
      ? `${lead}drifting away without oscillation (frequency 0)`
      : `${lead}oscillating at ${this.frequency(point)}`;
  }
}

export function verdictOf(model: Model, survey: Survey): Verdict {
  const narrator = new Narrator(model, survey);
  const { stable, verdict } = narrator.headline();
  const parts = [
    narrator.robustness(),
    narrator.gain(),
    narrator.delayMargin(),
    narrator.understatement(),
    narrator.transients(stable),
  ];
  return { stable, verdict: [...verdict, ...parts.flat()] };
}
