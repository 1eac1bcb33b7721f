import { fstatSync, readSync } from 'node:fs';
import type { BorrowedFd } from '../../sys/fd.js';
import type { ZwpLinuxDmabufFeedbackV1 } from '../../wayland/index.js';
import { ZwpLinuxDmabufFeedbackV1TrancheFlags } from '../../wayland/index.js';
import { addPair, type Tranche } from './description.js';

export interface Feedback {
  readonly tranches: readonly Tranche[];
  /** The `dev_t` that the compositor imports buffers to. */
  readonly mainDevice: bigint | undefined;
}

/** A table entry: a fourcc, four bytes of padding, a modifier. */
const ENTRY_BYTES = 16;
/** Indices have 16 bits. */
const MAX_TABLE_BYTES = ENTRY_BYTES * 2 ** 16;
/** Compositors send one for each GPU and one for scanout. */
const MAX_TRANCHES = 64;
/** In all the tranches of a batch: four whole tables. */
const MAX_INDICES = 2 ** 18;

/** Calls `onFeedback` with each whole batch that a linux-dmabuf feedback object receives. */
export function readFeedback(
  proxy: ZwpLinuxDmabufFeedbackV1,
  onFeedback: (feedback: Feedback) => void,
): void {
  let table: Buffer = Buffer.alloc(0);
  let mainDevice: bigint | undefined;
  let tranches: Tranche[] = [];
  let formats = new Map<string, Set<bigint>>();
  let scanout = false;
  let device: bigint | undefined;
  let indexCount = 0;
  proxy.on({
    formatTable(fd, size) {
      table = readTable(fd, size);
    },
    mainDevice(bytes) {
      mainDevice = readDevice(bytes);
    },
    trancheTargetDevice(bytes) {
      device = readDevice(bytes);
    },
    trancheFlags(flags) {
      scanout = (flags & ZwpLinuxDmabufFeedbackV1TrancheFlags.scanout) !== 0;
    },
    trancheFormats(bytes) {
      const indices = Buffer.from(bytes);
      indexCount += indices.length / 2;
      if (indexCount > MAX_INDICES) throw malformed(`it has more than ${MAX_INDICES} indices`);
      for (let at = 0; at + 2 <= indices.length; at += 2) {
        const entry = indices.readUInt16LE(at) * ENTRY_BYTES;
        if (entry + ENTRY_BYTES > table.length) throw malformed('an index is past its table');
        addPair(formats, table.readUInt32LE(entry), table.readBigUInt64LE(entry + 8));
      }
    },
    trancheDone() {
      if (tranches.push({ scanout, device, formats }) > MAX_TRANCHES) {
        throw malformed(`it has more than ${MAX_TRANCHES} tranches`);
      }
      [formats, scanout, device] = [new Map(), false, undefined];
    },
    done() {
      const feedback = { tranches, mainDevice };
      [tranches, indexCount] = [[], 0];
      onFeedback(feedback);
    },
  });
}

function readDevice(bytes: Uint8Array): bigint | undefined {
  return bytes.length === 8 ? Buffer.from(bytes).readBigUInt64LE() : undefined;
}

/** Reads rather than maps, so that a file that is short or shrinks does no harm. */
function readTable(fd: BorrowedFd, size: number): Buffer {
  if (!fstatSync(fd.raw).isFile()) throw malformed('its table is not a file');
  const table = Buffer.alloc(Math.min(size, MAX_TABLE_BYTES));
  return table.subarray(0, readSync(fd.raw, table, 0, table.length, 0));
}

function malformed(problem: string): Error {
  return new Error(`the compositor's linux-dmabuf feedback is malformed: ${problem}`);
}
