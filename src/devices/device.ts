import type { SharedBuffer } from '../buffers/buffer.js';
import type { CapabilitySet, Participant, Request, Usage } from '../negotiation/index.js';
import { checkObject, refuse } from '../negotiation/input/arguments.js';
import { messageOf } from '../sys/errors.js';

/** A participant that can also try a real buffer before it agrees to it. */
export interface Party extends Participant {
  /**
   * Returns why `buffer` cannot be used in the way that `set`, one of this party's own, describes;
   * or nothing when it can. What it throws counts as the reason.
   * It is asked of each buffer of a pool, and must leave nothing imported behind.
   */
  tryImport?(buffer: SharedBuffer, set: CapabilitySet, allocator: string): string | undefined;
}

/**
 * Calls the party's `tryImport`, if it has one, and never throws. Each buffer is tried: a driver that
 * needs contiguous memory takes one whose pages happen to be adjacent, and refuses the next.
 */
export function tryImport(
  party: Party,
  buffers: readonly SharedBuffer[],
  set: CapabilitySet,
  allocator: string,
): string | undefined {
  try {
    for (const buffer of buffers) {
      const reason = party.tryImport?.(buffer, set, allocator);
      if (reason !== undefined) return reason;
    }
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** What a device can do at all for a usage. */
export interface DeviceSupport {
  readonly formats: readonly string[];
  readonly maxWidth: number;
  readonly maxHeight: number;
}

/** Anything that reads or writes buffers. Without `usage`, a device assumes its ordinary one. */
export interface Device {
  /** The device's sets for this request and usage. */
  participant(request: Request, usage?: readonly Usage[]): Party;
  support(usage?: readonly Usage[]): DeviceSupport;
}

/** What each device's `participant` checks first. The fields are checked in the negotiation. */
export function checkDeviceArguments(request: Request, usage: readonly Usage[] | undefined): void {
  checkObject(request, 'request', '{ width: 640, height: 480 }');
  if (usage === undefined || Array.isArray(usage)) return;
  refuse('usage', "a list such as ['cpu-write']", usage);
}
