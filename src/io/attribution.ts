/** Says in an error which file or field it comes from. */
import { FileError, InputError, type ResolventError, withinMemory } from '#lib';

/** Gives an error that does not say where it comes from a prefix that does. */
export function attributed<T>(rename: (error: ResolventError) => ResolventError, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError && !(error instanceof FileError) ? rename(error) : error;
  }
}

export const inFile = <T>(file: string, action: () => T): T =>
  attributed(
    (error) => new FileError(error.code, { file }, error.message),
    () => withinMemory('it', action),
  );
