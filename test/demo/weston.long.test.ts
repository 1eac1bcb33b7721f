// The same client on a compositor that has never heard of wlalloc.
import { readdirSync, writeFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { frameIn, makeClip, Session } from './support.js';

const CAMERA = ['camera', '--size', '320x240', '--frames', '10'];
const TEN = { submitted: 10, presented: 10, onPlane: 0, composited: 10 };

describe.skipIf(lacks('weston', 'weston-screenshooter', 'ffmpeg'))('on stock Weston', () => {
  test('the camera allocates for itself, in a format that Weston shows', async () => {
    const session = new Session();
    await session.weston();
    const report = await session.report(CAMERA);
    expect(report).toMatchObject({
      via: 'local',
      format: 'XRGB8888',
      allocator: 'memfd',
      copies: 1,
      frames: TEN,
    });
    const clip = makeClip(session.file('clip.y4m'), '320x240', 10);
    expect(await session.report(['camera', '--source', clip])).toMatchObject({
      copies: 2,
      frames: TEN,
    });

    const { status, stderr } = await session.start([...CAMERA, '--format', 'NV12']).finished;
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/compositor.*NV12|NV12.*compositor/),
    ]);
  });

  test('the camera uses a broker when one runs, by its default name or another', async () => {
    const session = new Session();
    await session.weston();
    await session
      .start(['broker', '--sandbox-socket', 'camera=boxed'])
      .shows(/listening on wlalloc-0/);
    expect(await session.report(CAMERA)).toMatchObject({
      via: 'broker',
      copies: 1,
      count: 4,
      frames: TEN,
    });
    expect(await session.report(CAMERA, { env: { WLALLOC_DISPLAY: 'boxed' } })).toMatchObject({
      via: 'broker',
    });

    const lost = await session.start([...CAMERA, '--json'], { env: { WLALLOC_DISPLAY: 'gone' } })
      .finished;
    expect(JSON.parse(lost.stdout).via).toBe('local');
    expect(lost.stderr).toMatch(/without the broker.*no such socket/);
  });

  test('a stream outlives its broker, and a broker ends with its compositor', async () => {
    const session = new Session();
    const weston = await session.weston();
    const broker = session.start(['broker']);
    await broker.shows(/listening/);
    const camera = session.start(['camera', '--size', '64x64', '--frames', '60', '--json'], {
      env: { WAYLAND_DEBUG: '1' },
    });
    await camera.shows(/\.presented\(/);
    broker.child.kill('SIGKILL');
    expect(JSON.parse((await camera.finished).stdout)).toMatchObject({
      via: 'broker',
      frames: { presented: 60 },
    });

    const second = session.start(['broker']);
    await second.shows(/listening/);
    weston.child.kill();
    expect(await second.finished).toMatchObject({
      status: 0,
      stderr: 'listening on wlalloc-0\n',
    });
    expect(readdirSync(session.directory).filter((name) => name.startsWith('wlalloc'))).toEqual([]);
  });

  test.each([
    ['the camera', CAMERA],
    ["the demo's window", ['demo', '--output', 'window', '--size', '320x240', '--frames', '10']],
  ])('Weston shows the last frame of %s', async (_, args) => {
    const session = new Session();
    writeFileSync(
      session.file('weston.ini'),
      '[shell]\npanel-position=none\nstartup-animation=none\n',
    );
    await session.weston(
      '--debug',
      `--config=${session.file('weston.ini')}`,
      '--width=320',
      '--height=240',
    );
    const client = session.start([...args, '--hold', '600', '--json']);
    const directory = session.file('');
    await vi.waitFor(
      async () => {
        await start('weston-screenshooter', [], {
          env: { ...session.env, XDG_PICTURES_DIR: directory },
          cwd: directory,
        }).finished;
        const latest = readdirSync(directory)
          .filter((name) => name.endsWith('.png'))
          .sort()
          .at(-1);
        expect(frameIn(session.file(latest!))).toBe(9);
      },
      { timeout: 40_000, interval: 200 },
    );
    client.child.kill('SIGINT');
    expect(JSON.parse((await client.finished).stdout).frames).toMatchObject({
      submitted: 10,
      composited: 10,
    });
  });
});
