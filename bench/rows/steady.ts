// The bookkeeping of one frame, on both sides, beside C. The picture is tiny, so pixels do not count.
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { compile, systemProtocol } from '../../test/support/compile.js';
import { CLI } from '../../test/support/paths.js';
import { type Listening, need, program, Rig } from '../rig.js';
import { cpuTimeOf } from '../samples.js';
import type { Row } from '../table.js';

const [FIRST_FRAME, LAST_FRAME] = [400, 1600];
/** V8 compiles in bursts, so a sample is the mean over those frames, and each has new processes. */
const SAMPLES = 5;

const CAMERA = [process.execPath, CLI, 'camera', '--json', '--size=16x16', '--frames=all'];

interface Reading {
  readonly frames: number;
  readonly compositor: number;
  readonly client: number;
}

/** Reads the CPU times when the client next says that it has presented at least this many frames. */
type Reader = (frames: number) => Promise<Reading>;

export async function measure(): Promise<Row[]> {
  need('weston', 'cc', 'pkg-config', 'wayland-scanner', '/usr/include/wayland-client.h');
  const inC = await compile('bench/peers/steady-client.c', {
    packages: ['wayland-client'],
    protocols: ['xdg-shell', 'presentation-time'].map((name) =>
      systemProtocol(`stable/${name}/${name}.xml`),
    ),
  });
  const runs: Awaited<ReturnType<typeof run>>[] = [];
  while (runs.length < SAMPLES) runs.push(await run(inC));

  const cClient = ['a C client on libwayland', runs.map(({ c }) => c.client)] as const;
  return [
    {
      work: 'Compositor CPU per frame of `camera --size 16x16`, frames 400 to 1,600',
      unit: 'time',
      ours: runs.map(({ camera }) => camera.compositor),
      peer: ['headless Weston with no renderer', runs.map(({ weston }) => weston.compositor)],
      target: { times: 2 },
    },
    {
      work: "A client's CPU for each of those frames, with no drawing",
      unit: 'time',
      ours: runs.map(({ library }) => library.client),
      peer: cClient,
      target: { times: 2 },
    },
    {
      work: 'The same for `wlalloc camera`, which also draws and reports its progress',
      unit: 'time',
      ours: runs.map(({ camera }) => camera.client),
      peer: cClient,
    },
  ];
}

/** All four pairs stream at once, so that a change in the machine's speed falls on all alike. */
async function run(inC: string) {
  using rig = new Rig();
  const headless = ['weston', '--no-config', '--idle-time=0', '--backend=headless-backend.so'];
  const servers = await Promise.all([
    rig.compositor(),
    rig.compositor(),
    rig.compositor(),
    rig.serve((name) => [...headless, `--socket=${name}`]),
  ]);
  const onWeston = stream(rig, servers[3], CAMERA);
  const ours = [CAMERA, [process.execPath, program('steady-client')], [inC]].map((client, index) =>
    stream(rig, servers[index]!, client),
  );
  // Weston shows fewer frames a second and needs no warming up, so it is read when ours is.
  const readAll = async (frames: number) => [
    ...(await Promise.all(ours.map((read) => read(frames)))),
    await onWeston(1),
  ];
  const [first, last] = [await readAll(FIRST_FRAME), await readAll(LAST_FRAME)];
  const [camera, library, c, weston] = last.map((end, index) => perFrame(first[index]!, end));
  return { camera: camera!, library: library!, c: c!, weston: weston! };
}

function stream(rig: Rig, server: Listening, [command, ...args]: readonly string[]): Reader {
  const env = { ...process.env, WAYLAND_DISPLAY: server.socket };
  const child = spawn(command!, args, { env, stdio: ['ignore', 'pipe', 'inherit', 'ipc'] });
  rig.defer(() => child.kill('SIGKILL'));
  // The camera tells its parent of its progress, and the other clients print theirs.
  const counts = new EventEmitter();
  child.on('message', ({ progress }: { progress: { presented: number } }) =>
    counts.emit('count', progress.presented),
  );
  createInterface(child.stdout!).on('line', (line) => counts.emit('count', Number(line)));
  const ended = once(child, 'exit').then(() => []);

  return async (least) => {
    for (;;) {
      const [frames] = (await Promise.race([once(counts, 'count'), ended])) as [number?];
      if (frames === undefined) throw new Error(`${[command, ...args].join(' ')} has ended`);
      if (frames < least || Number.isNaN(frames)) continue;
      return { frames, compositor: cpuTimeOf(server.pid), client: cpuTimeOf(child.pid!) };
    }
  };
}

function perFrame(first: Reading, last: Reading) {
  const frames = last.frames - first.frames;
  return {
    compositor: (last.compositor - first.compositor) / frames,
    client: (last.client - first.client) / frames,
  };
}
