// The real libcamera, with its pipeline for vimc.
import { readFileSync } from 'node:fs';
import { assert, beforeAll, describe, expect, test } from 'vitest';
import { lacks } from '../support/requires.js';
import { BARS, expectColors } from './bars.js';
import { barsAreRight, readPng, toolsOf } from './demo-tools.js';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

type Scenario = typeof import('./scenarios/libcamera.js');

const lacksLibcamera = lacks('bwrap', 'cam', 'media-ctl', '/usr/include/libcamera');
const NODE = quote(process.execPath);

describe.skipIf(lacksLibcamera || lacksGuest('lab'))('libcamera on vimc', () => {
  // With this, vimc takes only contiguous memory, as an ISP without an IOMMU does.
  const guest = useGuest('lab', { parameters: 'vimc.allocator=1', spoils: true });
  const { demo, reportOf } = toolsOf(guest);
  const libcamera = guest.scenario<Scenario>('libcamera');
  const ID = 'platform/vimc.0 Sensor B';
  const CMA = { allocator: 'dma-heap:reserved' };
  const BUSY = `libcamera:${ID} is busy: something else is using it`;

  beforeAll(async () => {
    // Otherwise the sensor writes counters over its bars.
    const { stderr } = await guest.run(
      `v4l2-ctl -c show_information=2 -d $(media-ctl -d ${guest.device('vimc-media')} -e 'Sensor B')`,
    );
    assert.equal(stderr, '');
  });

  test("says that it needs udev's records", async () => {
    await expect(libcamera.partyFor({})).rejects.toThrow(
      "libcamera finds no camera: it needs udev's database",
    );
    await libcamera.recordNodes();
    expect(await libcamera.list()).toMatchObject([{ id: ID, model: 'Sensor B' }]);
  });

  test('is listed with its nodes, and found by its id or its number', async () => {
    const { stdout, stderr } = await guest.run(`${WLALLOC} devices`);
    expect(stderr).toBe('');
    expect(stdout).toMatch(new RegExp(`libcamera:1 +Sensor B, id '${ID}'\n +RGB888 BGR888\n`));

    const [{ nodes }] = await libcamera.list();
    expect(nodes).toEqual(
      expect.arrayContaining([guest.device('vimc-media'), guest.device('vimc')]),
    );
    expect(nodes.map((path) => path.replace(/^\/dev\/|\d+$/g, '')).join(' ')).toMatch(
      /^media( v4l-subdev){6,}( video){3}$/,
    );
    await expect(libcamera.idOf('2')).rejects.toThrow(`has no camera '2': 1 is '${ID}'`);
    expect([await libcamera.idOf('1'), await libcamera.idOf(ID)]).toEqual([ID, ID]);
  });

  test('its formats, sizes, stride and count become sets', async () => {
    const request = { width: 192, height: 108, formats: ['NV12', 'BGR888', 'RGB888'] };
    const { party, usual, support } = await libcamera.partyFor(request);
    expect(usual).toEqual({ width: 1920, height: 1080, formats: ['BGR888', 'RGB888'] });
    expect(support).toMatchObject({ maxWidth: 4096, maxHeight: 2160 });
    const constraints = { dmabuf: true, minStride: 576, maxStride: 576, minSize: 576 * 108 };
    expect(party).toMatchObject({
      usage: ['device-write', 'cpu-write'],
      buffers: { held: 4 },
      sets: [{ formats: ['BGR888', 'RGB888'], constraints }, { copies: 1 }],
    });
    const odd = await libcamera.partyFor({ width: 640, height: 480, formats: ['BGR888'] });
    expect(odd.party.unable).toMatch(/; BGR888 would work at 636x480$/);
  });

  test('fills our dma-bufs with the bytes that `cam` gets, and refuses scattered ones', async () => {
    const before = await libcamera.holdings();
    const [system, bgr, copied, padded] = await libcamera.shoot([
      // The system heap would make a smaller picture from one block of pages.
      { allocator: 'dma-heap:system', width: 768, height: 432 },
      { ...CMA, frameRate: 30 },
      { allocator: 'memfd' },
      { ...CMA, beside: undefined, stride: 640 },
    ]);
    expect(system.refusal).toMatch(/^libcamera:.*: the driver refused the dma-buf \(EFAULT/);
    expect(padded.refusal).toMatch(/made a stride of 640 into 576$/);
    expect([bgr.copies, copied.copies]).toEqual([0, 1]);
    expect(bgr.warning).toBe(`the frame rate of libcamera:${ID} cannot be set`);
    // libcamera lists this format, and the debayer of Linux 6.12's vimc cannot be set to it.
    await expect(libcamera.shoot([{ ...CMA, formats: ['RGB888'] }])).rejects.toThrow(
      /^libcamera:.*EPIPE.*Failed to start streaming/,
    );
    expect(await libcamera.holdings()).toEqual(before);
    await guest.expectNoDmabufs();

    const file = `${guest.shared}/cam.bin`;
    // 9p cannot write straight from device memory.
    await guest.run(`cam -c1 -C1 -s width=192,height=108,pixelformat=BGR888 --file=$TMPDIR/cam.bin
      mv $TMPDIR/cam.bin ${file}`);
    const reference = readFileSync(file);
    // DRM names the bits of a little-endian word, so BGR888 has red first.
    expectColors(BARS.map((_, bar) => reference.readUIntBE(54 * 576 + 3 * (24 * bar + 12), 3)));
    for (const { pictures, sequences, count, age } of [bgr, copied]) {
      expect(pictures.map((bytes) => reference.equals(bytes))).toEqual(Array(4).fill(true));
      expect(sequences).toEqual([...Array(2 * count).keys()]);
      expect(age).toBeGreaterThan(0);
    }
  });

  test('the demo finds contiguous memory, for a client that has no allocator', async () => {
    const screenshot = `${guest.shared}/libcamera.png`;
    const running = demo(`--source libcamera --size 384x216 --frames 3 --screenshot ${screenshot}`);
    expect(await reportOf(running)).toMatchObject({
      ...CMA,
      dmabuf: true,
      copies: 0,
      sandboxed: true,
      camera: { format: 'BGR888', fps: null },
    });
    expect((await running.finished).stderr).toBe('');
    expect(barsAreRight(readPng(screenshot))).toBe(true);
    await guest.expectNoDmabufs();
  });

  test('is busy for others while it is open, and closing it ends every capture', async () => {
    const { listed, said, endings } = await libcamera.beside(CMA, 'cam -c1 -C1');
    expect(listed).toMatchObject([{ id: ID, problem: BUSY }]);
    expect(said).toMatch(/Pipeline handler in use by another process/);
    expect(endings.map(({ code }) => code)).toEqual(Array(4).fill('ECANCELED'));
    await expect(libcamera.openBesideV4l2(guest.device('vimc'))).rejects.toThrow(
      /^libcamera finds no camera: a device is busy/,
    );
  });

  test('stops with a Worker and with an exit, and spares child processes', async () => {
    const program = `const scenario = await import('./dist/test/guest/scenarios/libcamera.js');
      console.log(await scenario.outliveChild());
      console.log(await scenario.threadsLeftByWorker(${JSON.stringify(CMA)}));
      await scenario.streamForEver(${JSON.stringify(CMA)}, () => process.exit(7));`;
    expect(await guest.run(`${NODE} -e ${quote(`(async () => { ${program} })()`)}`)).toMatchObject({
      status: 7,
      stdout: '0\n0\n',
      stderr: '',
    });
    await guest.expectNoDmabufs();
  });
});
