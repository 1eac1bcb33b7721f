/**
 * A moving test pattern, in any format and in the layout's own colours. From top to bottom:
 *
 *   a bar code of the frame number
 *   eight colour bars, in the upper half
 *   a ramp from black to white
 *   the frame number in digits
 *   a square that slides from side to side
 *   the bar code again, so that a torn frame has two different ones
 */
import { blit, type Color, createPixels, fill, type Pixels, type Rect } from 'wlalloc/devices';

const BLACK: Color = [0, 0, 0];
const WHITE: Color = [255, 255, 255];
const BACKGROUND: Color = [32, 32, 32];
const SQUARE: Color = [255, 128, 0];

/** The 75% bars of broadcast television, left to right. */
export const BARS: readonly Color[] = [
  [191, 191, 191],
  [191, 191, 0],
  [0, 191, 191],
  [0, 191, 0],
  [191, 0, 191],
  [191, 0, 0],
  [0, 0, 191],
  BLACK,
];

/** Where each part starts and ends, in 32nds of the height. */
const BANDS = {
  topCode: [0, 2],
  bars: [2, 17],
  ramp: [17, 19],
  digits: [20, 25],
  track: [26, 29],
  bottomCode: [30, 32],
} as const;

type Band = keyof typeof BANDS;
const CODE_BANDS = ['topCode', 'bottomCode'] as const;

/** The code starts with a white and a black cell, which tell it from a blank picture. */
const CODE_BITS = 22;
const CODE_CELLS = 2 + CODE_BITS;
const RAMP_STEPS = 16;
const DIGITS = 6;
const SWEEP_FRAMES = 120;

/** Three cells across and five down; each octal digit is a row. */
const GLYPHS = [
  0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717,
];

/** No format shares chroma among more pixels than this, so parts on this grid never bleed. */
const GRID = 4;
const snap = (position: number) => Math.floor(position / GRID) * GRID;

/** Cell `index` of `count` equal ones across a band. */
function cellOf({ width, height }: Pixels['layout'], band: Band, index = 0, count = 1): Rect {
  const edge = (size: number, part: number) => (part === 1 ? size : snap(size * part));
  const [top, bottom] = BANDS[band];
  const [x, y] = [edge(width, index / count), edge(height, top / 32)];
  const [right, end] = [edge(width, (index + 1) / count), edge(height, bottom / 32)];
  return { x, y, width: right - x, height: end - y };
}

/**
 * Draws frame number `frame`. If the same memory still holds an earlier frame of this pattern, pass
 * its number as `previous`, and only what differs is drawn.
 */
export function drawPattern(target: Pixels, frame: number, previous?: number): void {
  if (previous === undefined) drawBackdrop(target);
  else fill(target, BACKGROUND, squareOf(target.layout, previous));
  fill(target, SQUARE, squareOf(target.layout, frame));

  for (let cell = 0; cell < CODE_CELLS; cell++) {
    const lit = isLit(frame, cell);
    if (previous !== undefined && lit === isLit(previous, cell)) continue;
    for (const band of CODE_BANDS) {
      fill(target, lit ? WHITE : BLACK, cellOf(target.layout, band, cell, CODE_CELLS));
    }
  }
  for (let place = 0; place < DIGITS; place++) {
    const before = previous === undefined ? 0 : glyphOf(previous, place);
    drawGlyph(target, place, glyphOf(frame, place), before);
  }
}

/**
 * The frame number in a picture of the pattern, modulo 2^22, or nothing if the picture is torn or
 * shows something else. The pattern must have been drawn at 96x64 or more.
 */
export function readFrameNumber(picture: Pixels): number | undefined {
  const probe = createPixels({ width: 1, height: 1, format: 'XRGB8888' });
  const [top, bottom] = CODE_BANDS.map((band) =>
    Array.from({ length: CODE_CELLS }, (_, cell) => {
      const source = cellOf(picture.layout, band, cell, CODE_CELLS);
      if (source.width === 0 || source.height === 0) return '?';
      blit(picture, probe, { source });
      const green = probe.planes[0]?.bytes[1] ?? 0;
      return green > 127 ? '1' : '0';
    }).join(''),
  );
  return top === bottom && top && /^10[01]+$/.test(top) ? parseInt(top.slice(2), 2) : undefined;
}

function drawBackdrop(target: Pixels): void {
  fill(target, BACKGROUND);
  for (const [index, color] of BARS.entries()) {
    fill(target, color, cellOf(target.layout, 'bars', index, BARS.length));
  }
  for (let step = 0; step < RAMP_STEPS; step++) {
    const level = (255 * step) / (RAMP_STEPS - 1);
    fill(target, [level, level, level], cellOf(target.layout, 'ramp', step, RAMP_STEPS));
  }
}

function isLit(frame: number, cell: number): boolean {
  return cell < 2 ? cell === 0 : ((frame >>> (CODE_CELLS - 1 - cell)) & 1) === 1;
}

function squareOf(layout: Pixels['layout'], frame: number): Rect {
  const track = cellOf(layout, 'track');
  const side = Math.min(track.height, snap(track.width));
  const sweep = 1 - Math.abs(((frame / SWEEP_FRAMES) % 2) - 1);
  return { ...track, x: snap(sweep * (track.width - side)), width: side };
}

function glyphOf(frame: number, place: number): number {
  return GLYPHS[Math.floor(frame / 10 ** (DIGITS - 1 - place)) % 10] ?? 0;
}

function drawGlyph(target: Pixels, place: number, glyph: number, before: number): void {
  if (glyph === before) return;
  const band = cellOf(target.layout, 'digits');
  const columns = 4 * DIGITS - 1;
  const size = snap(Math.min(band.height / 5, band.width / columns));
  const left = snap((band.width - columns * size) / 2) + 4 * place * size;
  for (let cell = 0; cell < 15; cell++) {
    const bit = 1 << (14 - cell);
    if ((glyph & bit) === (before & bit)) continue;
    const [x, y] = [left + (cell % 3) * size, band.y + Math.floor(cell / 3) * size];
    fill(target, glyph & bit ? WHITE : BACKGROUND, { x, y, width: size, height: size });
  }
}
