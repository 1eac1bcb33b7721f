import {
  type ZwpLinuxDmabufFeedbackV1Resource,
  ZwpLinuxDmabufFeedbackV1TrancheFlags,
} from '../../wayland/index.js';
import type { DmabufFormats, FormatTable } from './formats.js';

/** Format and modifier pairs that the compositor likes equally. */
export interface DmabufTranche {
  /** A `dev_t`. */
  readonly device: bigint;
  readonly scanout: boolean;
  readonly formats: DmabufFormats;
}

/** What linux-dmabuf tells a client to prefer. */
export interface DmabufFeedback {
  /** A `dev_t`. Some tranche that is not empty must have it too. */
  readonly mainDevice: bigint;
  /** Best first. Empty ones are not sent, nor is a pair twice for the same device and flags. */
  readonly tranches: readonly DmabufTranche[];
}

/** What fits a message of 4096 bytes. */
const INDICES_PER_EVENT = 2040;

export function sendFeedback(
  resource: ZwpLinuxDmabufFeedbackV1Resource,
  table: FormatTable,
  { mainDevice, tranches }: DmabufFeedback,
): void {
  const seen = new Set<string>();
  const sent = tranches.flatMap(({ device, scanout, formats }) => {
    const key = (index: number): string => `${device} ${scanout} ${index}`;
    const indices = table.indicesOf(formats).filter((index) => !seen.has(key(index)));
    for (const index of indices) seen.add(key(index));
    return indices.length > 0 ? { device, scanout, indices } : [];
  });
  if (!sent.some(({ device }) => device === mainDevice)) {
    throw new RangeError('no tranche has formats for the main device');
  }

  resource.sendFormatTable(table.fd, table.size);
  resource.sendMainDevice(BigUint64Array.of(mainDevice));
  for (const { device, scanout, indices } of sent) {
    resource.sendTrancheTargetDevice(BigUint64Array.of(device));
    resource.sendTrancheFlags(scanout ? ZwpLinuxDmabufFeedbackV1TrancheFlags.scanout : 0);
    for (let start = 0; start < indices.length; start += INDICES_PER_EVENT) {
      resource.sendTrancheFormats(indices.subarray(start, start + INDICES_PER_EVENT));
    }
    resource.sendTrancheDone();
  }
  resource.sendDone();
}
