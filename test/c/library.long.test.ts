// libwlalloc on the real engine.
import { beforeAll, describe, expect, test, vi } from 'vitest';
import type { Scenario } from 'wlalloc';
import type { AllocatorGlobalOptions } from 'wlalloc/compositor';
import { Server } from 'wlalloc/wayland';
import { lacksMeson } from '../support/meson.js';
import { party, Rig } from '../support/rig.js';
import { buildDriver, CODE, socketsOf, startDriver } from './driver.js';

describe.skipIf(lacksMeson())('libwlalloc', () => {
  let program: string;
  beforeAll(async () => void (program = await buildDriver()), 600_000);

  async function connected(options: Partial<AllocatorGlobalOptions> = {}, how = 'connect shared') {
    const rig = new Rig({ display: () => party('display'), ...options });
    const driver = startDriver(program, socketsOf({ compositor: rig.server }));
    expect(await driver.call(how)).toMatchObject({ code: CODE.ok });
    return Object.assign(rig, driver);
  }

  test.each(['connect', 'connect shared'])(
    'finds the global, or else the broker: %s',
    async (how) => {
      using rig = new Rig({ display: () => party('display', { strideAlign: 256 }) });
      using other = new Rig({ display: () => party('display', { strideAlign: 512 }) });
      using plain = new Server();
      for (const [servers, stride] of [
        [{ compositor: rig.server, broker: other.server }, 256],
        [{ compositor: plain, broker: other.server }, 512],
        [{ broker: other.server }, 512],
      ] as const) {
        const driver = startDriver(program, socketsOf(servers));
        await driver.call(how);
        expect(await driver.ask()).toMatchObject({ planes: [[0, 0, stride]] });
        await driver.end();
      }
    },
  );

  test('says where it looked when there is no server', async () => {
    using plain = new Server();
    const driver = startDriver(program, {
      ...socketsOf({ compositor: plain }),
      WLALLOC_DISPLAY: 'mine',
    });
    expect(await driver.call('connect shared')).toEqual({
      code: CODE.noServer,
      message: expect.stringMatching(/compositor: it lacks wlalloc_v1; mine: No such file/),
    });
    await driver.end();
  });

  test('sends every field as the record of that name', async () => {
    const scenarios: Scenario[] = [];
    using world = await connected({ onNegotiation: (scenario) => scenarios.push(scenario) });
    const usage = 'usage=24 held=2 slack=3 min_buffers=4 max_buffers=9 device=char/226:0';
    await world.ask(`everything ${usage} allocator=cma limit_copies=1 max_copies=0`);
    const { request, participants } = scenarios[0]!;
    expect(request).toEqual({
      width: 16,
      height: 8,
      formats: ['XRGB8888'],
      allocator: 'cma',
      maxCopies: 0,
    });
    expect(participants.find(({ name }) => name === 'codec')).toEqual({
      name: 'codec',
      usage: ['device-read', 'device-write'],
      buffers: { held: 2, slack: 3, min: 4, max: 9 },
      device: 'char/226:0',
      sets: [
        {
          copies: 3,
          formats: ['NV12'],
          modifiers: [0n, 0x0100_0000_0000_0001n],
          constraints: {
            minWidth: 11,
            minHeight: 12,
            maxWidth: 13,
            maxHeight: 14,
            widthAlign: 15,
            heightAlign: 16,
            maxRows: 17,
            extraRows: 18,
            minPlaneRows: [19, 20],
            strideAlign: 21,
            minStride: 22,
            maxStride: 23,
            offsetAlign: 24,
            independentStrides: true,
            planes: 'separate',
            minSize: 25,
            sizeAlign: 26,
            dmabuf: true,
            contiguous: true,
            cpuReads: true,
            addressBits: 27,
            addressAlign: 28,
            maxSegments: 29,
            maxSegmentSize: 30,
            segmentBoundary: 2 ** 32,
            allocators: ['cma', 'étagère'],
            protected: 'tv',
            colorEncodings: ['bt601', 'bt2020'],
            colorRanges: ['full'],
          },
        },
      ],
    });
    await world.end();
  });

  test('gives planes in separate fds, and colours as bits of the masks', async () => {
    using world = await connected();
    const offer = await world.ask('format=YU12 planes=2 height_align=16 color_encodings=4');
    expect(offer).toMatchObject({ format: 'YU12', rows: 16, memories: 3, colors: [4, 1] });
    expect(offer.planes.flat()).toEqual([0, 0, 16, 1, 0, 8, 2, 0, 8]);
    await world.end();
  });

  test('sends more sets than a socket holds, and gets 64 buffers', async () => {
    using world = await connected();
    expect(await world.ask('decoys=8000 min_buffers=64')).toMatchObject({ set: 8000, count: 64 });
    await world.end();
  });

  test('gives the text of a conflict once, and can commit again', async () => {
    using world = await connected({ display: () => party('display', { strideAlign: 256 }) });
    const { code, message } = await world.ask('max_stride=128');
    expect(code).toBe(CODE.conflict);
    expect(message).toMatch(/^[^\n]*codec needs a stride of at most 128[^\n]*$/);
    expect(await world.ask('set_count=0')).toMatchObject({ code: CODE.conflict });
    expect(await world.ask()).toMatchObject({ generation: 1 });
    await world.end();
  });

  test('refuses what would be a protocol error, and keeps the connection', async () => {
    using world = await connected();
    for (const [fields, message] of [
      ['version=0', /version is 0/],
      ['version=2', /version is 2, and this library knows 1/],
      ['width=0', /size is 0x8/],
      ['height=65537', /height is 65537, above 65536/],
      ['participant_count=0', /no participants/],
      ['participant_count=17', /participant_count is 17/],
      ['name=', /name must be 1 to 256 bytes/],
      [`name=${'n'.repeat(257)}`, /name must be/],
      ['allocator=\xed\xa0\x80', /allocator must be .* UTF-8/],
      ['device=\xc0\x80', /codec: device must be/],
      ['protection_domain=\xe2\x82', /protection_domain must be/],
      ['usage=128', /usage is 128/],
      ['held=65536', /held is 65536/],
      ['copies=65536', /copies is 65536/],
      ['decoys=8192', /set_count is 8193/],
      ['modifier_count=1', /list is NULL/],
      ['everything any_modifier=1', /both modifiers and any_modifier/],
      ['planes=3', /planes is 3/],
      ['address_bits=65', /address_bits is 65/],
      ['color_encodings=8', /color_encodings is 8/],
    ] as const) {
      expect(await world.call(Buffer.from(`commit ${fields}`, 'latin1')), fields).toEqual({
        code: CODE.invalid,
        message: expect.stringMatching(message),
      });
    }
    const most = 0xffff_ffff;
    for (const fields of [`max_buffers=${most}`, `limit_copies=1 max_copies=${most}`]) {
      expect(await world.ask(`${fields} name=${'n'.repeat(256)}`)).toMatchObject({ width: 16 });
    }
    expect(world.log).toEqual([]);
    await world.end();
  });

  test('a rejection brings the next candidate, and then a conflict with the reason', async () => {
    using world = await connected();
    const fds = await world.call('fds');
    expect(await world.ask()).toMatchObject({ allocator: 'system' });
    await world.call(`reject 0 too ${'s'.repeat(5000)}low`);
    expect(await world.call('wait')).toMatchObject({
      allocator: 'cma',
      notes: expect.stringMatching(/^system was passed over by codec: too sss/m),
    });
    await world.call('reject 1 too far');
    expect(await world.call('wait')).toEqual({
      code: CODE.conflict,
      message: expect.stringContaining('too far'),
    });
    expect(await world.call('fds')).toBe(fds);
    await world.end();
  });

  test('a dry run allocates nothing, and may not overtake a commit', async () => {
    using world = await connected();
    const offer = await world.ask('dry_run=1 stride_align=128');
    expect(offer).toMatchObject({ generation: 0, inode: 0, planes: [[0, 0, 128]] });
    expect([await world.call('accept 0'), world.system.made]).toEqual([false, 0]);
    await world.ask();
    expect(await world.call('commit dry_run=1')).toMatchObject({ code: CODE.invalid });
    await world.end();
  });

  test('a commit overtakes earlier ones, and an offer that was not answered', async () => {
    using world = await connected();
    await world.ask();
    for (const width of [20, 24, 28]) await world.call(`commit width=${width}`);
    expect(await world.call('wait')).toMatchObject({ width: 28, allocator: 'system' });
    expect([await world.call('accept 0'), await world.call('accept 1')]).toEqual([false, true]);
    await world.end();
  });

  test('buffers that still suit are offered again, and others are released', async () => {
    const revoked: number[] = [];
    using world = await connected({
      policy: {
        grant: () => true,
        revoke({ layout, participant }) {
          if (participant === 'codec') revoked.push(layout.width);
        },
      },
    });
    const first = await world.ask();
    await world.call('accept 0');
    await world.call('destroy 0');
    const again = await world.ask('stride_align=4');
    expect(again).toMatchObject({ generation: first.generation, inode: first.inode });
    await world.call('accept 1');
    expect(await world.ask('width=32')).toMatchObject({ generation: 2 });
    await world.call('accept 2');
    await world.ask('width=32 dry_run=1');
    const [fds, before] = [await world.call('fds'), revoked.length];
    await world.call('destroy 1');
    expect(await world.call('fds')).toBe(fds - first.count);
    await vi.waitFor(() => expect(revoked.slice(before)).toEqual([16]), 30_000);
    await world.end();
  });

  test('a member that holds four generations gets a fifth once it has destroyed one', async () => {
    using world = await connected();
    for (let index = 0; index < 4; index++) {
      await world.ask(`width=${20 + index}`);
      await world.call(`accept ${index}`);
    }
    expect(await world.ask()).toMatchObject({ code: CODE.busy });
    await world.call('destroy 0');
    expect(await world.ask()).toMatchObject({ width: 16 });
    await world.end();
  });

  test.each(['connect', 'connect shared'])('an event loop follows the display: %s', async (how) => {
    let strideAlign = 64;
    using world = await connected({ display: () => party('display', { strideAlign }) }, how);
    await world.call('commit migratable=1');
    expect(await world.call('poll')).toMatchObject({ generation: 1, planes: [[0, 0, 64]] });
    await world.call('accept 0');
    await world.ask('dry_run=1');
    expect(await world.call('wait 1')).toMatchObject({ code: CODE.again });
    strideAlign = 256;
    world.global.reconsider();
    expect(await world.call('poll')).toMatchObject({ generation: 2, planes: [[0, 0, 256]] });
    expect(await world.call('accept 2')).toBe(true);
    await world.end();
  });

  test("a policy's refusal has a code of its own", async () => {
    using world = await connected({
      policy: { grant: ({ participant }) => participant !== 'codec' },
    });
    expect(await world.ask()).toMatchObject({ code: CODE.denied });
    await world.end();
  });

  test('an offer outlives its collection, and can then only be destroyed', async () => {
    using world = await connected();
    await world.ask();
    await world.call('leave');
    expect(await world.call('accept 0')).toBe(false);
    expect(await world.call('import 0')).toMatchObject({ code: CODE.invalid });
    await world.end();
  });
});
