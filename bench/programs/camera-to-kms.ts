// Runs in the stock guest. Streams vivid to virtio-gpu, and prints `Samples` as JSON.
//
//   camera-to-kms zero-copy|composited|weston
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../src/sys/errors.js';
import { CLI } from '../../test/support/paths.js';
import { latenciesIn, startTrace } from '../frame-trace.js';
import { Rig, type Started } from '../rig.js';
import { cpuTimeOf, median } from '../samples.js';

export type Pipeline = keyof typeof PIPELINES;

/** In nanoseconds for each frame. */
export interface Samples {
  /** Of the client and the compositor together. */
  readonly cpu: number[];
  /** From capture to screen. */
  readonly latency: number[];
}

const CAMERA = '/dev/video0';
const [WIDTH, HEIGHT, FPS] = [1280, 720, 10];
const [WARM_UP_FRAMES, FRAMES, SAMPLES] = [200, 40, 5];
const DEADLINE_MS = 200_000;

async function ours(rig: Rig, ...options: string[]): Promise<Started[]> {
  const size = `--size=${WIDTH}x${HEIGHT}`;
  const compositor = await rig.compositor(['--output=kms', size]);
  const stream = [`--source=${CAMERA}`, size, '--format=XRGB8888', `--fps=${FPS}`, '--frames=all'];
  const command = [process.execPath, CLI, 'camera', '--json', ...stream, ...options];
  return [rig.start(command, { WAYLAND_DISPLAY: compositor.socket }), compositor];
}

async function weston(rig: Rig): Promise<Started[]> {
  const backend = ['--backend=drm-backend.so', '--tty=1', '--continue-without-input'];
  // The desktop shell would add a wallpaper and a panel.
  const compositor = await rig.weston([...backend, '--shell=fullscreen-shell.so']);
  const caps = `video/x-raw,format=BGRx,width=${WIDTH},height=${HEIGHT},framerate=${FPS}/1`;
  // Looking through all the installed plugins would take minutes here.
  const plugins = ['coreelements', 'video4linux2', 'waylandsink']
    .map((name) => `/usr/lib/x86_64-linux-gnu/gstreamer-1.0/libgst${name}.so`)
    .join(',');
  const pipeline = `v4l2src device=${CAMERA} ! ${caps} ! waylandsink sync=false`.split(' ');
  const command = ['gst-launch-1.0', '-q', `--gst-plugin-load=${plugins}`, ...pipeline];
  const env = { WAYLAND_DISPLAY: compositor.socket, GST_PLUGIN_SYSTEM_PATH_1_0: '' };
  return [rig.start(command, env), compositor];
}

const PIPELINES = {
  'zero-copy': (rig: Rig) => ours(rig),
  composited: (rig: Rig) => ours(rig, '--allocator=memfd'),
  weston,
};

async function sample(pipeline: Pipeline): Promise<Samples> {
  using rig = new Rig();
  const readTrace = startTrace();
  const programs = await PIPELINES[pipeline](rig);
  const deadline = Date.now() + DEADLINE_MS;

  async function readingAt(least: number) {
    for (;;) {
      for (const started of programs) started.check();
      const frames = readTrace().split('v4l2_dqbuf:').length - 1;
      const time = programs.reduce((sum, { pid }) => sum + cpuTimeOf(pid), 0);
      if (frames >= least) return { frames, time };
      if (Date.now() > deadline) throw new Error(`only ${frames} frames were captured`);
      // Looking takes CPU time from the pipeline, so it is done seldom.
      await sleep(Math.min(least - frames + 1, FRAMES + 1) * (1000 / FPS));
    }
  }

  const readings = [await readingAt(WARM_UP_FRAMES)];
  while (readings.length <= SAMPLES)
    readings.push(await readingAt(readings.at(-1)!.frames + FRAMES));
  const latencies = latenciesIn(readTrace());
  // The next pipeline needs the camera and the display.
  for (const started of programs) {
    started.check();
    started.child.kill('SIGTERM');
    await once(started.child, 'exit');
  }

  const samples: Samples = { cpu: [], latency: [] };
  for (const [index, last] of readings.slice(1).entries()) {
    const first = readings[index]!;
    const frames = last.frames - first.frames;
    const shown = latencies.slice(first.frames, last.frames).filter((it) => it !== undefined);
    if (shown.length < frames / 2)
      throw new Error(`only ${shown.length} of ${frames} frames were shown`);
    samples.cpu.push((last.time - first.time) / frames);
    samples.latency.push(median(shown));
  }
  return samples;
}

try {
  console.log(JSON.stringify(await sample(process.argv[2] as Pipeline)));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
