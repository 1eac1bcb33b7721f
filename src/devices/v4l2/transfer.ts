import type { SharedBuffer } from '../../buffers/buffer.js';
import type { BufferLayout } from '../../negotiation/index.js';
import type { Slot } from './ioctls.js';

/** The way by which frames get from a driver's queue into the negotiated buffers. */
export interface Transfer {
  /** Throws unless frames can go into `buffer`. */
  check(buffer: SharedBuffer): void;
  /** Asks the driver for a frame for `buffer`. */
  lend(buffer: SharedBuffer): void;
  /** The buffer that a dequeued slot's frame is for. */
  take(slot: Slot): SharedBuffer;
  /** Puts the frame there. A promise resolves to what is wrong with the frame, or to nothing. */
  deliver(slot: Slot, buffer: SharedBuffer): Promise<string | undefined> | undefined;
  /** Gives the driver the slots that it is still owed. */
  refill(): void;
}

export function wrongLayout(wanted: BufferLayout, { layout }: SharedBuffer): Error | undefined {
  const [ours, theirs] = [shapeOf(wanted), shapeOf(layout)];
  return ours === theirs ? undefined : new Error(`the stream is for ${ours}, not ${theirs}`);
}

function shapeOf({ width, height, format, planes }: BufferLayout): string {
  const places = planes.map(({ offset, stride }) => `stride ${stride} at ${offset}`);
  return `${width}x${height} ${format} (${places.join(', ')})`;
}
