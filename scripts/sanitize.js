// Runs the tests that reach every routine of the addon under AddressSanitizer. Linux and g++ only.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { compileAddon, output, script, sourcesApart } from './steps.js';

// The sanitizer cannot start under a limit on memory, so the tests of those limits are left out.
const TESTS = [
  'test/lib',
  'test/eigen',
  'test/io',
  'test/measures/pictures',
  'test/measures/scale',
  '--exclude=**/memory.test.js',
];

script(() => {
  const folder = sourcesApart();
  try {
    compileAddon(folder, { CXXFLAGS: '-fsanitize=address -fno-omit-frame-pointer -g', LDFLAGS: '-fsanitize=address' });
    const runtime = ['libasan.so', 'libstdc++.so'].map((name) => output('g++', [`-print-file-name=${name}`]).trim());
    // Node itself leaves memory to the system at exit, which would drown any leak of ours.
    const env = {
      ...process.env,
      RESOLVENT_PREBUILD: folder,
      LD_PRELOAD: runtime.join(' '),
      ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1',
    };
    const tests = process.argv.length > 2 ? process.argv.slice(2) : TESTS;
    process.exitCode =
      spawnSync(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', ...tests], { env, stdio: 'inherit' }).status ?? 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
});
