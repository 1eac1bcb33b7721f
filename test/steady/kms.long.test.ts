// As streaming.test.ts, from a real camera to a real plane.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacksGuest, quote, useGuest, WLALLOC } from '../guest/guest.js';
import { lacks } from '../support/requires.js';
import { growth, NOTHING, SETUP_FLUSHES, STRACE, tally } from './trace.js';

const [SHORT, LONG] = [12, 42];

describe.skipIf(lacks('strace') || lacksGuest('lab'))('steady streaming to KMS', () => {
  const guest = useGuest('lab');

  async function traceRun(frames: number) {
    // Each write to the shared directory is a trip to the host.
    const log = (name: string) => `$TMPDIR/${name}.trace`;
    const traced = (name: string, command: string) =>
      guest.start(`WAYLAND_DISPLAY=steady exec ${STRACE} -DD -o ${log(name)} ${command}`);
    const compositor = traced(
      'compositor',
      `${WLALLOC} compositor --json --size 320x180 --socket steady --output kms:${guest.device('vkms')}`,
    );
    await compositor.shows(/listening/);
    const camera = traced(
      'camera',
      `${quote(process.execPath)} dist/test/guest/scenarios/every-frame.js ${guest.device('vivid')} ${frames}`,
    );
    const { stdout, stderr } = await camera.finished;
    expect(JSON.parse(stdout), stderr).toMatchObject({ frames: { onPlane: frames } });
    const { probes } = JSON.parse(stdout);
    await compositor.signal('SIGTERM');
    await compositor.finished;
    await guest.run(`mv ${log('compositor')} ${log('camera')} ${guest.shared}`);
    const counts = (name: string) => tally(readFileSync(`${guest.shared}/${name}.trace`, 'latin1'));
    return { compositor: counts('compositor'), camera: counts('camera'), probes };
  }

  test('makes no framebuffer, buffer or mapping for a frame, and one flush on each side', async () => {
    const short = await traceRun(SHORT);
    const long = await traceRun(LONG);
    for (const counted of ['allocations', 'passedFds', 'imports', 'framebuffers']) {
      expect(short.compositor[counted], counted).toBeGreaterThan(0);
    }
    for (const side of ['compositor', 'camera']) {
      const { flushes, ...others } = growth(short[side], long[side]);
      expect(others, side).toEqual(NOTHING);
      expect(Math.abs(flushes - (LONG - SHORT)), side).toBeLessThanOrEqual(
        SETUP_FLUSHES + short.probes + long.probes,
      );
    }
  });
});
