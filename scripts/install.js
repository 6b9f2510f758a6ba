// Runs when the package is installed. Where no prebuilt binary loads, it builds one on the system's libraries.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { compileAddon, script } from './steps.js';
import { ensureSystemPackages } from './system-packages.js';

script(() => {
  // A checkout has its own set-up, "npm run build".
  if (existsSync('src')) return;
  if (spawnSync(process.execPath, ['-e', "require('node-gyp-build')('.')"]).status === 0) return;
  ensureSystemPackages(false);
  compileAddon();
});
