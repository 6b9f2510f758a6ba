/** What the title of a column says that it holds, and in which unit. */

import type { MeasuredUnit } from '../../../models/measured/kind.js';

export type Quantity = 'frequency' | 'gain' | 'phase' | 'real' | 'imaginary';

export interface Title {
  text: string;
  quantity: Quantity | undefined;
  /** A `MeasuredUnit`, "dB", "linear", "degrees" or "radians"; undefined if the title does not say. */
  unit: string | undefined;
  /** What is left of it: the name of the trace. */
  trace: string;
  /** Whether it is the level of a signal, such as that of the source, and no ratio. */
  isLevel: boolean;
  /** What its numbers are multiplied by: -1 under "-Im(Z)", and 1000 under "kΩ". */
  factor: number;
  /** Whether it holds the logarithm of a frequency, to the base 10. */
  isLogarithm: boolean;
  /** Whether it is a loss or a lag, which some instruments write with the sign of the gain or phase, and some with the other. */
  hasOpenSign: boolean;
}

/** One of these words, with no letter beside it. */
const word = (words: string): RegExp => new RegExp(`(?<!\\p{L})(?:${words})(?!\\p{L})`, 'iu');

const WORDS = {
  frequency: word(String.raw`fr[eé][qck]\p{L}*|frq|f|omega|ω|w|stimulus|частота|频率|周波数`),
  phase: word('pha(?:se?|senwinkel|sengang)?|ph|fase|ang(?:le)?|arg|phi|theta|winkel|φ|ϕ|θ|фаза|相位|位相|∠'),
  real: word('re|real|reel|réel(?:le)?|realteil'),
  imaginary: word(String.raw`im|imag\p{L}*`),
  gain: word(
    'gain|ganancia|guadagno|ganho|mag(?:nitude?|n)?|(?:log|lin)mag|amp(?:l|litude?|litudengang)?|abs|mod(?:ul[eou]s?)?|ratio|betrag|verstärkung|impedance|admittance|增益|幅值|ゲイン',
  ),
};
const HERTZ = /(?<![\p{L}/])(k|kilo|m|mega|milli|g|giga|t)?(?:hz|hertz)(?![\p{L}/])/iu;
const RADIANS_PER_SECOND = word(
  String.raw`rad(?:ians?)?\s?(?:\/|per|_per_|_|\s)\s?s(?:ec(?:ond)?)?(?!\/)|rad[·*. ]?s\^?(?:-1|⁻¹)|radps|rads`,
);
const PER_MINUTE = word('rpm|cpm');
const DECIBELS = word('db|decibels?|дб');
const LEVEL = word('db[mvuµμ]|dbuv|dbv(?:rms|pk)|dbfs|m?v_?(?:pp|pk|p|rms)');
/** "¡ã" is the degree sign of GBK, read as Latin-1. */
const DEGREES = /[°º˚]|¡ã|(?<!\p{L})(?:deg(?:rees?|s)?|degrés?|grad(?:os|i)?)(?!\p{L})/iu;
const RADIANS = word('rad(?:ians?)?');
const SYMBOL = String.raw`(?:[mkµμun]?(?:V|A|N|Nm|m|g|s|Pa|rad|deg|Hz|W|T)|rpm|counts?)(?:\^?2|²)?`;
/** The case tells Ω from ω, and milliohms from megohms. */
const OHMS = /(?<=[([/\s])([mkM]?)(?:[\u03a9\u2126]|[Oo]hms?)(?!\p{L})/u;
const OHMS_IN: Record<string, number> = { '': 1, m: 1e-3, k: 1e3, M: 1e6 };
/** The real and imaginary parts of an impedance are also written Z' and Z''. */
const PRIMED = { real: /(?<!\p{L})Z['′]/u, imaginary: /(?<!\p{L})Z(?:''|′′|″)/u };
const NEGATED = /^\s*[-−]\s*(?=[\p{L}°])/u;
const OPEN_SIGN = { gain: word('loss|attenuation|atten|dämpfung|rejection'), phase: word('lag') };
const LOGARITHM = /(?<!\p{L})(?:log_?(?:10)?|lg)\s*\(/iu;
/** A figure that is derived from a response, and is no part of it. */
const DERIVED = word('(?:gain|phase)[ _]?margin|std|stde?v|sigma|deviation|variance|uncertainty');
/** A magnitude is linear if it says so, or has a physical unit such as ohms or m/N. */
const LINEAR = [
  word('lin(?:ear|mag)?|abs(?:olute)?|ratio|[mk]?ohms?|[mk]Ω|Ω|Ω|siemens|times|unitless|dimensionless'),
  /[([]\s*(?:x|×|-|1|u|mag|S|V)\s*[)\]]/i,
  new RegExp(String.raw`(?<!\p{L})${SYMBOL}\)?\s?\/\s?\(?${SYMBOL}(?![\p{L}\d])`, 'u'),
];
const PREFIXES: Record<string, MeasuredUnit> = {
  '': 'Hz',
  k: 'kHz',
  kilo: 'kHz',
  mega: 'MHz',
  milli: 'mHz',
  g: 'GHz',
  giga: 'GHz',
  t: 'THz',
};

/** "mHz" and "MHz" are told apart by their case, which "mhz" has lost. */
export function frequencyUnitIn(text: string): MeasuredUnit | undefined {
  if (RADIANS_PER_SECOND.test(text)) return 'rad/s';
  const hertz = HERTZ.exec(text);
  if (!hertz) return PER_MINUTE.test(text) ? 'rpm' : undefined;
  const [whole, prefix = ''] = hertz;
  if (prefix === 'M') return 'MHz';
  return whole === 'mHz' ? 'mHz' : PREFIXES[prefix.toLowerCase()];
}

/** Parts the words of "PhaseDeg" and "freqHz", and leaves "dB" and "kHz" whole. */
const spaced = (text: string): string =>
  text.replace(/(?<=\p{Ll}{2}|\b[fw])(?=dB|[kmMG]?Hz|\p{Lu}\p{Ll})/gu, (gap, at: number) =>
    /[km]Hz/.test(text.slice(at - 1, at + 2)) ? gap : ' ',
  );

function quantityIn(text: string): Quantity | undefined {
  if (DERIVED.test(text)) return undefined;
  if (PRIMED.imaginary.test(text)) return 'imaginary';
  if (PRIMED.real.test(text)) return 'real';
  const isRelative = DECIBELS.test(text);
  if (WORDS.phase.test(text) && !isRelative) return 'phase';
  if (WORDS.imaginary.test(text) && !isRelative) return 'imaginary';
  if (WORDS.real.test(text) && !isRelative) return 'real';
  if (isRelative || LEVEL.test(text) || WORDS.gain.test(text) || /\|.+\|/.test(text)) return 'gain';
  if (frequencyUnitIn(text)) return 'frequency';
  if (DEGREES.test(text) || RADIANS.test(text)) return 'phase';
  if (WORDS.frequency.test(text.replace(OHMS, ' '))) return 'frequency';
  return LINEAR[0].test(text) ? 'gain' : undefined;
}

export function unitIn(text: string, quantity: Quantity | undefined): string | undefined {
  // In "f/Hz" the stroke divides the quantity by its unit.
  if (quantity === 'frequency') return frequencyUnitIn(text.replace(LOGARITHM, '').replace(/^(?!rad)\p{L}+\.?\s*\//iu, ' '));
  if (quantity === 'phase') return DEGREES.test(text) ? 'degrees' : RADIANS.test(text) ? 'radians' : undefined;
  if (quantity !== 'gain') return undefined;
  if (DECIBELS.test(text) || /db/i.test(LEVEL.exec(text)?.[0] ?? '')) return 'dB';
  return LINEAR.some((pattern) => pattern.test(text)) || LEVEL.test(text) ? 'linear' : undefined;
}

const NOT_THE_TRACE = [...Object.values(WORDS), DECIBELS, LEVEL, DEGREES, RADIANS, ...LINEAR, word('in|log|part')].map(
  ({ source, flags }) => new RegExp(source, `${flags}g`),
);
/** No title is longer, and the patterns stay quick. */
const LONGEST_TITLE = 200;

export function titleOf(given: string): Title {
  const text = spaced(given.slice(0, LONGEST_TITLE));
  const quantity = quantityIn(text);
  const unit = unitIn(text, quantity);
  const isNegated = quantity !== 'frequency' && unit !== 'linear' && NEGATED.test(text);
  const ohms = quantity === 'frequency' || unit === 'dB' || quantity === 'phase' ? 1 : OHMS_IN[OHMS.exec(text)?.[1] ?? ''];
  const rest = NOT_THE_TRACE.reduce((left, pattern) => left.replace(pattern, ' '), text);
  return {
    text: given,
    quantity,
    unit,
    trace: rest
      .replace(/[^\p{L}\d]+/gu, ' ')
      .trim()
      .toLowerCase(),
    isLevel: LEVEL.test(text),
    factor: isNegated ? -ohms : ohms,
    isLogarithm: quantity === 'frequency' && LOGARITHM.test(text),
    hasOpenSign: (quantity === 'gain' || quantity === 'phase') && OPEN_SIGN[quantity].test(text),
  };
}

/** Whether a text could hold the header of a response at all, which spares a large matrix the search for one. */
export const mentionsFrequency = (text: string): boolean => /hz|hertz|rad|fr[eé][qck]|omega|deg|°|ph|im|db/i.test(text);
