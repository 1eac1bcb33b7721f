import { describe, expect, test, vi } from 'vitest';
import {
  WpColorRepresentationSurfaceV1Coefficients as Coefficients,
  WpColorRepresentationSurfaceV1Range as Range,
  type WlSurface,
  WpColorRepresentationManagerV1,
} from 'wlalloc/wayland';
import { planesOfParticipant } from '../../compositor-demo/outputs/virtual-planes.js';
import { ALL_COLORS, colorsOfSample, fillWithSample } from '../support/colors.js';
import { checkForLeaks } from '../support/leaks.js';
import { party } from '../support/rig.js';
import { type App, NO_PLANES, packedLayout, RED } from './stage.js';
import { open } from './support.js';

checkForLeaks();

const tagOf = (app: App, surface: WlSurface) =>
  app.registry.bind(WpColorRepresentationManagerV1).getSurface(surface);

function sample(app: App) {
  const memory = app.memfd(packedLayout(16, 16, 'NV12'));
  using pixels = memory.access('write');
  fillWithSample(pixels);
  return app.share(memory);
}

/** Of the picture that was painted or put on planes, where a screenshot would be drawn afresh. */
function watchOutput({ output }: Awaited<ReturnType<typeof open>>) {
  const [commit, paint] = [vi.spyOn(output, 'commit'), vi.spyOn(output, 'paint')];
  return () => {
    const [layer] = commit.mock.lastCall![0];
    if (layer) return `${layer.buffer.layout.colorEncoding} ${layer.buffer.layout.colorRange}`;
    const { bytes } = paint.mock.results.at(-1)!.value.planes[0];
    return colorsOfSample([bytes[2], bytes[1], bytes[0]]);
  };
}

describe.each([
  ['onPlane', {}],
  ['composited', { planes: NO_PLANES }],
])('color-representation-v1, %s', (mode, options) => {
  test('shows one buffer in each encoding and range, from the next commit on', async () => {
    using stage = await open(options);
    const { app } = stage;
    const shown = watchOutput(stage);
    const buffer = sample(app);
    const { surface } = await app.window(buffer);
    const tag = tagOf(app, surface);
    for (const [encoding, range] of ALL_COLORS) {
      const before = shown();
      tag.setCoefficientsAndRange(Coefficients[encoding], Range[range]);
      await app.settle();
      expect(shown()).toBe(before);
      await app.show(surface);
      const [inScreenshot] = await stage.colorsAt([8, 8]);
      expect([shown(), colorsOfSample(inScreenshot!)]).toEqual(
        Array(2).fill(`${encoding} ${range}`),
      );
    }
    tag.destroy();
    await app.show(surface);
    expect(shown()).toBe('bt601 limited');
    expect([stage.compositor.frames[mode], buffer.releases]).toEqual([1, 0]);
  });

  test('shows one buffer on two surfaces in different colours, and releases it once', async () => {
    using stage = await open(options);
    const { app } = stage;
    const buffer = sample(app);
    const windows = [await app.window(), await app.window(undefined, { x: 32, y: 0 })];
    for (const [at, encoding] of (['bt709', 'bt2020'] as const).entries()) {
      tagOf(app, windows[at]!.surface).setCoefficientsAndRange(Coefficients[encoding], Range.full);
      await app.show(windows[at]!.surface, buffer);
    }
    const seen = await stage.colorsAt([8, 8], [40, 8]);
    expect(seen.map(colorsOfSample)).toEqual(['bt709 full', 'bt2020 full']);
    for (const { surface } of windows) await app.show(surface, null);
    await app.settle();
    expect(buffer.releases).toBe(1);
  });
});

test('colours that no plane has are composited', async () => {
  const planes = planesOfParticipant(party('display', { colorEncodings: ['bt601'] }));
  using stage = await open({ planes });
  const { app } = stage;
  const [shown, buffer] = [watchOutput(stage), sample(app)];
  const { surface } = await app.window(buffer);
  tagOf(app, surface).setCoefficientsAndRange(Coefficients.bt709, Range.limited);
  await app.show(surface, buffer);
  expect(stage.compositor.frames).toMatchObject({ onPlane: 1, composited: 1 });
  expect(shown()).toBe('bt709 limited');
});

const MANAGER = 'wp_color_representation_manager_v1';
const TAG = 'wp_color_representation_surface_v1';
type Misuse = (tag: ReturnType<typeof tagOf>, app: App, surface: WlSurface) => unknown;

function commit(app: App, surface: WlSurface, format: string) {
  app.attach(surface, app.buffer(16, 16, RED, format));
  surface.commit();
}

test.each<[string, string | undefined, Misuse]>([
  ['a second object', `${MANAGER}.1`, (_, app, surface) => tagOf(app, surface)],
  [
    'a second object after the first',
    undefined,
    (tag, app, surface) => [tag.destroy(), tagOf(app, surface)],
  ],
  ['premultiplied alpha', undefined, (tag) => tag.setAlphaMode(0)],
  ['straight alpha', `${TAG}.1`, (tag) => tag.setAlphaMode(2)],
  ['ICtCp', `${TAG}.2`, (tag) => tag.setCoefficientsAndRange(Coefficients.ictcp, Range.full)],
  ['RGB of limited range', `${TAG}.2`, (tag) => tag.setCoefficientsAndRange(1, Range.limited)],
  [
    'a matrix for RGB',
    `${TAG}.3`,
    (tag, ...on) => [tag.setCoefficientsAndRange(2, 1), commit(...on, 'XRGB8888')],
  ],
  [
    'no matrix for YUV',
    `${TAG}.3`,
    (tag, ...on) => [tag.setCoefficientsAndRange(1, 1), commit(...on, 'NV12')],
  ],
  [
    'no matrix for RGB',
    undefined,
    (tag, ...on) => [tag.setCoefficientsAndRange(1, 1), commit(...on, 'XRGB8888')],
  ],
  [
    'a chroma location for 4:2:0',
    undefined,
    (tag, ...on) => [tag.setChromaLocation(1), commit(...on, 'NV12')],
  ],
  [
    'a chroma location for 4:2:2',
    `${TAG}.3`,
    (tag, ...on) => [tag.setChromaLocation(1), commit(...on, 'YUYV')],
  ],
  ['an unknown chroma location', 'wl_display.1', (tag) => tag.setChromaLocation(7)],
  [
    'a surface that is gone',
    `${TAG}.4`,
    (tag, _, surface) => [surface.destroy(), tag.setAlphaMode(0)],
  ],
])('%s gives the error %s', async (_, error, misuse) => {
  using stage = await open();
  const { app } = stage;
  const surface = app.compositor.createSurface();
  misuse(tagOf(app, surface), app, surface);
  expect(await app.error()).toBe(error);
});
