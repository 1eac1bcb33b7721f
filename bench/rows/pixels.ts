import { randomFillSync } from 'node:crypto';
import { blit, createPixels } from 'wlalloc/devices';
import { chooseLoops } from '../../src/buffers/pixels/loops.js';
import { compile } from '../../test/support/compile.js';
import { need, type Rig } from '../rig.js';
import { inTurn, timing } from '../samples.js';
import { FULL_HD } from '../stream.js';
import type { Row } from '../table.js';

const CONVERSIONS = 100;

export async function measure(rig: Rig): Promise<Row[]> {
  need('cc', '/usr/include/libyuv.h');
  const libyuv = await compile('bench/peers/libyuv.c', { flags: ['-lyuv'] });
  const target = createPixels({ ...FULL_HD, format: 'XRGB8888' });

  const rows: Row[] = [];
  for (const format of ['NV12', 'YUYV']) {
    const source = createPixels({ ...FULL_HD, format });
    for (const { bytes } of source.planes) randomFillSync(bytes);
    const convert = (loops: 'fastest' | 'portable', count: number) => () => {
      chooseLoops(loops);
      return timing(count, () => blit(source, target))();
    };
    const { portable, fastest, theirs } = await inTurn(9, {
      portable: convert('portable', CONVERSIONS / 10),
      fastest: convert('fastest', CONVERSIONS),
      theirs: () => rig.result([libyuv, format, String(CONVERSIONS)]),
    });
    const peer = ['libyuv', theirs] as const;
    const work = `Composited fallback, 1080p ${format} to XRGB8888 (${chooseLoops('fastest')})`;
    rows.push(
      { work, unit: 'time', ours: fastest, peer, target: { times: 1.25 } },
      { work: 'The same with the portable loops', unit: 'time', ours: portable, peer },
    );
  }
  return rows;
}
