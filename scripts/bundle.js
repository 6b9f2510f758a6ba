// Joins the command's several hundred modules into a few, since finding and reading them is most of a short run.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

const JOINED = ['commander', 'zod', 'fastest-levenshtein', 'yalps', 'heap'];
const isOurs = (id) => /^[.#/]|^[A-Z]:/.test(id);

await build({
  input: 'dist/src/cli/main.js',
  platform: 'node',
  external: (id) => !isOurs(id) && !JOINED.includes(id.split('/')[0]),
  output: { dir: 'dist/src/cli', chunkFileNames: 'joined/[name].js', comments: false, minify: { mangle: false } },
});

const noticeOf = (name) =>
  readFileSync(['LICENSE', 'LICENSE.md'].map((file) => `node_modules/${name}/${file}`).find(existsSync), 'utf8');
writeFileSync('dist/src/cli/joined/NOTICES.txt', JOINED.map((name) => `${name}\n\n${noticeOf(name)}`).join('\n\n'));
