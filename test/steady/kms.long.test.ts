// As streaming.test.ts, from a real camera to a real plane.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacksGuest, quote, useGuest, WLALLOC } from '../guest/guest.js';
import { lacks } from '../support/requires.js';
import { growth, NOTHING, perFrame, SETUP_FLUSHES, STRACE, tally } from './trace.js';

const [SHORT, LONG] = [12, 72];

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
    const read = (name: string) => readFileSync(`${guest.shared}/${name}.trace`, 'latin1');
    const trace = read('compositor');
    return { compositor: tally(trace), camera: tally(read('camera')), probes, trace };
  }

  test('makes no framebuffer, buffer or mapping for a frame, one flush on each side, and one commit', async () => {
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
    // No test commit, and no wake-up but the commit's and the flip's. Each probe is one more.
    const { atomicCommits, timeouts, wakeUps } = perFrame(short.trace, long.trace, LONG - SHORT);
    expect({ atomicCommits, timeouts }).toEqual({ atomicCommits: 1, timeouts: 0 });
    expect(wakeUps).toBeLessThanOrEqual(2 + Math.round(long.probes / (LONG - SHORT)));
  });
});
