import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSealedMemfd } from 'wlalloc/allocators';
import { createPixels, SharedBuffer } from 'wlalloc/devices';
import { decodeJpeg } from '../../src/buffers/jpeg.js';
import { compile } from '../../test/support/compile.js';
import { need, type Rig } from '../rig.js';
import { inTurn } from '../samples.js';
import { FULL_HD } from '../stream.js';
import type { Row } from '../table.js';

const FRAMES = 10;
/** As a webcam sends it: 4:2:2, the standard Huffman tables, and a sensor's noise. */
const ENCODE = `-v error -f lavfi -i testsrc2=size=1920x1080,format=yuvj422p,noise=alls=6
  -frames:v 1 -huffman default -q:v 4 -f mjpeg`;

export async function* measure(rig: Rig): AsyncGenerator<Row> {
  need('cc', 'ffmpeg', '/usr/include/jpeglib.h');
  const libjpeg = await compile('bench/peers/libjpeg.c', { packages: ['libjpeg'] });
  const file = join(rig.directory, 'frame.jpg');
  execFileSync('ffmpeg', [...ENCODE.split(/\s+/), file]);
  const jpeg = readFileSync(file);

  for (const format of ['NV12', 'YUYV', 'XRGB8888']) {
    using buffer = bufferOf(format);
    const output = format === 'XRGB8888' ? 'rgb' : 'yuv';
    const decode = async (): Promise<void> => {
      using pixels = buffer.access('write');
      const problem = await decodeJpeg(jpeg, pixels);
      if (problem) throw new Error(problem);
    };
    const { ours, theirs } = await inTurn(31, {
      async ours() {
        // Untimed, as the peer's first frame is.
        await decode();
        const start = process.hrtime.bigint();
        for (let frame = 0; frame < FRAMES; frame++) await decode();
        return Number(process.hrtime.bigint() - start) / FRAMES;
      },
      theirs: () => rig.result([libjpeg, file, output, String(FRAMES)]),
    });
    const work = `1080p MJPEG frame of ${Math.round(jpeg.length / 1000)} kB into a buffer, ${format}`;
    const peer = `libjpeg-turbo alone, to ${output === 'rgb' ? format : 'its own planes'}`;
    yield { work, unit: 'time', ours, peer: [peer, theirs], target: { times: 1.1 } };
  }
}

/** With a memfd for each plane. */
function bufferOf(format: string): SharedBuffer {
  const { layout, planes } = createPixels({ ...FULL_HD, format });
  const sizes = planes.map(({ bytes }) => bytes.length);
  const placed = planes.map(({ stride }) => ({ offset: 0, stride }));
  return new SharedBuffer(
    { ...layout, modifier: 0n, rows: layout.height, planes: placed, sizes },
    sizes.map((size) => createSealedMemfd('frame', size)),
    false,
  );
}
