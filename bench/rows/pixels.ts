import { randomFillSync } from 'node:crypto';
import { blit, createPixels } from 'wlalloc/devices';
import { chooseLoops } from '../../src/buffers/pixels/loops.js';
import { compile } from '../../test/support/compile.js';
import { need, type Rig } from '../rig.js';
import { inTurn, timing } from '../samples.js';
import { FULL_HD } from '../stream.js';
import type { Row } from '../table.js';

const CONVERSIONS = 100;
/** Which loops, and how many times libyuv's time they may take. Only x86 has AVX2 to switch off. */
const LIMITS = new Map<'fastest' | 'baseline', number>([['fastest', 1.25]]);
if (process.arch === 'x64') LIMITS.set('baseline', 1.5);

export async function measure(rig: Rig): Promise<Row[]> {
  need('cc', '/usr/include/libyuv.h');
  const libyuv = await compile('bench/peers/libyuv.c', { flags: ['-lyuv'] });
  const target = createPixels({ ...FULL_HD, format: 'XRGB8888' });

  const rows: Row[] = [];
  for (const format of ['NV12', 'YUYV']) {
    const source = createPixels({ ...FULL_HD, format });
    for (const { bytes } of source.planes) randomFillSync(bytes);
    const convert = timing(CONVERSIONS, () => blit(source, target));
    for (const [loops, times] of LIMITS) {
      const name = chooseLoops(loops);
      const { ours, theirs } = await inTurn(9, {
        ours() {
          // Untimed, as the peer's first run is. Starting the peer forks this process, and each page
          // of the target then faults when it is next written.
          void convert();
          return convert();
        },
        theirs: () => rig.result([libyuv, format, String(CONVERSIONS), loops]),
      });
      const [work, peer] =
        loops === 'fastest'
          ? [`Composited fallback, 1080p ${format} to XRGB8888 (${name})`, 'libyuv']
          : [`The same without AVX2 (${name})`, 'libyuv without AVX2'];
      rows.push({ work, unit: 'time', ours, peer: [peer, theirs], target: { times } });
    }
  }
  return rows;
}
