import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url));

export default defineConfig({
  ssr: { resolve: { conditions: ['resolvent-source', 'node', 'import'] } },
  resolve: {
    alias: [
      { find: /^resolvent$/, replacement: source('index.ts') },
      { find: /^resolvent\/(signals|gallery)$/, replacement: source('$1/index.ts') },
      { find: /^resolvent\/linalg$/, replacement: source('../lib/index.ts') },
      { find: /^resolvent\/(eigen|equations|design)$/, replacement: source('entries/$1.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.js'],
    setupFiles: ['test/support/setup.js'],
    testTimeout: 120_000,
    // The test files already fill the cores.
    env: { OPENBLAS_NUM_THREADS: '1' },
    maxWorkers: 2,
    isolate: false,
  },
});
