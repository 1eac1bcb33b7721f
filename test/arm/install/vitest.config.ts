// The suites that install the prebuilt tarball. They are named *.spec.ts so that only
// scripts/arm-tests, which makes the tarball, runs them.
import { defineConfig } from 'vitest/config';
import base from '../../../vitest.config.js';

export default defineConfig({
  ...base,
  test: {
    include: ['test/arm/install/*.spec.ts'],
    globalSetup: base.test!.globalSetup,
    pool: 'forks',
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
