// Joins the command's several hundred modules into a few, since finding and reading them is most of a short run.
// They become CommonJS, which Node loads in two thirds of the time.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

const JOINED = ['commander', 'zod', 'fastest-levenshtein', 'yalps', 'heap'];
const isOurs = (id) => /^[.#/]|^[A-Z]:/.test(id);

await build({
  input: 'dist/src/cli/main.js',
  platform: 'node',
  external: (id) => !isOurs(id) && !JOINED.includes(id.split('/')[0]),
  output: {
    dir: 'dist/command',
    format: 'cjs',
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
    comments: false,
    minify: { mangle: false },
  },
});

const noticeOf = (name) =>
  readFileSync(['LICENSE', 'LICENSE.md'].map((file) => `node_modules/${name}/${file}`).find(existsSync), 'utf8');
writeFileSync('dist/command/NOTICES.txt', JOINED.map((name) => `${name}\n\n${noticeOf(name)}`).join('\n\n'));
