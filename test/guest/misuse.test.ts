import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/paths.js';
import { lacksGuest, quote, useGuest } from './guest.js';

describe.skipIf(lacksGuest('lab'))('misuse of real dma-bufs and devices', () => {
  const guest = useGuest('lab');
  const misuse = guest.scenario<typeof import('./scenarios/misuse.js')>('misuse');

  test.each(['dma-heap:system', 'dma-heap:reserved', 'udmabuf', 'drm-dumb'])(
    'a write through read access never reaches %s, and later frames still show',
    async (allocator) => {
      const seen = await misuse.writeThroughReader(allocator, guest.device('vkms'));
      expect(seen).toEqual({ dmabuf: true, live: 1, beside: 1, producer: 1, afterwards: 3 });
      await guest.expectNoDmabufs();
    },
  );

  test('at random, it does not end the process', async () => {
    const program = [process.execPath, '--expose-gc', `${ROOT}/test/faults/misuse/main.mjs`];
    const { status, stdout, stderr } = await guest.run(`cd "$(mktemp -d)"
      export XDG_RUNTIME_DIR=$PWD CARD=${guest.device('vkms')} CAMERA=${guest.device('vivid')}
      ${program.map(quote).join(' ')} 1 2 hardware || { cat last-call >&2; exit 1; }`);
    expect(status, stderr).toBe(0);
    expect(JSON.parse(stdout).called).toContain('KmsScreen.forget');
    await guest.expectNoDmabufs();
  });
});
