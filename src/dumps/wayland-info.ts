/** Reads `wayland-info`, and `weston-info` before it. */

import { addPair } from '../devices/compositor/description.js';
import { formatInfo } from '../negotiation/index.js';
import type { Reading } from './dump.js';
import { append, checkCount, joined, type Paste } from './paste.js';

const TOOL = 'wayland-info';
const DMABUF = 'zwp_linux_dmabuf_v1';
const SHM = 'wl_shm';

const PAIR = /(0x[\da-f ]{8,9})='[^']{0,5}';(0x(?: ?[\da-f]){16})/;
const OLD_PAIR = /\((0x[\da-f ]{8,9})\),modifier:(0x(?: ?[\da-f]){16})/;
const SHM_FORMAT = /='([^']{0,5})'|'([^']{0,5})'(?=\(0x)|([AX]RGB8888|RGB565)/;

interface Draft {
  readonly interfaces: Set<string>;
  readonly shm: Set<string>;
  readonly tranches: { scanout: boolean; readonly formats: Map<string, Set<bigint>> }[];
  /** The one that was being listed when the paste ended. */
  inside?: string;
  damaged?: boolean;
}

export function readWaylandInfo(paste: Paste): Reading[] {
  const drafts: Draft[] = [];
  const start = (): Draft =>
    append<Draft>(drafts, { interfaces: new Set(), shm: new Set(), tranches: [] }, 'devices');
  const current = () => drafts.at(-1) ?? start();
  const inside = (name: string) => drafts.at(-1)?.inside === name;
  const addTranche = () =>
    append(current().tranches, { scanout: false, formats: new Map() }, 'tranches');
  const tranche = () => current().tranches.at(-1) ?? addTranche();
  /** Whether linux-dmabuf is being listed. Its own first line may have been left out. */
  const enterDmabuf = () => (current().inside ??= DMABUF) === DMABUF;
  const pair = ([, fourcc, modifier]: RegExpExecArray) => {
    if (!enterDmabuf()) return;
    const { formats } = tranche();
    const code = Number(joined(fourcc));
    addPair(formats, code, BigInt(joined(modifier)));
    checkCount(formats.get(formatInfo(code)?.name ?? '')?.size ?? 0, 'modifiers');
  };

  paste.scan([
    [
      /interface:'([\w ]{1,128})',/,
      (found) => {
        const name = joined(found[1]);
        const again = name === 'wl_compositor' && current().interfaces.has(name);
        const draft = again ? start() : current();
        draft.interfaces.add(name);
        draft.inside = name;
      },
    ],
    [/targetdevice:/, () => enterDmabuf() && addTranche()],
    [/flags:scanout/, () => inside(DMABUF) && (tranche().scanout = true)],
    [PAIR, pair],
    [OLD_PAIR, pair],
    [/'[^']{0,5}';/, () => inside(DMABUF) && (current().damaged = true)],
    [
      SHM_FORMAT,
      (found) => {
        const format = formatInfo(joined(found[1] ?? found[2] ?? found[3]));
        if (format && inside(SHM)) current().shm.add(format.name);
        if (found[1] !== undefined && inside(DMABUF)) current().damaged = true;
      },
    ],
  ]);
  return drafts.map(finish);
}

function finish({ interfaces, shm, tranches, inside, damaged }: Draft): Reading {
  const origin = { kind: 'compositor', tool: TOOL } as const;
  const dmabuf = tranches.some(({ formats }) => formats.size > 0);
  if (!dmabuf && (shm.size === 0 || interfaces.has(DMABUF))) {
    const lacking = interfaces.has(DMABUF) ? DMABUF : `${SHM} or ${DMABUF}`;
    const problem = `it lists no formats of ${lacking}; paste the whole output of \`${TOOL}\``;
    return { ...origin, problem };
  }
  const gaps = [
    !dmabuf && `${DMABUF} is not in the paste, so the compositor is taken to have none`,
    shm.size === 0 && `the formats of ${SHM} are not in the paste`,
    damaged && 'a damaged line of formats is left out',
    (inside === DMABUF || inside === SHM) && `the paste ends in ${inside}, which may be cut short`,
  ];
  return {
    ...origin,
    gaps: gaps.filter((gap) => typeof gap === 'string'),
    description: { shm, tranches },
  };
}
