import { spawnSync } from 'node:child_process';
import {
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { PNG } from 'pngjs';
import { describe, expect, test, vi } from 'vitest';
import { CLI, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { ffmpeg, frameIn, makeClip, psnr, Session } from './support.js';

const SMALL = ['--size', '320x240'];
const ONE_LINE = /^wlalloc: [^\n]+\n$/;

/** A demo that streams until it is stopped, once frames are flowing. */
async function running(session: Session, ...args: string[]) {
  const demo = session.start(['demo', ...SMALL, '--frames', 'all', ...args], { detached: true });
  await demo.shows(/memfd|dma-heap|udmabuf/);
  const pids = session.processes(demo.child.pid!);
  await vi.waitFor(
    () => expect(readFileSync(`/proc/${pids.camera}/maps`, 'latin1')).toMatch(/memfd:|dmabuf:/),
    30_000,
  );
  return { ...demo, pids };
}

describe.skipIf(lacks('bwrap', 'ffmpeg'))('wlalloc demo', () => {
  test('streams 1080p NV12 from a sandbox with no copy', async () => {
    const session = new Session();
    const screenshot = session.file('out.png');
    expect(
      await session.report(['demo', '--frames', '20', '--screenshot', screenshot]),
    ).toMatchObject({
      format: 'NV12',
      modifier: '0x0000000000000000',
      width: 1920,
      height: 1080,
      count: 4,
      via: 'compositor',
      copies: 0,
      output: 'headless',
      sandboxed: true,
      frames: { submitted: 20, presented: 20, onPlane: 20, composited: 0 },
    });
    expect(frameIn(screenshot)).toBe(19);
    await session.expectNothingLeft();
  });

  test('tells people who asked for what, and what came of it', async () => {
    const { status, stdout, stderr } = await new Session().start([
      'demo',
      ...SMALL,
      '--frames',
      '5',
    ]).finished;
    expect([status, stderr]).toEqual([0, '']);
    for (const part of [/pattern +display/, /NV12/, /5 presented/, /virtual plane/])
      expect(stdout).toMatch(part);
  });

  test.each([
    ['854x480', 'yuv420p', 'YUV420'],
    ['321x243', 'yuv444p', 'YUV444'],
    ['320x240', 'yuvj420p', 'YUV420'],
  ])("gives ffmpeg's own picture of a %s %s clip", async (size, pixels, format) => {
    const session = new Session();
    const [clip, screenshot] = [
      makeClip(session.file('a clip.y4m'), size, 3, pixels),
      session.file('out.png'),
    ];
    const report = await session.report(['demo', '--source', clip, '--screenshot', screenshot]);
    expect(report).toMatchObject({ format, copies: 0, frames: { presented: 3, onPlane: 3 } });
    expect(psnr(screenshot, clip)).toBeGreaterThan(33);
  });

  test('counts a conversion as a copy', async () => {
    const session = new Session();
    const [clip, screenshot] = [
      makeClip(session.file('clip.y4m'), '320x240', 2),
      session.file('out.png'),
    ];
    const report = await session.report([
      'demo',
      '--source',
      clip,
      '--format',
      'nv12',
      '--screenshot',
      screenshot,
    ]);
    expect(report).toMatchObject({ format: 'NV12', copies: 1 });
    expect(psnr(screenshot, clip)).toBeGreaterThan(33);
  });

  test.each([
    'cat "$0" | "$@" --source -',
    '"$@" --source <(cat "$0")',
    '"$@" --source /dev/stdin <"$0"',
  ])('reads a pipe: %s', async (script) => {
    const session = new Session();
    const clip = makeClip(session.file('clip.y4m'), '320x240', 4);
    const { stdout } = await start('bash', [
      '-c',
      script,
      clip,
      process.execPath,
      CLI,
      'demo',
      '--json',
    ]).finished;
    expect(JSON.parse(stdout)).toMatchObject({ sandboxed: true, frames: { presented: 4 } });
  });

  test('records all 60 frames unchanged, from the very buffers that it shows', async () => {
    const session = new Session();
    const [clip, copy] = [
      makeClip(session.file('clip.y4m'), '854x480', 60),
      session.file('copy.y4m'),
    ];
    const report = await session.report(['demo', '--source', clip, '--record', copy]);
    expect(report).toMatchObject({
      copies: 0,
      recorded: 60,
      generations: 1,
      frames: { presented: 60 },
    });
    expect(report.planes.map(({ stride }) => stride % 64)).toEqual([0, 0, 0]);
    const checksums = (path: string) =>
      ffmpeg('-i', path, '-f', 'framemd5', '-').toString().match(/^0,.*/gm);
    expect(checksums(copy)).toHaveLength(60);
    expect(checksums(copy)).toEqual(checksums(clip));
  });

  test('keeps the client from allocators, the network and the home directory', async () => {
    const { pids } = await running(new Session());
    const root = `/proc/${pids.camera}/root`;
    expect(readdirSync(`${root}/dev`).filter((name) => /dri|dma|video/.test(name))).toEqual([]);
    expect(readdirSync(`${root}/run`)).toEqual(['wayland']);
    expect(readdirSync(`${root}/etc`)).toEqual(['ld.so.cache']);
    expect(readlinkSync(`/proc/${pids.camera}/ns/net`)).not.toBe(readlinkSync('/proc/self/ns/net'));
  });

  test('runs without bubblewrap, and says so', async () => {
    const session = new Session();
    const env = { PATH: session.file('nothing') };
    const { stdout, stderr } = await session.start(['demo', ...SMALL, '--frames', '2', '--json'], {
      env,
    }).finished;
    expect(JSON.parse(stdout)).toMatchObject({ sandboxed: false, frames: { presented: 2 } });
    expect(stderr).toBe('wlalloc: the client was not sandboxed: bubblewrap is not installed\n');
  });

  test('saves scenarios that explain answers in the same way', async () => {
    const session = new Session();
    const directory = session.file('saved');
    const { format, planes, allocator, count, copies } = await session.report([
      'demo',
      ...SMALL,
      '--frames',
      '1',
      '--save-scenarios',
      directory,
    ]);
    const saved = `${directory}/${readdirSync(directory).sort().at(-1)}`;
    expect(await session.report(['explain', saved])).toMatchObject({
      format,
      planes,
      allocator,
      count,
      copies,
    });
  });

  test('shows protected memory on a plane, and black in the screenshot', async () => {
    const session = new Session();
    const [config, screenshot] = [session.file('config.json'), session.file('out.png')];
    writeFileSync(
      config,
      JSON.stringify({ version: 1, allocators: { memfd: { protected: 'secure' } } }),
    );
    const args = ['demo', ...SMALL, '--frames', '3', '--protected', 'secure'];
    const report = await session.report([...args, '--config', config, '--screenshot', screenshot]);
    expect(report).toMatchObject({ protected: 'secure', copies: 0, frames: { onPlane: 3 } });
    // Zeroed NV12 is green, so black shows that it was not read.
    expect(new Set(PNG.sync.read(readFileSync(screenshot)).data)).toEqual(new Set([0, 255]));

    const refused = await session.start(args).finished;
    expect(refused.status).toBe(1);
    expect(refused.stderr).toMatch(/protected as secure, but .* unprotected/);
  });

  test('cleans up on Ctrl-C, which npm repeats, and still reports', async () => {
    const session = new Session();
    const { child, finished, pids } = await running(session);
    process.kill(-child.pid!, 'SIGINT');
    // Signals that are sent together arrive as one.
    await new Promise((resolve) => setTimeout(resolve, 5));
    child.kill('SIGINT');
    expect(await finished).toMatchObject({
      status: 0,
      stderr: '',
      stdout: expect.stringMatching(/presented/),
    });
    await session.expectNothingLeft(pids);
  });

  test.each(['compositor', 'camera'])(
    'counts Ctrl-C as an interruption once the %s has started, before there are buffers',
    async (role) => {
      const session = new Session();
      const silent = session.file('silent.y4m');
      spawnSync('mkfifo', [silent]);
      const { child, finished } = session.start(['demo', '--source', silent]);
      await vi.waitFor(() => expect(session.processes(child.pid!)).toHaveProperty(role), 30_000);
      child.kill('SIGINT');
      expect(await finished).toMatchObject({
        status: 130,
        stderr: expect.stringMatching(/^wlalloc: (interrupted|stopped before.*)\n$/),
      });
      await session.expectNothingLeft();
    },
  );

  test('leaves no process when it is killed itself', async () => {
    const session = new Session();
    const { child, pids } = await running(session);
    child.kill('SIGKILL');
    const alive = (pid: number) => spawnSync('test', ['-e', `/proc/${pid}/exe`]).status === 0;
    await vi.waitFor(() => expect(Object.values(pids).filter(alive)).toEqual([]), 10_000);
  });

  test.each(['compositor', 'camera', 'recorder'])('names the %s when it dies', async (victim) => {
    const session = new Session();
    const { finished, pids } = await running(session, '--record', '/dev/null');
    process.kill(pids[victim]!, 'SIGKILL');
    expect(await finished).toMatchObject({
      status: 1,
      stderr: `wlalloc: the ${victim} was killed by SIGKILL\n`,
    });
    await session.expectNothingLeft(pids);
  });

  test('gives one clear line for each mistake, and leaves nothing', async () => {
    const session = new Session();
    const [clip, cut] = ['clip.y4m', 'cut.y4m'].map((name) =>
      makeClip(session.file(name), '64x48', 3),
    );
    const size = statSync(clip!).size;
    truncateSync(cut!, size - 100);
    const mistakes = [
      [['demo', '--source', '/dev/video99'], 2, /camera \/dev\/video99: no such file/],
      [['demo', '--source', '/dev/null'], 1, /\/dev\/null/],
      [['demo', '--source', cut], 2, /cut\.y4m: truncated: frame 3/],
      [['demo', '--source', CLI], 2, /not Y4M/],
      [['demo', '--source', clip, '--record', clip], 2, /the same file/],
      [
        ['demo', '--record', session.file('new'), '--screenshot', session.file('new')],
        2,
        /the same file/,
      ],
      [['demo', '--record', session.file('new'), '--protected', 'secure'], 2, /reads the pixels/],
      [['demo', '--record', session.file('new'), '--allocator', 'magic'], 1, /magic/],
      [['demo', '--source', clip, '--record', '/dev/full'], 1, /no space/i],
      [['demo', '--screenshot', '/no/such/out.png'], 2, /directory does not exist/],
      [['demo', '--output', 'paper'], 2, /paper/],
      [['demo', '--output', 'window'], 1, /display: there is no such socket/],
      [['demo', '--allocator', 'magic'], 1, /magic/],
      [['camera'], 1, /display: there is no such socket/],
      [['broker'], 1, /display: there is no such socket/],
    ];
    for (const [args, status, cause] of mistakes) {
      const outcome = await session.start(args).finished;
      expect(outcome.stderr).toMatch(cause);
      expect(outcome, args.join(' ')).toMatchObject({
        status,
        stderr: expect.stringMatching(ONE_LINE),
      });
    }
    await session.expectNothingLeft();
    expect(statSync(clip!).size).toBe(size);
    expect(existsSync(session.file('new'))).toBe(false);
  });

  test('fails in JSON too', async () => {
    const { status, stdout } = await new Session().start(['demo', '--allocator', 'magic', '--json'])
      .finished;
    expect(status).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      reason: 'conflict',
      error: expect.stringContaining('magic'),
    });
  });
});

describe('wlalloc camera', () => {
  test('says so when the compositor dies', async () => {
    const session = new Session();
    const saved = session.file('saved');
    const compositor = session.start([
      'compositor',
      '--socket',
      'display',
      '--save-scenarios',
      saved,
    ]);
    await compositor.shows(/listening/);
    const camera = session.start(['camera', ...SMALL, '--frames', 'all']);
    await vi.waitFor(() => expect(readdirSync(saved)).not.toEqual([]), 30_000);
    compositor.child.kill('SIGKILL');
    expect(await camera.finished).toMatchObject({
      status: 1,
      stderr: 'wlalloc: the compositor closed the connection\n',
    });
  });
});
