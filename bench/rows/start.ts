import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI } from '../../test/support/paths.js';
import { type Listening, need, type Rig } from '../rig.js';
import { inTurn } from '../samples.js';
import type { Row } from '../table.js';

const CAMERA = [process.execPath, CLI, 'camera', '--frames=1'];
const PIPELINE = 'videotestsrc num-buffers=1 ! video/x-raw,width=1920,height=1080 ! waylandsink';
const GSTREAMER = ['gst-launch-1.0', '--quiet', ...PIPELINE.split(' ')];

export async function* measure(rig: Rig): AsyncGenerator<Row> {
  need('gst-launch-1.0');
  const empty = join(rig.directory, 'empty.cjs');
  writeFileSync(empty, '');

  async function firstPicture(work: string, { socket, child }: Listening): Promise<Row> {
    const time = (command: readonly string[]) => rig.time(command, { WAYLAND_DISPLAY: socket });
    const { ours, theirs } = await inTurn(21, {
      ours: () => time(CAMERA),
      theirs: () => time([process.execPath, empty]) + time(GSTREAMER),
    });
    child.kill();
    const peer = ['an empty Node, plus the same in `gst-launch-1.0`', theirs] as const;
    return { work, unit: 'time', ours, peer, target: { times: 1.5 } };
  }

  yield await firstPicture('`camera --frames 1`, from start to exit', await rig.compositor());
  need('weston');
  yield await firstPicture(
    'The same on Weston, where the client allocates',
    await rig.weston(['--backend=headless-backend.so', '--width=1920', '--height=1080']),
  );
}
