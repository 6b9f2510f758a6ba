// Installs the compilers and libraries that the addon needs, or says how to.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const INSTALLERS = [
  {
    tool: 'apt-get',
    refresh: ['update'],
    install: ['install', '-y', '--no-install-recommends'],
    build: ['g++', 'make', 'python3', 'libopenblas-dev', 'libarpack2-dev', 'libsuperlu-dev'],
    renamed: { 'aarch64-linux-gnu-g++': 'g++-aarch64-linux-gnu', 'qemu-aarch64': 'qemu-user' },
  },
  {
    tool: 'dnf',
    install: ['install', '-y'],
    build: ['gcc-c++', 'make', 'python3', 'openblas-devel', 'arpack-devel', 'SuperLU-devel'],
    renamed: { 'redis-server': 'redis' },
  },
  {
    tool: 'brew',
    install: ['install'],
    build: ['openblas', 'arpack', 'superlu'],
    renamed: { 'redis-server': 'redis' },
    asUser: true,
  },
];

/** @type {(command: string, args: string[], options?: object) => boolean} */
const succeeds = (command, args, options = {}) => spawnSync(command, args, { stdio: 'ignore', ...options }).status === 0;

/** @returns {boolean} */
function canBuild() {
  if (process.platform === 'darwin')
    return succeeds('brew', ['list', 'openblas', 'arpack', ...(process.env.SUPERLU_PREFIX ? [] : ['superlu'])]);
  const folder = mkdtempSync(join(tmpdir(), 'resolvent-'));
  try {
    const link = ['-x', 'c++', '-', '-o', join(folder, 'probe'), '-lopenblas', '-larpack', '-lsuperlu'];
    const links = succeeds(process.env.CXX ?? 'g++', link, { input: 'int main() {}', stdio: 'pipe' });
    return links && succeeds('make', ['--version']) && succeeds('python3', ['--version']);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** @type {(isPresent: () => boolean, packagesFor: (installer: object) => string[], what: string, mayInstall: boolean) => void} */
function ensure(isPresent, packagesFor, what, mayInstall) {
  if (isPresent()) return;
  const installer = INSTALLERS.find(({ tool }) => succeeds(tool, ['--version']));
  if (!installer) throw new Error(`Install ${what}, then run this again.`);
  const { tool, refresh, install, asUser } = installer;
  const steps = [...(refresh ? [refresh] : []), [...install, ...packagesFor(installer)]];
  const direct = asUser || process.getuid?.() === 0;
  if (mayInstall && (direct || succeeds('sudo', ['-n', 'true']))) {
    const options = { stdio: ['ignore', 2, 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
    for (const step of steps) succeeds(direct ? tool : 'sudo', direct ? step : ['-n', tool, ...step], options);
    if (isPresent()) return;
  }
  const command = steps.map((step) => `${direct ? '' : 'sudo '}${tool} ${step.join(' ')}`).join(' && ');
  throw new Error(`Some system packages are missing. Install them, then run this again:\n\n  ${command}\n`);
}

/** @type {(mayInstall?: boolean) => void} Throws, with the command to run, where it may not install. */
export function ensureSystemPackages(mayInstall = true) {
  ensure(
    canBuild,
    ({ build }) => build,
    'a C++17 compiler, make, Python 3, OpenBLAS with LAPACK, ARPACK and SuperLU',
    mayInstall,
  );
}

/** @type {(programs: string[]) => void} The same for programs that must be on the path. Not all of them know `--version`, so starting is enough. */
export function ensurePrograms(programs) {
  const missing = () => programs.filter((program) => spawnSync(program, ['--version'], { stdio: 'ignore' }).error);
  ensure(
    () => missing().length === 0,
    ({ renamed }) => missing().map((name) => renamed?.[name] ?? name),
    missing().join(', '),
    true,
  );
}
