// npm run bench [-- SUITE[:PART]...]: times each piece of work beside a peer, and checks its answer.
// npm run bench -- --against COMMIT: times the headline jobs beside a build of that commit.
// The public benchmark models are looked for in RESOLVENT_DATA; rows that need them are skipped without it.
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { blasThreads } from 'resolvent/linalg';
import { against } from './against.js';
import { Skipped, tally } from './harness.js';

const known = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace('.js', ''));
const { values, positionals } = parseArgs({ options: { against: { type: 'string' } }, allowPositionals: true });
const asked = positionals.map((word) => word.split(':'));
if (asked.some(([name]) => !known.includes(name))) {
  console.error(`The suites are ${known.join(', ')}.`);
  process.exit(2);
}

console.log(`${cpus()[0].model}, ${cpus().length} cores, ${blasThreads()} BLAS threads, Node ${process.version}`);
if (values.against) against(values.against);
for (const [name, ...only] of asked.length > 0 || values.against ? asked : known.map((name) => [name])) {
  console.log(`\n${name}`);
  for (const [title, part] of Object.entries(await import(`./suites/${name}.js`))) {
    if (only.length > 0 && !only.includes(title)) continue;
    try {
      await part();
    } catch (error) {
      if (!(error instanceof Skipped)) throw error;
      console.log(`  ${title}: skipped, ${error.message}`);
    }
  }
}
console.log(`\n${tally.met} targets met, ${tally.missed} missed, ${tally.wrong} wrong answers`);
process.exitCode = tally.wrong > 0 ? 1 : 0;
