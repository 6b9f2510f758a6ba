import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  ssr: { resolve: { conditions: ['resolvent-source', 'node', 'import'] } },
  resolve: { alias: [{ find: /^resolvent$/, replacement: fileURLToPath(new URL('src/index.ts', import.meta.url)) }] },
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
