// Which shared libraries a binary needs on macOS and Windows, from what their own tools print.

/** @type {(listing: string) => string[]} The paths in `otool -L` that lead into Homebrew. Each line after the first is a library. */
export const brewedLibraries = (listing) =>
  [...listing.matchAll(/^\s+(\/.*?) \(compatibility version/gm)]
    .map(([, path]) => path)
    .filter((path) => !/^\/(usr\/lib|System)\//.test(path));

/** @type {(path: string) => string | undefined} The folder of the formula's version, which holds its licence. */
export const kegOf = (path) => /^.*\/Cellar\/[^/]+\/[^/]+/.exec(path)?.[0];

/** @type {(listing: string) => string[]} The imports in `objdump -p`. MSYS2's `ldd` would have to run the file, and takes no addon. */
export const importedLibraries = (listing) => [...listing.matchAll(/DLL Name: (\S+)/g)].map(([, name]) => name);

/** @type {(binary: string, needsOf: (path: string) => string[]) => string[]} Every library that it needs, through any number of others. */
export function allNeeded(binary, needsOf) {
  const found = new Set(needsOf(binary));
  for (const library of found) for (const next of needsOf(library)) found.add(next);
  return [...found];
}
