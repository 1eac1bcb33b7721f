// Finds the test pattern in a screenshot, wherever a compositor has put it and at whatever size.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { blit, createPixels, type Pixels, type Rect } from 'wlalloc/devices';
import { BARS, readFrameNumber } from '../../client-demo/pattern.js';
import { encodePng } from '../../compositor-demo/scene/screenshot.js';

/** Edges are found to a pixel or two, and the picture's own are worked out from them. */
const TOLERANCE = 5;

function crop(screen: Pixels, source: Rect): Pixels {
  const part = createPixels({ width: source.width, height: source.height, format: 'XBGR8888' });
  blit(screen, part, { source });
  return part;
}

const inRgb = (screen: Pixels) => crop(screen, { x: 0, y: 0, ...screen.layout });

function extentOf({ layout, planes: [plane] }: Pixels, [red, green, blue]) {
  const { bytes, stride } = plane!;
  const extent = { left: Infinity, right: 0, top: Infinity, bottom: 0 };
  for (let y = 0; y < layout.height; y++) {
    for (let x = 0, at = y * stride; x < layout.width; x++, at += 4) {
      if (bytes[at] !== red || bytes[at + 1] !== green || bytes[at + 2] !== blue) continue;
      extent.left = Math.min(extent.left, x);
      extent.right = Math.max(extent.right, x + 1);
      extent.top = Math.min(extent.top, y);
      extent.bottom = y + 1;
    }
  }
  return extent;
}

/** By its second and seventh bars. The pattern's sides must have been multiples of 32 and 128. */
function locate(screen: Pixels): Rect | undefined {
  const [yellow, blue] = [extentOf(screen, BARS[1]!), extentOf(screen, BARS[6]!)];
  if (yellow.right === 0 || blue.right === 0) return undefined;
  const width = ((blue.right - yellow.left) * 8) / 6;
  const height = ((yellow.bottom - yellow.top) * 32) / 15;
  const x = Math.max(Math.round(yellow.left - width / 8), 0);
  const y = Math.max(Math.round(yellow.top - height / 16), 0);
  return {
    x,
    y,
    width: Math.min(Math.round(width), screen.layout.width - x),
    height: Math.min(Math.round(height), screen.layout.height - y),
  };
}

export interface Expected extends Partial<Rect> {
  readonly frame?: number;
  /** Whether the screen is black to the picture's left and right. */
  readonly onBlack?: boolean;
}

function check(screenshot: Pixels, { frame, onBlack, ...place }: Expected): void {
  const screen = inRgb(screenshot);
  const found = locate(screen);
  expect(found, 'the picture').toBeDefined();
  for (const [side, wanted] of Object.entries(place)) {
    const error = Math.abs(found![side] - wanted);
    expect(error, `${side} ${wanted} of ${JSON.stringify(found)}`).toBeLessThanOrEqual(TOLERANCE);
  }
  if (frame !== undefined) expect(readFrameNumber(crop(screen, found!))).toBe(frame);
  for (const x of onBlack ? [TOLERANCE, screen.layout.width - TOLERANCE] : []) {
    const [pixel] = crop(screen, { x, y: screen.layout.height / 2, width: 1, height: 1 }).planes;
    expect([...pixel!.bytes.subarray(0, 3)], `the pixel at ${x}`).toEqual([0, 0, 0]);
  }
}

export async function expectNoPicture(desktop: { screenshot(): Promise<Pixels> }): Promise<void> {
  const look = async () => expect(locate(inRgb(await desktop.screenshot()))).toBeUndefined();
  await vi.waitFor(look, { timeout: 30_000, interval: 100 });
}

let saved = 0;

/** Waits until the screen shows this. With WLALLOC_SCREENSHOTS set, the last look is saved there. */
export async function expectPicture(
  desktop: { screenshot(): Promise<Pixels> },
  expected: Expected,
): Promise<void> {
  let latest: Pixels | undefined;
  try {
    const look = async () => check((latest = await desktop.screenshot()), expected);
    await vi.waitFor(look, { timeout: 30_000, interval: 100 });
  } finally {
    const directory = process.env.WLALLOC_SCREENSHOTS;
    if (directory && latest) {
      const name = expect.getState().currentTestName!.replaceAll(/\W+/g, '-');
      mkdirSync(directory, { recursive: true });
      writeFileSync(join(directory, `${++saved}-${name}.png`), await encodePng(latest));
    }
  }
}
