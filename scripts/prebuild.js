// Makes prebuilds/<platform>-<arch>/: the addon by prebuildify, its numerical libraries, and their notices.
// With --bundle, the addon is already there and only the rest is done.
import { chmodSync, copyFileSync, cpSync, existsSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { allNeeded, brewedLibraries, importedLibraries } from './dependencies.js';
import { kegNotices, linuxNotices, notice, requireFreeOfMc64, sourceNotice } from './notices.js';
import { gypEnvironment, output, script, sourcesApart, step } from './steps.js';
import { ensurePrograms, ensureSystemPackages } from './system-packages.js';
import { hasToolchain, toolchainEnvironment } from './toolchain.js';

const MSYS2_PROGRAMS = '/ucrt64/bin';

/** @type {Record<string, (addon: string, folder: string) => void>} */
const BUNDLERS = {
  // The copies get names of their own, so that they are never mistaken for another addon's.
  linux(addon, folder) {
    ensurePrograms(['patchelf']);
    const found = [...output('ldd', [addon]).matchAll(/(lib(openblas|arpack|superlu|gfortran|quadmath)\.so\S*) => (\S+)/g)];
    const renamed = new Map(found.map(([, soname, name]) => [soname, `libresolvent-${name}.so`]));
    // ARPACK and SuperLU ask for the system's BLAS and LAPACK, and OpenBLAS is both.
    for (const soname of ['libblas.so.3', 'liblapack.so.3']) renamed.set(soname, 'libresolvent-openblas.so');
    for (const [, soname, name, path] of found) {
      const copy = join(folder, renamed.get(soname));
      copyFileSync(path, copy);
      chmodSync(copy, 0o644);
      output('strip', ['--strip-debug', copy]);
      output('patchelf', ['--set-soname', basename(copy), copy]);
      linuxNotices(folder, name, path);
    }
    for (const file of readdirSync(folder).filter((name) => /\.(so|node)$/.test(name))) {
      output('patchelf', [...[...renamed].flatMap((pair) => ['--replace-needed', ...pair]), join(folder, file)]);
      // An RPATH, unlike a RUNPATH, comes before LD_LIBRARY_PATH.
      output('patchelf', ['--force-rpath', '--set-rpath', '$ORIGIN', join(folder, file)]);
    }
  },
  darwin(addon, folder) {
    ensurePrograms(['dylibbundler']);
    const libraries = allNeeded(addon, (path) => brewedLibraries(output('otool', ['-L', path])).map((own) => realpathSync(own)));
    // GCC's libraries name each other by @rpath, and dylibbundler would stop to ask where they are.
    const searched = [...new Set(libraries.map((path) => dirname(path)))].flatMap((place) => ['-s', place]);
    output('dylibbundler', ['-b', '-of', '-x', addon, '-d', folder, '-p', '@loader_path/', ...searched]);
    for (const library of libraries) kegNotices(folder, library);
  },
  // Under MSYS2. Windows looks for an addon's libraries beside it.
  win32(addon, folder) {
    const native = (path) => output('cygpath', ['-w', path]).trim();
    const programs = native(MSYS2_PROGRAMS);
    const needsOf = (path) =>
      importedLibraries(output('objdump', ['-p', path]))
        .map((name) => join(programs, name))
        .filter((own) => existsSync(own));
    for (const library of allNeeded(addon, needsOf)) {
      copyFileSync(library, join(folder, basename(library)));
      const owner = output('pacman', ['-Qoq', `${MSYS2_PROGRAMS}/${basename(library)}`]).trim();
      for (const [file, name] of output('pacman', ['-Qlq', owner]).matchAll(/^.*\/share\/licenses\/(.*[^/\n])$/gm))
        notice(folder, name.replaceAll('/', '-'), native(file));
    }
  },
};

/** @type {(folder: string) => void} */
function prebuildify(folder) {
  ensureSystemPackages();
  const sources = sourcesApart();
  try {
    const args = [
      resolve('node_modules/prebuildify/bin.js'),
      '--napi',
      '--strip',
      ...(process.platform === 'linux' ? ['--tag-libc'] : []),
    ];
    step('prebuilding the addon', process.execPath, args, {
      cwd: sources,
      env: { ...gypEnvironment(), ...(hasToolchain() && toolchainEnvironment()) },
    });
    rmSync(folder, { recursive: true, force: true });
    cpSync(join(sources, 'prebuilds', basename(folder)), folder, { recursive: true });
  } finally {
    rmSync(sources, { recursive: true, force: true });
  }
}

script(() => {
  const folder = resolve('prebuilds', `${process.platform}-${process.arch}`);
  if (!process.argv.includes('--bundle')) prebuildify(folder);
  const addon = readdirSync(folder).find((name) => name.endsWith('.node'));
  try {
    BUNDLERS[process.platform](join(folder, addon), folder);
    requireFreeOfMc64(folder);
    // One that scripts/superlu.js built is linked into the addon itself.
    if (process.env.SUPERLU_PREFIX) notice(folder, 'superlu.txt', join(process.env.SUPERLU_PREFIX, 'License.txt'));
    if (process.platform !== 'linux')
      sourceNotice(folder, 'libgfortran and libquadmath', 'https://gcc.gnu.org/pub/gcc/releases/');
  } catch (error) {
    // A binary without its libraries or their notices must not be packed.
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }
});
