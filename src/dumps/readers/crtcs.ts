/** Which screens each CRTC can drive. A connector names its encoders, and an encoder its CRTCs. */
import type { DisplayDescription } from '../../devices/kms/description.js';
import { type DumpedCrtc, MOST } from '../dump.js';

export interface ParsedConnector {
  readonly name: string;
  /** Absent: the driver does not know. */
  readonly connected?: boolean;
  readonly encoders: number[];
}

export interface Wiring {
  readonly connectors: ParsedConnector[];
  /** A bit for each CRTC, by the number that connectors give the encoder. */
  readonly encoders: Map<number, number>;
  /** By index. */
  readonly crtcs: { id?: number; active?: boolean }[];
  /** Whether lines are known to be left out of these lists. */
  cut?: boolean;
}

/** These take no cable, so one that nobody has probed yet has its screen, as for a live device. */
const BUILT_IN = /^(?:Virtual|eDP|LVDS|DSI|DPI|SPI)-/i;

export function newWiring(): Wiring {
  return { connectors: [], encoders: new Map(), crtcs: [] };
}

export function maskOf(indices: readonly number[]): number {
  return (
    indices.reduce((mask, index) => (index < MOST.CRTCs ? mask | (1 << index) : mask), 0) >>> 0
  );
}

/** A CRTC is said to have no screen only if every connector that may have one is accounted for. */
export function finishWiring(wiring: Wiring): {
  connected?: boolean;
  crtcs: DumpedCrtc[];
  screens: DisplayDescription['crtcs'];
} {
  const connectors = wiring.connectors
    .filter(({ name }) => !/^writeback/i.test(name))
    .map(({ encoders, ...connector }) => {
      const masks = encoders.map((encoder) => wiring.encoders.get(encoder));
      const traced = masks.length > 0 && !masks.includes(undefined);
      const connected = connector.connected ?? (BUILT_IN.test(connector.name) || undefined);
      return {
        ...connector,
        connected,
        traced,
        mask: masks.reduce<number>((a, b = 0) => a | b, 0),
      };
    });
  const possible = connectors.filter(({ connected }) => connected !== false);
  const whole = !wiring.cut && connectors.length > 0 && possible.every(({ traced }) => traced);
  const highest = 32 - Math.clz32([...wiring.encoders.values()].reduce((a, b) => a | b, 0));
  const bits = Array.from({ length: wiring.crtcs.length || highest }, (_, bit) => bit);
  const reaching = (bit: number) => connectors.filter(({ mask }) => mask & (1 << bit));
  const screenOf = (bit: number) => {
    if (reaching(bit).some(({ connected }) => connected)) return { hasScreen: true };
    const dark = whole && reaching(bit).every(({ connected }) => connected === false);
    return dark ? { hasScreen: false } : {};
  };
  const connected = possible.some((connector) => connector.connected);
  const screens = bits.map(screenOf);
  return {
    ...((connected || (connectors.length > 0 && possible.length === 0 && !wiring.cut)) && {
      connected,
    }),
    crtcs: bits.map((bit) => ({
      ...wiring.crtcs[bit],
      ports: reaching(bit).map(({ name }) => name),
    })),
    screens: screens.some((screen) => 'hasScreen' in screen) ? screens : undefined,
  };
}
