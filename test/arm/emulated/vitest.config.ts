// The suites that depend on the CPU, with vitest's workers under qemu-user.
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import base from '../../../vitest.config.js';

// vitest itself stays on this machine's Node, and forks its workers from this path.
process.execPath = fileURLToPath(new URL('node', import.meta.url));

export default defineConfig({
  ...base,
  test: {
    include: [
      'test/arm/emulated/*.spec.ts',
      'test/{buffers,sys,wayland}/*.test.ts',
      'test/client-demo/y4m-*.test.ts',
    ],
    setupFiles: 'test/arm/emulated/setup.ts',
    pool: 'forks',
    // Starting a worker is most of what a file would cost.
    isolate: false,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
