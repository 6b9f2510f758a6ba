/** What the measures mean, in plain words. */

import { boundaryOf } from '../forms/boundary.js';
import { matrixOf } from '../forms/views.js';
import type { Survey } from '../jobs/survey.js';
import { measureNamed } from '../measures/catalog.js';
import type { Result } from '../measures/result.js';
import { tellRobustMargin } from '../measures/robust/words.js';
import { brief, knownDigits, Story, withoutNoise } from '../measures/story.js';
import type { Model } from '../models/model.js';
import { wordsOf } from '../models/registry.js';
import { clamp, formatNumber, formatRoot } from '../support/numbers.js';

export interface Verdict {
  /** Null when rounding errors leave it open. */
  stable: boolean | null;
  /** For an uncertain model, whose `stable` is that of the nominal one: whether every model in its ranges is. Null if that is open. */
  stableOverRanges?: boolean | null;
  /** The first sentence is the headline. */
  verdict: string[];
}

/** A normal matrix has a ratio of 1. Up to this one, the eigenvalues tell the story well enough. */
const FAIR_RATIO = 2;

const factor = (x: number): string => formatNumber(x, x < 100 ? 2 : 3);

class Narrator extends Story {
  private readonly edge: number;
  private readonly noun: string;
  private readonly spectral: Result;
  private readonly radius: Result | undefined;

  constructor(model: Model, survey: Survey) {
    super(model, survey.model.time, survey.results);
    this.edge = boundaryOf(survey.model.time).edge;
    this.noun = wordsOf(model).root ?? 'eigenvalue';
    [this.spectral] = survey.results;
    this.radius = this.find('stabilityRadius');
  }

  headline(): Verdict {
    const { spectral, radius, noun, discrete } = this;
    const { point, value, status } = spectral;
    const improper =
      radius?.value === 0 && radius.point?.im === Infinity
        ? ` ${discrete && this.views.diagram ? 'But it is not causal' : 'But it has no margin'}. ${radius.warnings[0]}`
        : '';
    if (!point) return { stable: true, verdict: [`Stable. It has no finite ${noun}s, so nothing in it can grow.${improper}`] };
    if (point.im === Infinity) {
      const stable = status === 'stable' && radius?.value !== 0;
      return { stable, verdict: [`${stable ? 'Stable' : 'Not strongly stable'}. ${spectral.warnings[0]}`] };
    }
    const which = `The ${discrete ? 'largest' : 'rightmost'} ${noun} is ${formatRoot(withoutNoise(point), discrete, discrete ? 6 : Math.max(3, knownDigits(spectral, 6)))}`;
    const span = Math.LN2 / Math.abs(discrete ? Math.log(value) : value);
    const { sampleTime = 1, timeUnit } = this.views.timing ?? {};
    const timescale = discrete && !timeUnit ? `${brief(span)} steps` : this.duration(span * sampleTime);
    if (status === 'unstable')
      return {
        stable: false,
        verdict: [`Unstable. ${which}, so a small disturbance doubles every ${timescale}, ${this.motion(point)}.`],
      };
    if (status !== 'stable' || (radius?.status === 'marginal' && radius.point?.im !== Infinity)) {
      if (status === 'undecided')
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
    if (radius?.value === 0 && !improper)
      return { stable: false, verdict: [`Not safely stable. ${which}, on the stable side. ${radius.warnings[0]}`] };
    const decay = discrete && value === 0 ? 'dies out in finitely many steps' : `eventually halves every ${timescale}`;
    return {
      stable: true,
      verdict: [
        `Stable${spectral.guarantee === 'local' ? ', as far as the search could tell' : ''}. ${which}, so a disturbance ${decay}.${improper}`,
      ],
    };
  }

  /** For a bare matrix, where a perturbation and a shift of an eigenvalue have the same units. */
  understatement(): string[] {
    const { radius, spectral, edge } = this;
    if (!matrixOf(this.views)) return [];
    if (radius && radius.value > 0) {
      const ratio = (edge - spectral.value) / radius.value;
      if (ratio <= FAIR_RATIO)
        return [
          `The eigenvalues give a fair picture of the risk: they suggest a margin of ${brief(edge - spectral.value)}, close to ${radius.guarantee === 'global' ? 'the true one' : 'the one found'}.`,
        ];
      return [
        `The eigenvalues understate the risk: they suggest a margin of ${brief(edge - spectral.value)}, but the true margin is ${radius.guarantee === 'global' ? '' : 'at least '}${factor(ratio)} times smaller.`,
      ];
    }
    const first = this.pseudospectral().find(({ options }) => Number(options.epsilon) > 0);
    if (!first) return [];
    const epsilon = Number(first.options.epsilon);
    const ratio = (first.value - spectral.value) / epsilon;
    const effect = `a change of size ${brief(epsilon)} can push an eigenvalue out to ${this.discrete ? 'modulus' : 'real part'} ${formatNumber(first.value, clamp(Math.ceil(2 + Math.log10(Math.abs(first.value) / epsilon)), 6, 12))}`;
    return [
      ratio <= FAIR_RATIO
        ? `The eigenvalues give a fair picture of the risk: ${effect}, and ${first.guarantee === 'global' ? 'no further' : 'the search found none that goes further'}.`
        : `The eigenvalues understate the risk: ${effect}, ${factor(ratio)} times further than its own size.`,
    ];
  }

  transients(stable: boolean | null): string[] {
    const numerical = this.find('numericalAbscissa') ?? this.find('numericalRadius');
    if (!numerical || !stable) return [];
    if (numerical.value <= this.edge && numerical.guarantee === 'local' && numerical.upper > this.edge)
      return [`No disturbance was found that grows${this.discrete ? ' beyond twice its size' : ', even briefly'}.`];
    if (numerical.value <= this.edge)
      return [this.discrete ? 'No disturbance ever grows beyond twice its size.' : 'No disturbance ever grows, even briefly.'];
    const growth = this.find('kreissConstant')?.growth;
    if (growth && Number.isFinite(growth.upper))
      return [
        `Before it decays, some disturbance grows at least ${formatNumber(growth.lower, 3)} times larger, and none more than ${formatNumber(growth.upper, 3)} times.`,
      ];
    // The Kreiss matrix theorem, which needs Δ to act on A itself.
    const floors = matrixOf(this.views)
      ? this.pseudospectral().map(({ value, options }) => (value - this.edge) / Number(options.epsilon))
      : [];
    const floor = Math.max(1, ...floors.filter(Number.isFinite));
    return [
      floor > FAIR_RATIO
        ? `Before it decays, some disturbance grows at least ${factor(floor)} times larger.`
        : 'Some disturbances grow for a while before they decay.',
    ];
  }

  private pseudospectral(): Result[] {
    return this.results.filter(({ options }) => options.epsilon !== undefined);
  }
}

/** What each measure says of its own result. */
export const paragraphsOf = (story: Story): string[] =>
  story.results.flatMap((result) => measureNamed(result.call).words.tell?.(result, story) ?? []);

const OTHER_TIME =
  'The model does not state its time, and continuous time was assumed. In discrete time it would be stable: if that is meant, pass --time discrete.';

export const NOMINAL_FAILS = 'That is the nominal model, so it cannot be called stable over its ranges either.';
export const AT_NOMINAL = 'The rest is said of the nominal model.';

/** What leads the verdict on an uncertain model whose nominal one is stable. */
export function rangesVerdict(margin: Result | undefined, story: Story): { stableOverRanges: boolean | null; headline: string } {
  const headline = margin && tellRobustMargin(margin, story);
  if (!margin || !headline)
    return {
      stableOverRanges: null,
      headline: 'Undecided over the ranges of its parameters: its robust margin was not computed.',
    };
  return { stableOverRanges: margin.status === 'undecided' ? null : margin.status === 'stable', headline };
}

export function verdictOf(model: Model, survey: Survey): Verdict {
  const narrator = new Narrator(model, survey);
  const { stable, verdict } = narrator.headline();
  const hint = survey.stableIfDiscrete ? [OTHER_TIME] : [];
  const rest = [...hint, ...paragraphsOf(narrator), ...narrator.understatement(), ...narrator.transients(stable)];
  if (!survey.isUncertain) return { stable, verdict: [...verdict, ...rest] };
  if (!stable)
    return { stable, stableOverRanges: stable, verdict: [`${verdict[0]} ${NOMINAL_FAILS}`, ...verdict.slice(1), ...rest] };
  const { stableOverRanges, headline } = rangesVerdict(narrator.find('robustMargin'), narrator);
  return {
    stable,
    stableOverRanges,
    verdict: [headline, `${AT_NOMINAL} ${verdict[0]}`, ...verdict.slice(1), ...rest.filter((text) => text !== headline)],
  };
}
