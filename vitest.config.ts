import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const source = (path: string) => fileURLToPath(new URL(`src/public/${path}.ts`, import.meta.url));

/** What boots a guest, starts another compositor, or takes more than a few seconds. */
const LONG = ['test/guest/**/*.test.ts', 'test/**/*.long.test.ts'];

/** The quick run's guest takes longest, and would leave a core idle if it came last. */
class GuestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) => (moduleId.includes('camera-to-kms') ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  oxc: { target: 'es2023' },
  resolve: {
    alias: [
      { find: /^wlalloc$/, replacement: source('negotiation') },
      { find: /^wlalloc\/(\w+)$/, replacement: source('$1') },
    ],
  },
  test: {
    // `npm test` runs the first, and `npm run test:all` both. What is not long is quick.
    projects: [
      { extends: true, test: { name: 'quick', include: ['test/**/*.test.ts'], exclude: LONG } },
      { extends: true, test: { name: 'long', include: LONG } },
    ],
    globalSetup: 'test/guest/harness/lender.ts',
    // Tests count the process's open fds, so each file needs a process of its own.
    pool: 'forks',
    // By default vitest leaves a core idle, which is half of a small machine.
    maxWorkers: availableParallelism(),
    sequence: { sequencer: GuestFirst },
    // So that input past a limit cannot be refused only after it has filled the heap.
    execArgv: ['--max-old-space-size=512'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
