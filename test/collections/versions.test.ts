// What came after the first release must not reach a client that speaks only version 1.
import { expect, test } from 'vitest';
import { formatInfo } from 'wlalloc';
import { Peer } from '../quotas/peer.js';
import { checkForLeaks } from '../support/leaks.js';
import { Rig } from '../support/rig.js';

checkForLeaks();

const SIZE = { width: 640, height: 480 };

test.each([
  [1, 'NV12'],
  [2, 'NV15'],
])('a client of version %i that takes any format is offered %s', async (version, expected) => {
  using rig = new Rig();
  const member = (await Peer.on(rig.connection(), version)).own({
    ...SIZE,
    formats: ['NV15', 'NV12'],
  });
  const fourccs: number[] = [];
  member.proxy.on({ format: (_width, _height, _rows, fourcc) => fourccs.push(fourcc) });
  await member.add().commit().settle();
  expect(fourccs).toEqual([formatInfo(expected)!.fourcc]);
});

test('a version 1 latecomer to buffers in a later format is told why it cannot have them', async () => {
  using rig = new Rig();
  const owner = (await Peer.on(rig.connection())).own({ ...SIZE, formats: ['NV15'] });
  await owner.add().commit().settle();
  const late = (await Peer.on(rig.connection(), 1)).join(await owner.invite());
  expect(await late.add([{}], 'old').commit().answer()).toContain(
    'old takes any format of those in protocol version 1',
  );
});

test('a version 1 member gets the layout that later constraints make, and no marked record', async () => {
  using rig = new Rig();
  const owner = (await Peer.on(rig.connection())).own({ ...SIZE, formats: ['YUV420'] });
  const constraints = { strideAlign: 128, independentStrides: true, minPlaneRows: [496] };
  await owner.add([{ constraints }]).commit().settle();
  const old = (await Peer.on(rig.connection(), 1)).join(await owner.invite());
  const planes: number[][] = [];
  const headers: number[] = [];
  old.proxy.on({
    plane: (offset, stride) => planes.push([offset, stride]),
    constraints(_copies, merged) {
      const words = new Uint32Array(Uint8Array.from(merged).buffer);
      headers.push(...words.filter((_, at) => at % 3 === 2));
    },
  });
  await old.add([{}], 'old').commit().settle();
  expect(planes).toEqual([
    [0, 640],
    [317_440, 384],
    [412_672, 384],
  ]);
  expect(headers.slice(0, 3)).toEqual([71, 90, 91].map((name) => name + 65_536));
});
