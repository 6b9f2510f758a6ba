// A compiler and libraries from conda-forge, whose binaries run on an older glibc than the system's own.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { output, ROOT, step } from './steps.js';

export const TOOLCHAIN = join(ROOT, 'node_modules/.cache/resolvent-toolchain');
const PACKAGES = ['gxx_linux-64=12', 'sysroot_linux-64=2.17', 'openblas=0.3.34=*pthreads*', 'arpack=3.9.1=nompi*'];

export const hasToolchain = () =>
  process.platform === 'linux' && process.arch === 'x64' && spawnSync('micromamba', ['--version']).status === 0;

/** @type {() => NodeJS.ProcessEnv} What makes node-gyp use it. */
export function toolchainEnvironment() {
  // conda-forge's SuperLU holds MC64, so the system's is taken.
  const superlu = join(TOOLCHAIN, 'system');
  if (!existsSync(superlu)) {
    rmSync(TOOLCHAIN, { recursive: true, force: true });
    const channel = ['--override-channels', '-c', 'conda-forge'];
    step('installing the toolchain', 'micromamba', ['create', '-y', '-p', TOOLCHAIN, ...channel, ...PACKAGES]);
    mkdirSync(superlu);
    symlinkSync('/usr/include/superlu', join(superlu, 'superlu'));
    symlinkSync(output('g++', ['-print-file-name=libsuperlu.so']).trim(), join(superlu, 'libsuperlu.so'));
  }
  const lib = join(TOOLCHAIN, 'lib');
  return {
    CXX: join(TOOLCHAIN, 'bin/x86_64-conda-linux-gnu-g++'),
    CXXFLAGS: `-I${superlu}`,
    LDFLAGS: `-L${superlu} -L${lib} -Wl,-rpath,${lib} -static-libstdc++ -Wl,--exclude-libs,ALL`,
  };
}
