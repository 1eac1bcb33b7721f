// Files that ffmpeg decodes, from the command line to the screenshot.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { PNG } from 'pngjs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { largestDifference } from '../support/pixels.js';
import { lacks } from '../support/requires.js';
import { childrenOf, ffmpeg, makeClip, Session } from './support.js';

// A test here starts up to a dozen programs.
vi.setConfig({ testTimeout: 180_000 });

/** Top left, top right, bottom left, bottom right. A wrong matrix or range moves one by 8 or more. */
const QUARTERS = [
  [220, 30, 40],
  [20, 200, 60],
  [40, 50, 210],
  [225, 225, 225],
];

/** Encodes two frames of the four quarters. */
function encode(session: Session, name: string, size: string, options: string): string {
  const [width, height] = size.split('x').map(Number);
  const pixels = Array.from({ length: width * height }, (_, at) => {
    return QUARTERS[Number(at % width >= width / 2) + 2 * Number(at >= (width * height) / 2)];
  }).flat();
  const [raw, path] = [session.file('quarters.rgb'), session.file(name)];
  writeFileSync(raw, Buffer.from([...pixels, ...pixels]));
  ffmpeg(...`-f rawvideo -pix_fmt rgb24 -s ${size} -i ${raw} ${options}`.split(' '), path);
  return path;
}

/** The screenshot's size, and the colour in the middle of each quarter. */
async function play(session: Session, source: string, args: string[] = [], options = {}) {
  const screenshot = session.file('out.png');
  const report = await session.report(
    ['demo', `--source=${source}`, '--screenshot', screenshot, ...args],
    options,
  );
  const { width, height, data } = PNG.sync.read(readFileSync(screenshot));
  const colors = [1, 3].flatMap((y) =>
    [1, 3].flatMap((x) => {
      const at = 4 * (((y * height) >> 2) * width + ((x * width) >> 2));
      return [...data.subarray(at, at + 3)];
    }),
  );
  return { report, size: `${width}x${height}`, colors };
}

const tagged = (matrix: string, tag: string, range: string, format: string) =>
  `-vf scale=out_color_matrix=${matrix}:out_range=${range}:flags=accurate_rnd -pix_fmt ${format} ` +
  `-colorspace ${tag} -color_range ${range}`;

const checksums = (path: string) =>
  ffmpeg('-i', path, '-f', 'framemd5', '-')
    .toString()
    .match(/\w{32}$/gm)!;

describe.skipIf(lacks('bwrap', 'ffmpeg', 'ffprobe'))('a file', () => {
  test.each([
    ['small BT.709.mp4', '64x48', `${tagged('bt709', 'bt709', 'tv', 'yuv420p')} -qp 0`, 'YUV420'],
    [
      'tall BT.601.mp4',
      '16x600',
      `${tagged('bt601', 'smpte170m', 'tv', 'yuv422p')} -qp 0`,
      'YUV422',
    ],
    [
      'odd and full.mkv',
      '65x49',
      `${tagged('bt709', 'bt709', 'pc', 'yuv420p')} -c:v ffv1`,
      'YUV420',
    ],
    [
      'deep.mkv',
      '64x48',
      `${tagged('bt2020', 'bt2020nc', 'pc', 'yuv420p10le')} -c:v ffv1`,
      'YUV420',
    ],
    ['webcam.avi', '64x48', '-c:v mjpeg -q:v 1 -pix_fmt yuvj422p', 'YUV422'],
    ['tall RGB.png', '17x600', '-frames:v 1', 'YUV444'],
    ['deep.y4m', '64x48', '-pix_fmt yuv420p10le -strict -1', 'P010'],
  ])('%s has its own colours and size', async (name, size, options, format) => {
    const session = new Session();
    const seen = await play(session, encode(session, name, size, options));
    expect(seen).toMatchObject({ size, report: { format, sandboxed: true } });
    expect(largestDifference(seen.colors, QUARTERS.flat())).toBeLessThan(5);
  });

  test.each(['BGRx', 'x2rgb10le'])('of ten bits is converted to %s', async (format) => {
    const session = new Session();
    const clip = encode(session, 'deep.y4m', '64x48', '-pix_fmt yuv422p10le -strict -1');
    const { report, colors } = await play(session, clip, ['--format', format]);
    expect(report).toMatchObject({ format: expect.stringMatching(/^XRGB/), copies: 2 });
    expect(largestDifference(colors, QUARTERS.flat())).toBeLessThan(5);
  });

  test('is turned upright, and its pixels are made square', async () => {
    const session = new Session();
    const [flat, turned] = [
      encode(session, 'flat.mp4', '64x48', '-vf setsar=3/2 -qp 0'),
      session.file('turned.mp4'),
    ];
    ffmpeg('-i', flat, '-c', 'copy', '-metadata:s:v', 'rotate=90', turned);
    // Fullscreen, so that the output takes its size from ffprobe's answer.
    const { size, report, colors } = await play(session, turned, ['--fullscreen']);
    expect([size, report.width, report.height]).toEqual(['48x96', 48, 96]);
    const anticlockwise = [1, 3, 0, 2].flatMap((quarter) => QUARTERS[quarter]);
    expect(largestDifference(colors, anticlockwise)).toBeLessThan(5);
  });

  test.each(['128x96', '32x24'])('is scaled to %s by the display, with no copy', async (size) => {
    const session = new Session();
    const clip = encode(session, 'clip.y4m', '64x48', '-pix_fmt yuv420p');
    const seen = await play(session, clip, ['--size', size]);
    expect(seen).toMatchObject({
      size,
      report: { width: 64, height: 48, copies: 0, frames: { onPlane: 2 } },
    });
    expect(largestDifference(seen.colors, QUARTERS.flat())).toBeLessThan(5);
  });

  test.each(['clip.mp4', 'clip.h264', 'clip.y4m'])(
    '%s loops with every frame, at its rate',
    async (name) => {
      const session = new Session();
      const [clip, copy] = [session.file(name), session.file('copy.y4m')];
      ffmpeg(
        ...'-f lavfi -i testsrc2=64x48:r=60000/1001 -frames:v 4 -pix_fmt yuv420p'.split(' '),
        clip,
      );
      await session.report([
        'demo',
        '--source',
        clip,
        '--loop',
        '--frames',
        '10',
        '--record',
        copy,
      ]);
      const round = checksums(clip);
      expect(checksums(copy)).toEqual([...round, ...round, ...round.slice(0, 2)]);
      expect(readFileSync(copy, 'latin1')).toMatch(/^YUV4MPEG2 W64 H48 F60000:1001 /);
    },
  );

  test.each(['concat:a|b.mkv', '-y', 'frame%03d.jpg'])('may be named %s', async (name) => {
    const session = new Session();
    const options = '-frames:v 1 -c:v mjpeg -q:v 1 -pix_fmt yuvj444p';
    renameSync(
      encode(session, name.endsWith('.jpg') ? 'x.jpg' : 'x.mkv', '64x48', options),
      session.file(name),
    );
    const { colors } = await play(session, name, [], { cwd: session.file('') });
    expect(largestDifference(colors, QUARTERS.flat())).toBeLessThan(5);
  });

  test('reaches no server, as a URL or from a playlist', async () => {
    const session = new Session();
    const segment = readFileSync(makeClip(session.file('part.ts'), '64x48', 2));
    let connections = 0;
    const server = createServer((_, response) => response.end(segment)).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(
      server.on('connection', () => connections++),
      'listening',
    );
    const url = `http://127.0.0.1:${server.address().port}/part.ts`;
    const playlist = (name: string, part: string) => {
      writeFileSync(
        session.file(name),
        `#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n${part}\n#EXT-X-ENDLIST\n`,
      );
      return session.file(name);
    };
    for (const source of [url, playlist('far.m3u8', url)])
      expect(await session.start(['demo', '--source', source]).finished).toMatchObject({
        status: 2,
      });
    expect(connections).toBe(0);
    const near = await session.report(['demo', '--source', playlist('near.m3u8', 'part.ts')]);
    expect(near.frames.presented).toBe(2);
  });

  async function refusalOf(session: Session, args: string[], env = {}) {
    const { status, stderr } = await session.start(['demo', '--source', ...args], { env }).finished;
    expect([status, stderr.split('\n').length]).toEqual([2, 2]);
    await session.expectNothingLeft();
    return stderr;
  }

  test('that has no video to play gets one line with the cause', async () => {
    const session = new Session();
    const [cut, song] = ['cut.mp4', 'song.wav'].map((name) => session.file(name));
    truncateSync(makeClip(cut, '64x48', 3), 600);
    expect(await refusalOf(session, [cut])).toMatch(
      /cut\.mp4: .* ffmpeg cannot read it: moov atom not found/,
    );
    ffmpeg('-f', 'lavfi', '-i', 'sine=d=0.1', song);
    expect(await refusalOf(session, [song])).toMatch(/song\.wav: it has no video/);
  });

  test('is not recorded over', async () => {
    const session = new Session();
    const [clip, link] = [makeClip(session.file('clip.mp4'), '64x48', 3), session.file('link')];
    symlinkSync(clip, link);
    expect(await refusalOf(session, [clip, '--record', link])).toMatch(/the same file/);
  });

  test('names the package when one of its programs is missing', async () => {
    const session = new Session();
    const [clip, PATH] = [makeClip(session.file('clip.mp4'), '64x48', 3), session.file('bin')];
    mkdirSync(PATH);
    expect(await refusalOf(session, [clip], { PATH })).toMatch(
      /no ffprobe .* install the package ffmpeg/,
    );
    const ffprobe = spawnSync('sh', ['-c', 'command -v ffprobe']).stdout.toString().trim();
    symlinkSync(ffprobe, `${PATH}/ffprobe`);
    expect(await refusalOf(session, [clip], { PATH })).toMatch(
      /no ffmpeg .* install the package ffmpeg/,
    );
  });

  test('that is cut short plays as far as it goes, with a warning', async () => {
    const session = new Session();
    const clip = session.file('clip.mkv');
    ffmpeg(...'-f lavfi -i testsrc2=64x48:r=60 -frames:v 10 -c:v ffv1'.split(' '), clip);
    const bytes = readFileSync(clip);
    writeFileSync(clip, bytes.subarray(0, bytes.length >> 1));
    const { status, stderr } = await session.start(['demo', '--source', clip]).finished;
    expect([status, stderr]).toEqual([
      0,
      expect.stringMatching(/clip\.mkv may be damaged; ffmpeg said: \w/),
    ]);
  });

  test.each([
    ['demo', 'SIGINT', { status: 0, stderr: '' }],
    ['demo', 'SIGKILL', { signal: 'SIGKILL' }],
    ['ffmpeg', 'SIGKILL', { status: 1, stderr: 'wlalloc: ffmpeg was killed by SIGKILL\n' }],
  ])('leaves no process when %s gets %s', async (victim, signal, outcome) => {
    const session = new Session();
    const clip = makeClip(session.file('clip.mp4'), '64x48', 3);
    const { child, shows, finished } = session.start(['demo', '--source', clip, '--loop']);
    await shows(/Streaming/);
    await vi.waitFor(
      () =>
        expect(
          readFileSync(`/proc/${session.processes(child.pid!).camera}/maps`, 'latin1'),
        ).toMatch(/memfd:|dmabuf:/),
      30_000,
    );
    const children = childrenOf(child.pid!);
    const decoder = children.find(
      (pid) => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'ffmpeg\n',
    );
    expect(decoder).toBeDefined();
    process.kill(victim === 'demo' ? child.pid! : decoder!, signal);
    expect(await finished).toMatchObject(outcome);
    await vi.waitFor(
      () => expect(children.filter((pid) => existsSync(`/proc/${pid}/exe`))).toEqual([]),
      30_000,
    );
  });

  test('plays in `wlalloc camera`, and keeps ten bits if the format has them', async () => {
    const session = new Session();
    await session.start(['compositor', '--socket', 'display']).shows(/listening/);
    const clip = makeClip(session.file('clip.mkv'), '64x48', 3, 'yuv420p10le');
    const report = await session.report(['camera', '--source', clip, '--format', 'p010le']);
    expect(report).toMatchObject({ format: 'P010', copies: 1, frames: { presented: 3 } });
  });
});
