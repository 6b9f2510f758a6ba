// The licence notices of the libraries that a prebuilt binary carries.
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { kegOf } from './dependencies.js';
import { output } from './steps.js';
import { TOOLCHAIN } from './toolchain.js';

const COMMON = '/usr/share/common-licenses';

/** @type {(folder: string, name: string, source: string) => void} */
export function notice(folder, name, source) {
  mkdirSync(join(folder, 'licenses'), { recursive: true });
  cpSync(realpathSync(source), join(folder, 'licenses', name), { recursive: true });
}

/** @type {(folder: string, name: string, place: string) => void} The GPL and the LGPL ask for this pointer. */
export function sourceNotice(folder, name, place) {
  mkdirSync(join(folder, 'licenses'), { recursive: true });
  appendFileSync(join(folder, 'licenses/SOURCES.txt'), `The source of ${name}, a separate file that may be replaced: ${place}\n`);
}

/** @type {(folder: string, name: string, owner: string) => void} */
function copyrightOf(folder, name, owner) {
  const copyright = `/usr/share/doc/${owner}/copyright`;
  notice(folder, `${name}.txt`, copyright);
  for (const [full, licence] of readFileSync(copyright, 'utf8').matchAll(/\/usr\/share\/common-licenses\/([\w.-]*\w)/g))
    notice(folder, `${licence}.txt`, full);
}

/** @type {(folder: string, name: string, path: string) => void} */
function fromDebian(folder, name, path) {
  const [owner] = output('dpkg', ['-S', `*/${basename(path)}`]).split(':');
  copyrightOf(folder, name, owner);
  // Debian takes LAPACK out of OpenBLAS's source, and links its own package in.
  if (name === 'openblas') copyrightOf(folder, 'lapack', 'liblapack3');
  const source = output('dpkg-query', ['-W', '-f', `\${source:Package}/\${source:Version}`, owner]);
  sourceNotice(folder, name, `https://snapshot.debian.org/package/${source}/`);
}

/** @type {(folder: string, name: string, path: string) => void} */
function fromConda(folder, name, path) {
  const records = join(TOOLCHAIN, 'conda-meta');
  const { version, extracted_package_dir: unpacked } = readdirSync(records)
    .filter((file) => file.endsWith('.json'))
    .map((file) => JSON.parse(readFileSync(join(records, file), 'utf8')))
    .find(({ files }) => files.includes(`lib/${basename(path)}`));
  const own = { openblas: { openblas: 'LICENSE', lapack: 'lapack-netlib/LICENSE' }, arpack: { arpack: 'COPYING' } }[name];
  for (const [part, file] of Object.entries(own ?? {})) notice(folder, `${part}.txt`, join(unpacked, 'info/licenses', file));
  if (own) return;
  const exception = join(TOOLCHAIN, 'share/licenses/libgfortran/RUNTIME.LIBRARY.EXCEPTION');
  notice(folder, `${name}.txt`, name === 'quadmath' ? join(COMMON, 'LGPL-2.1') : exception);
  notice(folder, 'GPL-3.txt', join(COMMON, 'GPL-3'));
  sourceNotice(folder, name, `https://gcc.gnu.org/pub/gcc/releases/gcc-${version}/`);
}

/** @type {(folder: string, name: string, path: string) => void} */
export function linuxNotices(folder, name, path) {
  (path.startsWith(TOOLCHAIN) ? fromConda : fromDebian)(folder, name, realpathSync(path));
}

/** @type {(folder: string, library: string) => void} Homebrew puts the licence of each formula at the top of its keg. */
export function kegNotices(folder, library) {
  const keg = kegOf(library);
  const files = keg ? readdirSync(keg).filter((entry) => /^(licen|copying)/i.test(entry)) : [];
  if (files.length === 0) throw new Error(`No licence was found for ${library}, so it cannot be packed.`);
  for (const file of files) notice(folder, `${basename(dirname(keg))}-${file}`, join(keg, file));
}

/** @type {(folder: string) => void} HSL's MC64 may not be passed on. Builds without it keep only stubs of its two entry points. */
export function requireFreeOfMc64(folder) {
  for (const file of readdirSync(folder).filter((name) => /\.(so|node|dylib|dll)$/.test(name)))
    if (readFileSync(join(folder, file)).includes('mc64bd_'))
      throw new Error(
        `${file} holds MC64, which may not be passed on. Link a SuperLU that was built without it, such as Debian's or that of scripts/superlu.js.`,
      );
}
