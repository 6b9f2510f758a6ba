// npm run bench -- --against COMMIT: builds that commit apart, and times the headline jobs on both builds in turn.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inScratchFolder, outputOf, row } from './harness.js';
import { JOBS } from './headline.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const ROUNDS = 2;
const MOST_SLOWDOWN = 1.1;

function step(command, args, cwd) {
  if (spawnSync(command, args, { cwd, stdio: 'inherit' }).status !== 0) throw new Error(`${command} ${args[0]} failed`);
}

/** @type {(commit: string) => void} */
export function against(commit) {
  inScratchFolder((folder) => {
    step('git', ['archive', '--output', join(folder, 'source.tar'), '--end-of-options', commit], ROOT);
    step('tar', ['-xf', 'source.tar'], folder);
    step(process.execPath, ['scripts/setup.js'], folder);
    for (const name of Object.keys(JOBS)) {
      const timeOf = (build) => outputOf(process.execPath, ['bench/headline.js', build, name]);
      const rounds = Array.from({ length: ROUNDS }, () => ({ before: timeOf(folder), now: timeOf(ROOT) }));
      const best = (side) => Math.min(...rounds.map((round) => round[side]));
      if (best('before') > 0) row(name, best('now') / best('before'), `times the time at ${commit}`, { atMost: MOST_SLOWDOWN });
      else console.log(`  ${name}: skipped, since that commit or RESOLVENT_DATA lacks it`);
    }
  });
}
