// The GStreamer element on the host, under the sanitizers. Its buffers here are memfds.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { beforeAll, describe, expect, test } from 'vitest';
import type { AccessPolicy } from 'wlalloc/compositor';
import { Server } from 'wlalloc/wayland';
import { BARS } from '../compositor-demo/stage.js';
import { Session } from '../demo/support.js';
import { ScriptedServer, sendOffer } from '../faults/scripted-server.js';
import { start } from '../support/cli.js';
import { buildMeson, sanitizerEnvironment } from '../support/meson.js';
import { party, Rig } from '../support/rig.js';
import { socketsOf } from './driver.js';
import { buildSteer, lacksGstreamer, pluginEnvironment, reportsIn } from './gstreamer.js';

const PLUGINS = [
  'coretracers',
  'videotestsrc',
  'videoconvertscale',
  'debugutilsbad',
  'vpx',
  'jpeg',
  'theora',
];

/** Whatever holds an offer holds one of these. Leaks of them are listed when GStreamer ends. */
const LEAKS = {
  GST_TRACERS: 'leaks(filters="GstBufferPool,GstMemory,GstFdAllocator")',
  GST_DEBUG: 'GST_TRACER:TRACE,waylandsink:LOG',
};

const bars = (caps: string, frames = 8) =>
  `videotestsrc pattern=smpte100 num-buffers=${frames} ! video/x-raw,${caps}`;
const SMALL = 'format=BGRx,width=64,height=48';
const DISCARD = 'fakevideosink sync=false';
/** In `concat`, this holds back what follows until standard input ends. */
const GATE = `fdsrc ! identity drop-allocation=true ! video/x-raw,${SMALL},framerate=30/1`;
const inTurn = (rest: string, ...sources: string[]) =>
  `concat name=c ! ${rest} ${sources.map((source, at) => `${source} ! c.sink_${at}`).join(' ')}`;

describe.skipIf(lacksGstreamer())('the element wlalloc', () => {
  let plugins: Record<string, string>;
  beforeAll(async () => {
    const directory = mkdtempSync(join(tmpdir(), 'wlalloc-test-'));
    const build = await buildMeson('sanitized');
    plugins = { ...pluginEnvironment(directory, build, PLUGINS), ...sanitizerEnvironment() };
    return () => rmSync(directory, { recursive: true });
  }, 600_000);

  function launch(pipeline: string, env: Record<string, string>) {
    const words = ['-m', ...pipeline.split(' ')];
    const program = start('gst-launch-1.0', words, { env: { ...plugins, ...LEAKS, ...env } });
    const outcome = program.finished.then(({ status, stdout, stderr }) => ({
      status: /object-alive, type-name=\(string\)\w.*/.exec(stderr)?.[0] ?? status,
      reports: reportsIn(stdout),
      warnings: [...stdout.matchAll(/^WARNING: from element \S+ (.*)/gm)].map(([, text]) => text),
      error: /^ERROR: from element \S+wlalloc0: (.*)/m.exec(stderr)?.[1],
      stderr,
    }));
    return { ...program, outcome };
  }

  /** Runs to its end on the demo compositor, and reads the bars of the last picture. */
  async function show(pipeline: string) {
    const session = new Session();
    const file = session.file('screen.png');
    const options = ['--socket', 'display', '--size', '336x240', '--screenshot', file];
    const compositor = session.start(['compositor', ...options]);
    await compositor.shows(/listening/);
    // The sink drops frames while the compositor is busy, so they must not all come at once.
    const sink = 'waylandsink sync=false';
    const client = launch(`${pipeline} ! identity sleep-time=30000 ! ${sink}`, session.env);
    const outcome = await client.outcome;
    compositor.child.kill('SIGINT');
    await compositor.finished;
    expect(outcome, /SUMMARY.*|^ERROR.*/m.exec(outcome.stderr)?.[0]).toMatchObject({
      status: 0,
      warnings: [],
    });
    // It says so only in its log.
    expect(outcome.stderr).toContain('writing directly');
    expect(outcome.stderr).not.toContain('copying to wl_shm');
    const { data, width } = PNG.sync.read(readFileSync(file));
    for (const [index, bar] of BARS.slice(0, 7).entries()) {
      const at = 4 * (230 * width + 48 * index + 24);
      const distances = bar.map((level, channel) => Math.abs(level - data[at + channel]!));
      expect(Math.max(...distances), `bar ${index}`).toBeLessThan(12);
    }
    return outcome.reports;
  }

  const SIZE = 'width=336,height=240';

  test('videotestsrc ! wlalloc ! waylandsink draws in the negotiated buffers', async () => {
    expect(await show(`${bars(SIZE, 20)} ! wlalloc`)).toEqual([
      {
        format: 'BGRx',
        width: 336,
        height: 240,
        stride: 1344,
        count: 5,
        generation: 1,
        allocator: 'memfd',
        dmabuf: false,
        copies: 0,
        notes: '',
      },
    ]);
  });

  // waylandsink does not tell a compositor that these are BT.601.
  test('a software decoder writes into padded rows, in the right colours', async () => {
    const source = `${bars(`format=I420,${SIZE}`, 20)} ! vp8enc deadline=1 ! vp8dec`;
    const reports = await show(`${source} ! wlalloc constraints=strideAlign=256`);
    expect(reports).toMatchObject([{ format: 'I420', stride: 512 }]);
  });

  test('new caps get a new generation', async () => {
    const sources = [
      bars(`format=BGRx,${SIZE}`),
      bars('format=NV12,width=128,height=96'),
      bars(`format=NV12,${SIZE}`, 20),
    ];
    const reports = await show(
      `${sources.map((one, at) => `${one} ! c.sink_${at}`).join(' ')} concat name=c ! wlalloc`,
    );
    expect(reports.map(({ generation, width }) => [generation, width])).toEqual([
      [1, 336],
      [2, 128],
      [3, 336],
    ]);
  });

  describe('beside a broker', () => {
    const display = (sets = [{}]) => ({ display: () => party('display', {}, { sets }) });
    const run = (rig: Rig, pipeline: string) =>
      launch(pipeline, socketsOf({ broker: rig.server })).outcome;

    test('upstream picks a format that costs no copy, unless it must not', async () => {
      using rig = new Rig(display([{ copies: 1 }, { formats: ['UYVY'] }]));
      const free = await run(rig, `${bars('width=64')} ! wlalloc ! ${DISCARD}`);
      expect(free.reports).toMatchObject([{ format: 'UYVY', copies: 0 }]);
      const fixed = await run(rig, `${bars(SMALL)} ! wlalloc ! ${DISCARD}`);
      expect(fixed.reports).toMatchObject([
        { format: 'BGRx', copies: 1, notes: expect.stringContaining('UYVY') },
      ]);
    });

    test('the properties reach the server', async () => {
      using rig = new Rig(display());
      const element = 'wlalloc constraints=contiguous=true,minStride=300';
      const { reports } = await run(rig, `${bars(SMALL)} ! ${element} ! ${DISCARD}`);
      expect(reports).toMatchObject([{ allocator: 'cma', stride: 300 }]);
      const env = socketsOf({ compositor: rig.server });
      const named = `${bars(SMALL)} ! wlalloc allocator=cma display=display ! ${DISCARD}`;
      const other = await launch(named, { ...env, WAYLAND_DISPLAY: 'none' }).outcome;
      expect(other.reports).toMatchObject([{ allocator: 'cma', stride: 256 }]);
    });

    test.each([
      [
        'constraints=maxStride=100',
        /^No buffers for 64x48 BGRx: the constraints property needs a stride of at most 100/,
      ],
      ['constraints=dmabuf=true', /needs a dma-buf/],
      ['constraints=maxCopies=0', /cop(y|ies)/],
      ['allocator=carveout', /no allocator named carveout/],
      ['constraints=addressBits=65', /is 65, above 64/],
      [
        'constraints=stride=4',
        /^constraints: there is no constraint "stride"; there are .*strideAlign/,
      ],
      ['constraints=strideAlign=-4', /strideAlign takes a whole number/],
      ['constraints=contiguous', /contiguous takes true or false/],
      ['constraints=planes=2', /planes takes packed or separate/],
    ])('%s is an error on the bus', async (property, message) => {
      using rig = new Rig(display([{ copies: 1 }]));
      const { status, error } = await run(rig, `${bars(SMALL)} ! wlalloc ${property} ! ${DISCARD}`);
      expect(status).toBeGreaterThan(0);
      expect(error).toMatch(message);
    });

    test("a sink that reads no video meta gets GStreamer's own layout, or a conflict", async () => {
      using rig = new Rig(display());
      const session = new Session();
      for (const caps of ['I420,width=322,height=241', 'NV12,width=70,height=33', 'RGB,width=33']) {
        const source = bars(`format=${caps}`, 1);
        const [ours, theirs] = [session.file('ours'), session.file('theirs')];
        const both = `${source} ! wlalloc ! filesink location=${ours} ${source} ! filesink location=${theirs}`;
        expect(await run(rig, both)).toMatchObject({
          status: 0,
          warnings: [],
          reports: [{ generation: 1 }],
        });
        expect(readFileSync(ours).length, caps).toBe(readFileSync(theirs).length);
      }
      const padded = `${bars(SMALL)} ! videoconvert ! wlalloc constraints=strideAlign=512 ! fakesink`;
      expect((await run(rig, padded)).error).toMatch(/pipeline needs .*a stride of exactly 256/);
    });

    test('the pool grows when a decoder and a queue hold more than they asked for', async () => {
      using rig = new Rig(display());
      const source = `${bars('format=I420,width=64,height=48', 60)} ! theoraenc ! theoradec`;
      const { status, reports, warnings } = await run(
        rig,
        `${source} ! wlalloc ! queue min-threshold-buffers=20 max-size-buffers=22 ! ${DISCARD}`,
      );
      expect([status, warnings]).toEqual([0, []]);
      expect(reports.at(-1)!.count).toBeGreaterThan(20);
      expect(reports[0]!.count).toBeLessThan(5);
    });

    test('a pool that may not grow says so, and waits for its buffers', async () => {
      let grants = 0;
      const policy: AccessPolicy = {
        grant: ({ participant }) => participant !== 'pipeline' || ++grants === 1,
      };
      using rig = new Rig({ ...display(), policy });
      const slow = `queue ! identity sleep-time=20000 ! ${DISCARD} enable-last-sample=false`;
      expect(await run(rig, `${bars(SMALL, 20)} ! wlalloc ! ${slow}`)).toMatchObject({
        status: 0,
        warnings: [expect.stringMatching(/^All \d buffers are in use.*policy denies/)],
      });
    });

    test('a pool that may not grow gets the buffers of the pool before, as each is free', async () => {
      let first: unknown;
      const policy: AccessPolicy = {
        grant: ({ buffers }) => (first ??= buffers[0]) === buffers[0],
      };
      using rig = new Rig({
        display: () => party('display', {}, { buffers: { held: 2 } }),
        policy,
      });
      const sources = [30, 60].map((rate) => bars(`${SMALL},framerate=${rate}/1`));
      // The query does not empty this queue, and the sink keeps its last frame, as a display does.
      const slow = `identity drop-allocation=true ! queue ! identity sleep-time=50000 ! ${DISCARD}`;
      const { status, reports } = await run(rig, inTurn(`wlalloc ! ${slow}`, ...sources));
      expect([status, reports.map(({ generation }) => generation)]).toEqual([0, [1, 1]]);
    });

    test.each(['seek', 'stop'])('a %s during the allocation query is no conflict', async (step) => {
      using rig = new Rig(display());
      const element = 'wlalloc constraints=strideAlign=512';
      const pipeline = `${bars(SMALL, -1)} ! ${element} ! queue name=next max-size-buffers=1 ! fakevideosink`;
      const env = { ...plugins, ...socketsOf({ broker: rig.server }) };
      const steered = start(await buildSteer(), [pipeline, step], { env });
      expect(await steered.finished).toMatchObject({ status: 0, stderr: '' });
    });

    test('a queue may hold frames of many generations', async () => {
      using rig = new Rig(display());
      const widths = [16, 20, 24, 28, 32, 36, 40, 44];
      const sources = widths.map((width) => bars(`format=BGRx,width=${width},height=8`, 1));
      const rest = `wlalloc ! queue min-threshold-buffers=8 ! ${DISCARD}`;
      const { status, reports } = await run(rig, inTurn(rest, ...sources));
      expect([status, reports.map(({ width }) => width)]).toEqual([0, widths]);
    });

    test('caps that the same buffers suit keep them', async () => {
      using rig = new Rig(display());
      const sources = [30, 60].map((rate) => bars(`${SMALL},framerate=${rate}/1`));
      const { status, reports } = await run(rig, inTurn(`wlalloc ! ${DISCARD}`, ...sources));
      expect([status, reports.at(-1)!.generation]).toEqual([0, 1]);
    });

    test('colours that the display does not understand are a warning', async () => {
      using rig = new Rig(display([{ constraints: { colorRanges: ['limited'] } }]));
      const source = `${bars('format=I420,width=64,height=48')} ! jpegenc ! jpegdec`;
      expect(await run(rig, `${source} ! wlalloc ! ${DISCARD}`)).toMatchObject({
        status: 0,
        warnings: [expect.stringMatching(/^The display may show the colorimetry 1:4:/)],
      });
    });

    test.each([
      [`${bars(SMALL)} ! identity drop-allocation=true`, /upstream does not use the negotiated/],
      [bars('format=v210'), /no buffer can hold video\/x-raw, format=\(string\)v210/],
    ])('frames that it has no part in pass, with one warning: %s', async (source, warning) => {
      using rig = new Rig(display());
      expect(await run(rig, `${source} ! wlalloc ! ${DISCARD}`)).toMatchObject({
        status: 0,
        reports: [],
        warnings: [expect.stringMatching(warning)],
      });
    });

    test.each([false, true])('the stream outlives its server; one comes back: %s', async (back) => {
      using first = new Rig(display());
      using second = new Rig(display());
      const env = socketsOf({ broker: first.server });
      const sources = [bars(SMALL, 100), GATE, bars('format=BGRx,width=32,height=24')];
      const client = launch(inTurn(`wlalloc ! ${DISCARD}`, ...sources), env);
      await client.shows(/\(element\): wlalloc,/);
      first.server.close();
      if (back) second.server.listen({ name: join(env.XDG_RUNTIME_DIR, 'wlalloc-0') });
      client.child.stdin!.end();
      const { status, reports, warnings } = await client.outcome;
      expect([status, reports.at(-1)!.width]).toEqual([0, back ? 32 : 64]);
      expect(warnings.some((text) => text!.startsWith('Passing through: there is no'))).toBe(!back);
    });
  });

  test('with no server it passes through, and says so once', async () => {
    using plain = new Server();
    const pipeline = inTurn(`wlalloc ! ${DISCARD}`, bars(SMALL), bars('format=NV12'));
    expect(await launch(pipeline, socketsOf({ compositor: plain })).outcome).toMatchObject({
      status: 0,
      reports: [],
      warnings: [expect.stringMatching(/^Passing through: there is no wlalloc server/)],
    });
  });

  test('a server that dies in the middle of an answer counts as none', async () => {
    using dying = new ScriptedServer();
    void dying.nextCommit().then((member) => {
      member.sendOffer(0, 1);
      dying.server.close();
    });
    const client = launch(
      `${bars(SMALL)} ! wlalloc ! ${DISCARD}`,
      socketsOf({ broker: dying.server }),
    );
    expect(await client.outcome).toMatchObject({
      status: 0,
      reports: [],
      warnings: [expect.stringMatching(/^Passing through: /)],
    });
  });

  test('a server that lies about a buffer is an error on the bus', async () => {
    using liar = new ScriptedServer();
    void (async () => {
      for (;;) sendOffer(await liar.nextCommit(), { stride: 4096 });
    })();
    const pipeline = `${bars('format=BGRx,width=16,height=8')} ! wlalloc ! ${DISCARD}`;
    const { status, error } = await launch(pipeline, socketsOf({ broker: liar.server })).outcome;
    expect(status).toBe(1);
    expect(error).toMatch(/the server sent a malformed offer/);
  });
});
