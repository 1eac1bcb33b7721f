import { once } from 'node:events';
import { type Listening, need, type Rig } from '../rig.js';
import { inTurn } from '../samples.js';
import { cpuPerFrame, FULL_HD, openStream, present, type Size } from '../stream.js';
import type { Row } from '../table.js';

const FRAMES = 30;
/** Ten seconds, in which V8 compiles the busiest functions. */
const WARM_UP_FRAMES = 600;

export async function measure(rig: Rig): Promise<Row[]> {
  need('weston');
  const compositors: Listening[] = [];
  async function onPlane(size: Size) {
    const compositor = await rig.compositor(['--json']);
    compositors.push(compositor);
    const stream = await openStream(rig, compositor, size);
    await present(stream, WARM_UP_FRAMES);
    return cpuPerFrame(compositor, [stream], FRAMES);
  }
  const [small, fullHd, large] = await Promise.all([
    onPlane({ width: 640, height: 480 }),
    onPlane(FULL_HD),
    onPlane({ width: 3840, height: 2160 }),
  ]);
  const server = await rig.weston([
    '--backend=headless-backend.so',
    '--width=1920',
    '--height=1080',
  ]);
  const weston = cpuPerFrame(server, [await openStream(rig, server, FULL_HD)], FRAMES);
  const samples = await inTurn(7, { small, fullHd, large, weston });
  await Promise.all(compositors.map(checkNothingComposited));

  return [
    {
      work: 'Compositor CPU per 1080p frame on a virtual plane: what avoiding the copy saves',
      unit: 'time',
      ours: samples.fullHd,
      peer: ['headless Weston with pixman, which copies', samples.weston],
    },
    {
      work: 'The same at 3840x2160',
      unit: 'time',
      ours: samples.large,
      peer: ['ours at 640x480', samples.small],
      target: { times: 1.25 },
    },
  ];
}

async function checkNothingComposited({ child }: Listening): Promise<void> {
  child.kill();
  const [report] = await once(child.stdout!, 'data');
  const { presented, onPlane } = JSON.parse(String(report)).frames;
  if (onPlane !== presented) throw new Error(`${onPlane} of ${presented} frames were on a plane`);
}
