// The device's end of USB/IP (Documentation/usb/usbip_protocol.rst), with one bulk endpoint.
import type { Socket } from 'node:net';

export interface Transfer {
  readonly id: number;
  readonly inward: boolean;
  /** The most bytes that the host takes, or those that it sends. */
  readonly length: number;
  readonly setup: Buffer;
  readonly data: Buffer;
}

export type Answer = Buffer | 'stall' | { readonly retryAfterMs: number };

const HEADER_BYTES = 48;
const [SUBMIT, SUBMITTED, UNLINKED] = [1, 3, 4];
const [EPIPE, ECONNRESET] = [32, 104];

/** Bulk transfers are answered in order. One that waits does not hold up control transfers. */
export function serveUsbip(
  socket: Socket,
  onControl: (transfer: Transfer) => Answer,
  onBulk: (transfer: Transfer) => Answer,
): void {
  let received = Buffer.alloc(0);
  let waiting: Transfer[] = [];
  let latest = 0;
  /** An unlink can overtake its transfer, and vhci_hcd drops a device that then answers both. */
  const earlyUnlinks = new Map<number, number>();
  let timer: NodeJS.Timeout | undefined;

  function send(command: number, id: number, status: number, length = 0, data?: Buffer) {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt32BE(command, 0);
    header.writeUInt32BE(id, 4);
    header.writeInt32BE(status, 20);
    header.writeUInt32BE(length, 24);
    socket.write(data ? Buffer.concat([header, data]) : header);
  }

  function complete({ id, inward, length }: Transfer, answer: Answer) {
    if (!Buffer.isBuffer(answer)) return send(SUBMITTED, id, -EPIPE);
    const data = answer.subarray(0, length);
    send(SUBMITTED, id, 0, inward ? data.length : length, data);
  }

  function serveBulk() {
    clearTimeout(timer);
    while (waiting[0]) {
      const answer = onBulk(waiting[0]);
      if (typeof answer === 'object' && 'retryAfterMs' in answer) {
        timer = setTimeout(serveBulk, answer.retryAfterMs);
        return;
      }
      complete(waiting.shift()!, answer);
    }
  }

  /** False if the next message has not all arrived. */
  function takeMessage(): boolean {
    if (received.length < HEADER_BYTES) return false;
    const word = (index: number) => received.readUInt32BE(4 * index);
    const [command, id, inward, endpoint, length] = [
      word(0),
      word(1),
      word(3) === 1,
      word(4),
      word(6),
    ];
    const end = HEADER_BYTES + (command === SUBMIT && !inward ? length : 0);
    if (received.length < end) return false;
    if (command === SUBMIT) {
      const [setup, data] = [
        received.subarray(40, HEADER_BYTES),
        received.subarray(HEADER_BYTES, end),
      ];
      const transfer = { id, inward, length, setup, data };
      latest = id;
      const unlink = earlyUnlinks.get(id);
      if (unlink !== undefined) send(UNLINKED, unlink, -ECONNRESET);
      else if (endpoint === 0) complete(transfer, onControl(transfer));
      else waiting.push(transfer);
    } else if (word(5) > latest) {
      earlyUnlinks.set(word(5), id);
    } else {
      const others = waiting.filter((transfer) => transfer.id !== word(5));
      send(UNLINKED, id, others.length < waiting.length ? -ECONNRESET : 0);
      waiting = others;
    }
    received = received.subarray(end);
    return true;
  }

  socket.on('data', (chunk: Buffer) => {
    received = Buffer.concat([received, chunk]);
    while (takeMessage());
    serveBulk();
  });
}
