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
const DEGREES = /[°º˚]|(?<!\p{L})(?:deg(?:rees?|s)?|degrés?|grad(?:os|i)?)(?!\p{L})/iu;
const RADIANS = word('rad(?:ians?)?');
const SYMBOL = String.raw`(?:[mkµμun]?(?:V|A|N|Nm|m|g|s|Pa|rad|deg|Hz|W|T)|rpm|counts?)(?:\^?2|²)?`;
/** A magnitude is linear if it says so, or has a physical unit such as ohms or m/N. */
const LINEAR = [
  word('lin(?:ear|mag)?|abs(?:olute)?|ratio|ohms?|Ω|Ω|siemens|times|unitless|dimensionless'),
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
  const isRelative = DECIBELS.test(text);
  if (WORDS.phase.test(text) && !isRelative) return 'phase';
  if (WORDS.imaginary.test(text) && !isRelative) return 'imaginary';
  if (WORDS.real.test(text) && !isRelative) return 'real';
  if (isRelative || LEVEL.test(text) || WORDS.gain.test(text) || /\|.+\|/.test(text)) return 'gain';
  if (frequencyUnitIn(text)) return 'frequency';
  if (DEGREES.test(text) || RADIANS.test(text)) return 'phase';
  if (WORDS.frequency.test(text)) return 'frequency';
  return LINEAR[0].test(text) ? 'gain' : undefined;
}

export function unitIn(text: string, quantity: Quantity | undefined): string | undefined {
  // In "f/Hz" the stroke divides the quantity by its unit.
  if (quantity === 'frequency') return frequencyUnitIn(text.replace(/^(?!rad)\p{L}+\.?\s*\//iu, ' '));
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
  const rest = NOT_THE_TRACE.reduce((left, pattern) => left.replace(pattern, ' '), text);
  return {
    text: given,
    quantity,
    unit: unitIn(text, quantity),
    trace: rest
      .replace(/[^\p{L}\d]+/gu, ' ')
      .trim()
      .toLowerCase(),
    isLevel: LEVEL.test(text),
  };
}

/** Whether a text could hold the header of a response at all, which spares a large matrix the search for one. */
export const mentionsFrequency = (text: string): boolean => /hz|hertz|rad|fr[eé][qck]|omega|deg|°|ph|im|db/i.test(text);
