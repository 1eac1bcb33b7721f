// What the display offers in a negotiation must be what it then does with the buffer.

import { expect, test } from 'vitest';
import { type Agreement, type BufferLayout, type Constraints, negotiate } from 'wlalloc';
import { displayParty } from '../../compositor-demo/display.js';
import {
  planesOfDisplay,
  planesOfParticipant,
} from '../../compositor-demo/outputs/virtual-planes.js';
import { checkForLeaks } from '../support/leaks.js';
import { distance, paint, RED } from './stage.js';
import { describing, open } from './support.js';

checkForLeaks();

const ORANGE = [220, 120, 30] as const;

const ALIGNED = planesOfParticipant({
  name: 'display',
  sets: [
    { formats: ['NV12'], constraints: { strideAlign: 256, heightAlign: 32 } },
    { formats: ['YUYV'], copies: 1 },
  ],
});

const BOARD = planesOfDisplay({
  primeImport: false,
  planes: [
    { id: 40, type: 'cursor', formats: [{ format: 'YUYV' }] },
    { id: 35, type: 'overlay', formats: [{ format: 'NV12' }], colorEncodings: ['bt709'] },
    { id: 31, type: 'primary', formats: [{ format: 'XR24' }] },
  ],
});

test.each<[string, object, Constraints, number, string]>([
  ['NV12', {}, { heightAlign: 16, colorRanges: ['full'] }, 0, 'virtual primary'],
  ['NV12', { planes: ALIGNED }, {}, 0, 'virtual primary'],
  ['NV12', { planes: ALIGNED }, { maxStride: 64, heightAlign: 32 }, 1, '256'],
  ['YUYV', { planes: ALIGNED }, {}, 1, 'no free plane takes YUYV'],
  ['NV12', { planes: BOARD }, {}, 0, 'virtual overlay 35'],
  ['NV12', { planes: BOARD }, { colorEncodings: ['bt601'] }, 1, 'bt709'],
  ['YUYV', { planes: BOARD }, {}, 1, 'no free plane takes YUYV'],
])(
  '%$: %s in a memfd is shown as agreed',
  async (format, options, constraints, copies, verdict) => {
    let layout: BufferLayout | undefined;
    using stage = await open({ ...options, ...describing(() => layout) });
    const request = { width: 40, height: 18, formats: [format] };
    const agreement = negotiate({
      request,
      participants: [
        { name: 'camera', sets: [{ constraints }] },
        displayParty(stage.output, request, { chance: true, domains: [] }),
      ].map(({ name, sets }) => ({ name, sets })),
      allocators: [{ name: 'memfd', dmabuf: false }],
    }) as Agreement;
    expect(agreement).toMatchObject({ ok: true, copies });

    layout = agreement as BufferLayout;
    const memory = stage.app.memfd(layout);
    paint(memory, ORANGE);
    await stage.app.window(stage.app.share(memory));
    const [status] = stage.compositor.surfaces();
    expect(status!.plane ?? status!.reason).toContain(verdict);
    expect(distance((await stage.colorsAt([39, 17]))[0], ORANGE)).toBeLessThan(3);
  },
);

test('a memfd cannot have its planes in separate files', async () => {
  using stage = await open();
  const request = { width: 16, height: 16, formats: ['NV12'] };
  const { name, sets } = displayParty(stage.output, request, { chance: true, domains: [] });
  const camera = { name: 'camera', sets: [{ constraints: { planes: 'separate' as const } }] };
  const participants = [camera, { name, sets }];
  const works = (dmabuf) =>
    negotiate({ request, participants, allocators: [{ name: 'a', dmabuf }] }).ok;
  expect([works(true), works(false)]).toEqual([true, false]);
});

test('planes that ask for a dma-buf refuse a memfd', async () => {
  const planes = planesOfParticipant({
    name: 'display',
    sets: [{ constraints: { dmabuf: true } }],
  });
  using stage = await open({ planes });
  await stage.app.window(stage.app.buffer(8, 8, RED));
  const reason = expect.stringContaining('dma-buf');
  expect(stage.compositor.surfaces()).toMatchObject([{ shown: 'composited', reason }]);
});

test('a format that cannot be composited needs a plane that lists it, and a dma-buf', async () => {
  const planes = planesOfParticipant({ name: 'display', sets: [{ formats: ['NV15', 'YU08'] }] });
  using plain = await open();
  using board = await open({ planes });
  const request = { width: 40, height: 18, formats: ['YUV420_8BIT', 'NV15', 'NV12'] };
  const agreed = ({ output }, dmabuf: boolean) => {
    const { name, sets } = displayParty(output, request, { chance: true, domains: [] });
    const allocators = [{ name: 'memory', dmabuf }];
    return (negotiate({ request, participants: [{ name, sets }], allocators }) as Agreement).format;
  };
  expect([agreed(plain, true), agreed(board, true), agreed(board, false)]).toEqual([
    'NV12',
    'NV15',
    'NV12',
  ]);
});
