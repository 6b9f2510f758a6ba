/** The stable names of what can go wrong. */
export type ErrorCode = (typeof INPUT_CODES)[number] | ComputationCode | 'ABORTED';
const INPUT_CODES = [
  'INVALID_ARGUMENT',
  'INVALID_OPTION',
  'UNKNOWN_OPTION',
  'INVALID_JOB',
  'SHAPE_MISMATCH',
  'NOT_SQUARE',
  'RAGGED',
  'EMPTY',
  'NOT_FINITE',
  'SINGULAR',
  'SINGULAR_PENCIL',
  'NOT_POSITIVE_DEFINITE',
  'UNSTABLE',
  'NO_SOLUTION',
  'UNCONTROLLABLE',
  'FILE_ACCESS',
  'FILE_FORMAT',
  'FILE_AMBIGUOUS',
  'UNSUPPORTED',
  'TOO_LARGE',
] as const;
type ComputationCode =
  | 'NO_CONVERGENCE'
  | 'LIBRARY_FAILURE'
  | 'ADDON_MISSING'
  | 'INTERNAL'
  | 'TIME_LIMIT'
  | 'QUEUE_FULL'
  | 'WORKER_DIED'
  | 'CLOSED'
  | 'REDIS_UNAVAILABLE';

/** Whether the code is that of an `InputError`. */
export const isInputCode = (code: string): boolean => (INPUT_CODES as readonly string[]).includes(code);

/** The base of every error that this package throws. */
export class ResolventError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** An argument, an option or a job is wrong. */
export class InputError extends ResolventError {}

/** Where in a file a fault lies; lines and columns count from 1. */
export interface FilePlace {
  file: string;
  line?: number;
  column?: number;
}

/** A file cannot be read or written, or does not hold what it should. */
export class FileError extends InputError {
  readonly file: string;
  readonly line: number | undefined;

  constructor(code: ErrorCode, { file, line, column }: FilePlace, cause: string) {
    const place = [file, line && `line ${line}`, column && `column ${column}`].filter(Boolean).join(', ');
    super(code, `${place}: ${cause}`);
    this.file = file;
    this.line = line;
  }
}

/** The question has no meaning for this model, or no method here answers it. */
export class UnsupportedError extends InputError {
  constructor(message: string) {
    super('UNSUPPORTED', message);
  }
}

/** The work does not fit in memory, or is beyond a stated limit. */
export class TooLargeError extends InputError {
  constructor(message: string) {
    super('TOO_LARGE', message);
  }
}

/** The input was good, but the computation failed. */
export class ComputationError extends ResolventError {}

/** The caller's signal stopped the computation. */
export class AbortError extends ResolventError {
  constructor(reason?: unknown) {
    super('ABORTED', 'the computation was aborted', { cause: reason });
  }
}

/** A short account of any value, for a message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** What `work` returns, or undefined if it fails with such a code. */
export function unlessFailing<T>(codes: ErrorCode | readonly ErrorCode[], work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof ResolventError && [codes].flat().includes(error.code)) return undefined;
    throw error;
  }
}
