import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { INVALID, LINEAR } from 'wlalloc';
import { BLACK, BLUE, GREEN, RED, WHITE } from '../compositor-demo/stage.js';
import { type Guest, lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

type Scenario = typeof import('./scenarios/kms.js');

function useKms(guest: Guest) {
  const kms = guest.scenario<Scenario>('kms');
  let fds;
  beforeEach(async () => void (fds = await kms.openFds()));
  afterEach(async () => {
    await kms.close();
    await kms.holdOpen(undefined);
    await guest.expectNoDmabufs();
    await expect.poll(() => kms.openFds(), { timeout: 20_000 }).toBeLessThanOrEqual(fds);
  });
  return kms;
}

describe.skipIf(lacksGuest('stock'))('virtio-gpu', () => {
  const guest = useGuest('stock');
  const kms = useKms(guest);
  const card = () => guest.device('virtio_gpu');
  const showsAt = (x, y) =>
    expect.poll(async () => (await guest.screendump()).pixel(x, y), { timeout: 20_000 });

  test('is described without becoming master', async () => {
    const found = await kms.inspect(card());
    expect(found).toMatchObject({ driver: 'virtio_gpu', modifiers: false, masters: 0 });
    expect(found.planes[0]).toMatchObject({ type: 'primary', formats: [{ format: 'XRGB8888' }] });
    expect(found.sets).toMatchObject([
      { formats: ['XRGB8888'], modifiers: [LINEAR], constraints: { dmabuf: true } },
      { formats: ['XRGB8888'], modifiers: [INVALID] },
    ]);
    expect((await kms.inspect(card(), [{ kind: 'display', rotations: [90] }])).sets).toEqual([]);
  });

  test('is listed, and vgem with its problem', async () => {
    const nodes = await kms.listDisplayNodes();
    expect(nodes.find(({ path }) => path === card())?.screens).toEqual(['Virtual-1']);
    expect(nodes.find(({ path }) => path === guest.device('vgem'))?.problem).toMatch(/no KMS/);
  });

  test('refuses foreign memory, which is remembered', async () => {
    const refusal = 'the display cannot import this memory (ENODEV)';
    const names = ['dma-heap:system', 'udmabuf', 'udmabuf', 'memfd'];
    expect(await kms.tryWithoutMaster(card(), names)).toEqual({
      verdicts: [refusal, refusal, refusal, 'a display cannot read a memfd'],
      imports: 2,
    });
  });

  test('leads a negotiation to its own memory by refusing the rest', async () => {
    await kms.open(card(), { width: 1280, height: 720 });
    const { refused, ...agreed } = await kms.fallThrough();
    expect(agreed).toEqual({ allocator: 'drm-dumb', copies: 0, format: 'XRGB8888' });
    expect(refused).toContain('dma-heap:system');
  });

  test.each(['drm-dumb', 'gbm'])('shows a buffer from %s', async (allocator) => {
    await kms.open(card());
    expect(await kms.masters(card())).toBeGreaterThan(0);
    const presentation = await kms.show(allocator);
    expect(presentation).toMatchObject({ zeroCopy: true, vsync: false, timely: true });
    await showsAt(300, 160).toEqual(GREEN);
    await showsAt(299, 159).toEqual(RED);
    expect(await kms.colorsAt([0, 0])).toBeUndefined();
  });

  test('refuses by test commit a buffer that is not the size of its only plane', async () => {
    await kms.open(card());
    expect(await kms.tryImport('drm-dumb', { width: 64, height: 64 })).toMatch(
      /^no plane passes a test commit of 64x64 XRGB8888 .* on a 320x180 screen$/,
    );
    expect(await kms.tryImport('drm-dumb', { width: 640, height: 480 })).toBe(
      'no plane scales 640x480 down to the 320x180 screen',
    );
  });

  test('paints off screen, on two canvases in turn', async () => {
    await kms.open(card());
    expect(await kms.paintCanvas(RED)).toEqual([0, BLACK]);
    expect(await kms.paintCanvas(GREEN)).toEqual([0, BLACK]);
    expect(await kms.paintCanvas(WHITE, false)).toEqual([2, RED]);
    await showsAt(5, 5).toEqual(GREEN);
    expect(await kms.paintCanvas(BLUE)).toEqual([1, WHITE]);
    await showsAt(5, 5).toEqual(BLUE);
  });

  test('gives the console back', async () => {
    await kms.holdOpen(card());
    const before = await kms.state(card());
    expect(before).toContain('\tactive=1');
    await kms.open(card());
    await kms.show('drm-dumb');
    expect(await kms.state(card())).not.toEqual(before);
    await kms.close();
    expect(await kms.state(card())).toEqual(before);
    expect(await kms.masters(card())).toBe(0);
  });

  test.each([
    [{}, /1280x720 \d+$/],
    [{ size: { width: 640, height: 480 } }, /640x480 60$/],
    [{ size: { width: 854, height: 481 }, refresh: 30 }, /854x481 30$/],
    [{ size: { width: 16_384, height: 100 } }, / 1280x720 \d+$/],
    [{ refresh: 0 }, /has no mode for any size at 0 Hz; it has 1280x720 at \d+ Hz, /],
  ])('answers %j with %s', async (options, answer) => {
    expect(await kms.attempt(undefined, options)).toMatch(answer);
  });

  test('says in one line what stands in the way', async () => {
    const vgem = guest.device('vgem');
    expect(await kms.attempt(vgem)).toBe(`${vgem} (vgem) is not a display: its driver has no KMS`);
    expect(await kms.attempt('/dev/dri/renderD128')).toMatch(/^\S+ is a render node: .*$/);
    expect(await kms.attempt('/dev/null')).toBe('/dev/null is not a DRM device');
    expect(await kms.attempt('/dev/dri/card9')).toMatch(/card9: there is no such device$/);
    expect(await kms.attempt('i915')).toMatch(/^there is no display 'i915': .* is virtio_gpu/);
    expect(await kms.attemptAsNobody(card())).toMatch(/: permission denied; .* group 'video'$/);
    await kms.open(card());
    expect(await kms.attempt(card())).toMatch(/^\S+ is busy: another compositor .*$/);
    expect(await kms.attempt(undefined)).toMatch(/is busy/);
  });

  test('the command refuses a busy display, and restores its own on Ctrl-C', async () => {
    await kms.holdOpen(card());
    const before = await kms.state(card());
    const first = guest.start(`exec ${WLALLOC} compositor --output kms --size 640x480`);
    await first.shows(/listening/);
    await expect.poll(async () => (await guest.screendump()).width, { timeout: 20_000 }).toBe(640);
    const second = await guest.run(`${WLALLOC} compositor --output kms`);
    expect(second).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^.* is busy: .*\n$/),
    });
    await first.signal('SIGINT');
    expect((await first.finished).status).toBe(0);
    expect(await kms.state(card())).toEqual(before);
  });

  test('the command names the packages to install when the drm addon is missing', async () => {
    const built = process.env.WLALLOC_SANITIZE ? 'build/Sanitize' : 'build/Release';
    const hidden = `mount -t tmpfs none ${built} && cp $TMPDIR/core.node ${built}`;
    const { status, stderr } = await guest.run(
      `cp ${built}/core.node $TMPDIR && unshare -m bash -c ${quote(`${hidden} && ${WLALLOC} compositor --output kms`)}`,
    );
    expect(status).toBe(1);
    expect(stderr).toMatch(/^.*drm addon is not built: install .*libdrm-dev.*\n$/);
  });
});

describe.skipIf(lacksGuest('lab'))('vkms', () => {
  const guest = useGuest('lab');
  const kms = useKms(guest);
  const card = () => guest.device('vkms');

  test('has overlays that rotate, and takes the configuration', async () => {
    const found = await kms.inspect(card(), [{ kind: 'display', rotations: [90] }]);
    expect(found).toMatchObject({ driver: 'vkms', modifiers: true, primeImport: true, masters: 0 });
    expect(found.planes.filter(({ type }) => type === 'overlay')).toHaveLength(8);
    expect(found.planes[0]?.rotations).toEqual([0, 90, 180, 270]);
    expect(found.planes[0]?.formats).toContainEqual({ format: 'XRGB8888', modifiers: [LINEAR] });
    expect(found.sets).toMatchObject([{ constraints: { strideAlign: 96, maxWidth: 8192 } }]);
    expect(found.support.formats).toContain('RGB565');
    expect(await kms.attempt('VKMS')).toBe(`${card()} 1024x768 60`);
  });

  test.each(['dma-heap:system', 'dma-heap:reserved', 'udmabuf', 'drm-dumb', 'gbm', 'v4l2'])(
    'shows a buffer from %s',
    async (allocator) => {
      await kms.open(card());
      expect(await kms.show(allocator)).toMatchObject({ zeroCopy: true, vsync: true });
      expect(await kms.colorsAt([299, 159], [300, 160])).toEqual([RED, GREEN]);
    },
  );

  test('refuses a format that no plane has', async () => {
    await kms.open(card());
    expect(await kms.tryImport('udmabuf', undefined, 'NV12')).toBe('no plane takes NV12 as LINEAR');
  });

  test('stacks and crops overlays, and turns them off again', async () => {
    expect(await kms.open(card())).toMatchObject({ planes: 9, width: 320, height: 180 });
    expect(await kms.colorsAt([0, 0])).toEqual([BLACK]);
    await kms.paintCanvas(WHITE, false);
    const { scaled, plain } = await kms.showOverlays();
    expect(scaled).toMatch(/refuses .* \(ERANGE\)/);
    expect(plain).toBeUndefined();
    const colors = await kms.colorsAt([9, 10], [10, 10], [60, 10], [91, 73], [92, 73]);
    expect(colors).toEqual([WHITE, GREEN, BLUE, BLUE, WHITE]);
    await kms.paintCanvas(RED);
    expect(await kms.colorsAt([10, 10], [60, 10])).toEqual([RED, RED]);
  });

  test('rotates counter-clockwise, and is upright again afterwards', async () => {
    expect(await kms.rotate(card())).toEqual({
      refusal: undefined,
      greenCorner: [3, 2, 0, 1],
      captured: false,
    });
  });

  test('makes one framebuffer for each buffer, and flips once a retrace at most', async () => {
    await kms.open(card());
    const { added, left, sequences } = await kms.stream(card(), 20);
    expect({ added, left }).toEqual({ added: 2, left: 0 });
    expect(sequences.slice(1).every((count, frame) => count > sequences[frame]!)).toBe(true);
  });

  test.each(['commit', 'capture'] as const)('can be disposed during a %s', async (work) => {
    const before = await kms.state(card());
    expect(await kms.interrupt(card(), work)).toEqual([GREEN]);
    expect(await kms.state(card())).toEqual(before);
    expect(await kms.framebuffers(card())).toEqual([]);
  });

  test("leaves a caller's file as it was", async () => {
    expect(await kms.tryOnCallersFile(card())).toEqual({ verdict: undefined, master: true });
  });

  test('imports without being master', async () => {
    const { verdicts } = await kms.tryWithoutMaster(card(), ['dma-heap:system', 'udmabuf']);
    expect(verdicts).toEqual([undefined, undefined]);
  });

  test('finds the stride alignment of a driver that is made to have one', async () => {
    expect(await kms.probeStride(card(), 1, 'commit')).toBeUndefined();
    expect(await kms.probeStride(card(), 64, 'framebuffer')).toBe(64);
    expect(await kms.probeStride(card(), 1024, 'commit')).toBe(1024);
    expect(await kms.probeStride(card(), 2048, 'commit')).toBeUndefined();
  });
});
