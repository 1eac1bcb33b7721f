// The command among a shell's pipes and jobs, and on a terminal.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { CLI, ROOT, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { makeClip, Session } from './support.js';

// A test here starts up to a dozen programs.
vi.setConfig({ testTimeout: 180_000 });

const TINY = 'demo --size 64x48 --frames 3';

/** Runs a line of bash, in which `wlalloc` is the command. */
function shell(session: Session, line: string, columns?: number) {
  const env = { ...session.env, NODE: process.execPath, CLI, SHELL: '/bin/bash', TERM: 'xterm' };
  const script = `set -o pipefail; ${line.replaceAll('wlalloc ', '"$NODE" "$CLI" ')}`;
  const options = { env, cwd: session.file('') };
  return columns === undefined
    ? start('bash', ['-c', script], options)
    : start('script', ['-qec', `stty cols ${columns}; ${script}`, '/dev/null'], options);
}

describe.skipIf(lacks('bwrap', 'ffmpeg', 'script'))('the command', () => {
  test.each(['- | cat >copy', '- >copy', '/dev/stdout | cat >copy'])(
    'records to %s, and reports beside it',
    async (target) => {
      const session = new Session();
      const { status, stderr } = await shell(
        session,
        `wlalloc ${TINY} --fps 30000/1001 --record ${target}`,
      ).finished;
      expect([status, stderr]).toEqual([
        0,
        expect.stringMatching(/^Streaming.*recording +3 frames/s),
      ]);
      const [header] = /^YUV4MPEG2 W64 H48 F30000:1001 .*\n/.exec(
        readFileSync(session.file('copy'), 'latin1'),
      )!;
      expect(readFileSync(session.file('copy')).length).toBe(
        header.length + 3 * (6 + 64 * 48 * 1.5),
      );
      expect(existsSync(session.file('-'))).toBe(false);
    },
  );

  test('says so when a recording has no reader', async () => {
    const session = new Session();
    const left = await shell(
      session,
      'wlalloc demo --size 64x48 --frames all --record - | head -c 9',
    ).finished;
    expect(left).toMatchObject({
      status: 1,
      stdout: 'YUV4MPEG2',
      stderr: expect.stringMatching(/reads the recording left/),
    });
    const terminal = await shell(session, `wlalloc ${TINY} --record -`, 80).finished;
    expect(terminal).toMatchObject({
      status: 2,
      stdout: expect.stringMatching(/video to the terminal/),
    });
  });

  test('still writes what a name does not suggest, and warns once', async () => {
    const session = new Session();
    const { status, stderr } = await shell(
      session,
      `wlalloc ${TINY} --record x.MP4 --screenshot x.jpg && wlalloc ${TINY} --record - --screenshot x.tmp --json &&
       wlalloc scan ${ROOT}/protocol/wlalloc-v1.xml -o x.mjs`,
    ).finished;
    expect([status, ...stderr.trimEnd().split('\n')]).toEqual([
      0,
      expect.stringContaining('x.MP4 will hold Y4M'),
      expect.stringContaining('x.jpg will hold PNG'),
      expect.stringContaining('a file named -'),
      expect.stringContaining('x.mjs will hold TypeScript'),
    ]);
    const starts = ['x.MP4', 'x.jpg', '-'].map((name) =>
      readFileSync(session.file(name), 'latin1').slice(1, 4),
    );
    expect(starts).toEqual(['UV4', 'PNG', 'UV4']);
  });

  test.each(['SIGCONT', 'SIGKILL'])('stops as a whole on Ctrl-Z, until %s', async (signal) => {
    const session = new Session();
    // With job control, since the kernel does not let Ctrl-Z stop a process that no shell could resume.
    const job = shell(
      session,
      'set -m; wlalloc demo --size 64x48 --frames all --record /dev/null & read',
    );
    await job.shows(/Streaming/);
    const demo = Number(session.processes(job.child.pid!).demo);
    const pids = [demo, ...Object.values(session.processes(demo))];
    const stateOf = (pid: number) =>
      existsSync(`/proc/${pid}/exe`)
        ? /State:\s*T/.test(readFileSync(`/proc/${pid}/status`, 'latin1'))
          ? 'stopped'
          : 'running'
        : 'gone';
    const allAre = (state: string) =>
      vi.waitFor(() => expect(pids.map(stateOf)).toEqual(Array(4).fill(state)), 30_000);
    try {
      for (const next of ['SIGCONT', signal]) {
        process.kill(-demo, 'SIGTSTP');
        await allAre('stopped');
        process.kill(-demo, next);
        await allAre(next === 'SIGCONT' ? 'running' : 'gone');
      }
    } finally {
      spawnSync('sh', [
        '-c',
        'kill -KILL "$@"',
        'sh',
        ...pids.filter((pid) => stateOf(pid) !== 'gone').map(String),
      ]);
    }
  });

  test("counts towards a file's length, and leads with the result", async () => {
    const session = new Session();
    for (const name of ['clip.y4m', 'clip.mkv']) {
      makeClip(session.file(name), '64x48', 40);
      const { stdout } = await shell(session, `wlalloc demo --source ${name}`, 100).finished;
      expect(new Set(stdout.match(/ of \d+ frames presented/g))).toEqual(
        new Set([' of 40 frames presented']),
      );
      expect(stdout).toMatch(/^Streaming 64x48 YUV420.*40 presented.*What each party asked for/s);
    }
  });

  test('fits every table to a terminal of 44 columns', async () => {
    const session = new Session();
    const server = session.start(['demo', '--size=64x48', '--frames=all', '--socket=display']);
    await server.shows(/Streaming/);
    const commands = [
      `${TINY} --record /dev/null --save-scenarios saved`,
      'explain "$(ls saved/* | tail -1)"',
      'formats',
      'devices',
      'status',
    ];
    const { status, stdout } = await shell(
      session,
      commands.map((one) => `wlalloc ${one}`).join(' && '),
      44,
    ).finished;
    expect(status, stdout).toBe(0);
    for (const part of [/recorder/, /stride 64/, /BGRx/, /Allocators/, /collections/])
      expect(stdout).toMatch(part);
    const lines = stdout.replaceAll('\x1b[K', '').split(/[\r\n]/);
    expect(lines.filter((line) => line.length > 44 && line.trim().includes(' '))).toEqual([]);
  });

  test("lists a format under each tool's name, and its clashes", async () => {
    expect(await new Session().report(['formats', 'bgrx'])).toEqual({
      formats: [
        {
          name: 'XRGB8888',
          code: 'XR24',
          gstreamer: 'BGRx',
          ffmpeg: 'bgr0',
          v4l2: [
            { name: 'XBGR32', code: 'XR24' },
            { name: 'BGR32', code: 'BGR4' },
          ],
        },
      ],
      clashes: [{ name: 'bgr4', tool: 'FFmpeg', meaning: '4 bits a pixel', format: 'XRGB8888' }],
    });
  });
});
