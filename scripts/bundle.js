// Joins the command's several hundred modules into a few, since finding and reading them is most of a short run.
// They become CommonJS, which Node loads in two thirds of the time.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

const JOINED = ['commander', 'zod', 'fastest-levenshtein', 'yalps', 'heap'];
const isOurs = (id) => /^[.#/]|^[A-Z]:/.test(id);

// The launcher runs these files from V8's cache, where `import` does not work, so it hands them a function in its place.
const importByLauncher = {
  name: 'import-by-launcher',
  renderChunk: (code) => code.replace(/\bimport\((?=["'`])/g, 'importPackage('),
};

const { output } = await build({
  input: 'dist/src/cli/main.js',
  platform: 'node',
  external: (id) => !isOurs(id) && !JOINED.includes(id.split('/')[0]),
  plugins: [importByLauncher],
  output: {
    dir: 'dist/command',
    format: 'cjs',
    entryFileNames: '[name]-[hash].cjs',
    chunkFileNames: '[name]-[hash].cjs',
    comments: false,
    minify: { mangle: false },
  },
});

await build({
  input: 'dist/src/cli/launcher.js',
  platform: 'node',
  transform: { define: { FIRST_FILE: JSON.stringify(`./${output.find(({ isEntry }) => isEntry).fileName}`) } },
  output: { file: 'dist/command/main.cjs', format: 'cjs', comments: false },
});

const noticeOf = (name) =>
  readFileSync(['LICENSE', 'LICENSE.md'].map((file) => `node_modules/${name}/${file}`).find(existsSync), 'utf8');
writeFileSync('dist/command/NOTICES.txt', JOINED.map((name) => `${name}\n\n${noticeOf(name)}`).join('\n\n'));
