export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Mode extends Size {
  /** In Hz. */
  readonly refresh: number;
  readonly preferred: boolean;
  readonly interlaced: boolean;
  /** The `struct drm_mode_modeinfo`. */
  readonly bytes: Buffer;
}

export interface ModeOptions {
  /** Such as `HDMI-A-1`, in either case. By default, a screen that is lit, or else the first. */
  readonly connector?: string;
  /** By default, and where no mode holds it, the size that the monitor prefers. */
  readonly size?: { readonly width: number; readonly height: number };
  /** In Hz. */
  readonly refresh?: number;
}

const AT = { clock: 0, horizontal: 4, vertical: 14, refresh: 24, flags: 28, type: 32, name: 36 };
const TOTAL = 6;
const MODE_BYTES = 68;
const FLAG = { interlaced: 1 << 4, doubleScan: 1 << 5 };
const TYPE = { preferred: 1 << 3, userDefined: 1 << 5 };

/** 60 also means 59.94. */
const REFRESH_TOLERANCE = 0.5;
const DEFAULT_REFRESH = 60;
/** Front porch, sync pulse and back porch of a made-up mode, each in pixels and in rows. */
const BLANK = 8;

export function parseMode(bytes: Buffer): Mode {
  const flags = bytes.readUInt32LE(AT.flags);
  const interlaced = (flags & FLAG.interlaced) !== 0;
  const dots = bytes.readUInt16LE(AT.horizontal + TOTAL) * bytes.readUInt16LE(AT.vertical + TOTAL);
  const scans = (interlaced ? 2 : 1) / (flags & FLAG.doubleScan ? 2 : 1);
  const rate = dots === 0 ? 0 : (bytes.readUInt32LE(AT.clock) * 1000 * scans) / dots;
  return {
    width: bytes.readUInt16LE(AT.horizontal),
    height: bytes.readUInt16LE(AT.vertical),
    refresh: Math.round(rate * 1000) / 1000,
    preferred: (bytes.readUInt32LE(AT.type) & TYPE.preferred) !== 0,
    interlaced,
    bytes,
  };
}

function makeUpMode({ width, height }: Size, refresh: number): Mode | undefined {
  const kilohertz = Math.round(((width + 3 * BLANK) * (height + 3 * BLANK) * refresh) / 1000);
  if (Math.max(width, height) + 3 * BLANK > 0xffff || kilohertz >= 2 ** 31) return undefined;
  const bytes = Buffer.alloc(MODE_BYTES);
  bytes.writeUInt32LE(kilohertz, AT.clock);
  for (let step = 0; step < 4; step++) {
    bytes.writeUInt16LE(width + step * BLANK, AT.horizontal + 2 * step);
    bytes.writeUInt16LE(height + step * BLANK, AT.vertical + 2 * step);
  }
  bytes.writeUInt32LE(Math.round(refresh), AT.refresh);
  bytes.writeUInt32LE(TYPE.userDefined, AT.type);
  bytes.write(`${width}x${height}`, AT.name, 'latin1');
  return parseMode(bytes);
}

/**
 * The modes to try, best first: those of the size asked for, a made-up one, the smallest that hold
 * it, and then those that would be tried if no size had been asked for. Only a virtual connector gets a made-up mode, since a driver will gladly send a
 * real monitor timings that leave it dark.
 */
export function rankModes(
  connector: { readonly type: string; readonly modes: readonly Mode[] },
  { size, refresh }: ModeOptions,
): Mode[] {
  const distance = (mode: Mode) => Math.abs(mode.refresh - (refresh ?? DEFAULT_REFRESH));
  const area = (mode: Size) => mode.width * mode.height;
  const wanted = size ?? connector.modes.find((mode) => mode.preferred) ?? connector.modes[0];
  if (!wanted) return [];
  const listed = connector.modes
    .filter((mode) => refresh === undefined || distance(mode) <= REFRESH_TOLERANCE)
    .toSorted(
      (a, b) =>
        Number(a.interlaced) - Number(b.interlaced) ||
        (size ? area(a) - area(b) : area(b) - area(a)) ||
        Number(b.preferred) - Number(a.preferred) ||
        distance(a) - distance(b),
    );
  const exact = listed.filter((mode) => sizeName(mode) === sizeName(wanted));
  const holds = (mode: Mode) => !size || (mode.width >= size.width && mode.height >= size.height);
  const virtual = connector.type === 'Virtual' && refresh !== 0;
  const madeUp = virtual ? makeUpMode(wanted, refresh ?? DEFAULT_REFRESH) : undefined;
  const smaller = size ? rankModes(connector, { refresh }) : [];
  return [...new Set([...exact, ...(madeUp ? [madeUp] : []), ...listed.filter(holds), ...smaller])];
}

/** Ends the sentence "it has no mode for". */
export function describeMisfit(
  modes: readonly Mode[],
  { size, refresh }: ModeOptions,
  refusal: string,
): string {
  const nameOf = (of: Size | undefined, rate: number) =>
    (of ? sizeName(of) : 'any size') + (refresh === undefined ? '' : ` at ${rate} Hz`);
  const names = new Set(modes.map((mode) => nameOf(mode, Math.round(mode.refresh))));
  return `${nameOf(size, refresh ?? 0)}${refusal}; it has ${[...names].join(', ') || 'none'}`;
}

export function sizeName({ width, height }: Size): string {
  return `${width}x${height}`;
}
