// Cross-builds the addon for Linux arm64, and runs its tests under QEMU. On Debian only; the system's own packages are left alone.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { output, ROOT, script, step } from './steps.js';
import { ensurePrograms } from './system-packages.js';

// The addon's own tests, and those that reach ARPACK and SuperLU. The rest would take an hour.
const TESTS = ['test/lib', 'test/eigen/eigs', '-t', '^(?!.*(is found|worker threads|krylov-schur|two-sided))'];
// The first release with Node 20. It also has SuperLU 7.
const SOURCE = 'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian trixie main';
const PACKAGES = ['nodejs', 'libopenblas-dev', 'libarpack2-dev', 'libsuperlu-dev'];
const folder = join(ROOT, 'node_modules/.cache/resolvent-arm64');
const [system, node, preload] = ['system', 'node', 'preload.cjs'].map((name) => join(folder, name));
const libraries = ['openblas-pthread', ''].map((name) => join(system, 'usr/lib/aarch64-linux-gnu', name));

function unpackSystem() {
  for (const name of ['lists/partial', 'archives/partial', 'none']) mkdirSync(join(folder, name), { recursive: true });
  writeFileSync(join(folder, 'status'), '');
  writeFileSync(join(folder, 'sources.list'), SOURCE);
  const options = Object.entries({
    'APT::Architecture': 'arm64',
    'APT::Architectures': 'arm64',
    'Dir::Cache': folder,
    'Dir::Cache::Archives': join(folder, 'archives'),
    'Dir::State::Lists': join(folder, 'lists'),
    'Dir::State::status': join(folder, 'status'),
    'Dir::Etc::SourceList': join(folder, 'sources.list'),
    'Dir::Etc::SourceParts': join(folder, 'none'),
  }).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  step('listing arm64 packages', 'apt-get', [...options, 'update']);
  step('fetching them', 'apt-get', [...options, 'install', '--download-only', '-y', '--no-install-recommends', ...PACKAGES]);
  for (const name of readdirSync(join(folder, 'archives')).filter((file) => file.endsWith('.deb')))
    output('dpkg-deb', ['-x', join(folder, 'archives', name), system]);
}

function compile() {
  mkdirSync(join(folder, 'build/Release'), { recursive: true });
  step('compiling the addon for arm64', 'aarch64-linux-gnu-g++', [
    ...'-std=c++17 -O3 -fPIC -shared -fvisibility=hidden -ffp-contract=fast -fopenmp-simd'.split(' '),
    ...['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'].map((name) => `-D${name}`),
    ...['node-addon-api', 'node-api-headers/include'].map((name) => `-Inode_modules/${name}`),
    `-I${join(system, 'usr/include/superlu')}`,
    ...readdirSync('native').flatMap((name) => (name.endsWith('.cc') ? [`native/${name}`] : [])),
    ...['libopenblas.so', 'libarpack.so', 'libsuperlu.so'].map((name) =>
      libraries.map((path) => join(path, name)).find(existsSync),
    ),
    ...['-o', join(folder, 'build/Release/resolvent.node')],
  ]);
}

script(() => {
  ensurePrograms(['aarch64-linux-gnu-g++', 'qemu-aarch64']);
  if (!existsSync(join(system, 'usr/bin/node'))) unpackSystem();
  compile();
  const loader = `"${libraries[1]}/ld-linux-aarch64.so.1" --library-path "${libraries.join(':')}"`;
  writeFileSync(node, `#!/bin/sh\nexec qemu-aarch64 -L "${system}" ${loader} "${system}/usr/bin/node" "$@"\n`, { mode: 0o755 });
  // The test runner stays native, and every Node that it starts is the emulated one.
  writeFileSync(preload, `process.execPath = ${JSON.stringify(node)};`);
  const env = { ...process.env, RESOLVENT_PREBUILD: folder, NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };
  const tests = process.argv.length > 2 ? process.argv.slice(2) : TESTS;
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--testTimeout=1800000', ...tests];
  process.exitCode = spawnSync(process.execPath, args, { env, stdio: 'inherit' }).status ?? 1;
});
