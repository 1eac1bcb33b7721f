// A USB Video Class webcam for the real uvcvideo driver, played over USB/IP to the guest's vhci_hcd.
//
//   node webcam.js FRAME.jpg...
//
// It is plugged in for as long as it runs. Like a laptop's, it has its large size at the full rate
// only as MJPEG, for which it sends the given files in turn.
import { readFileSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { BARS } from '../../../client-demo/pattern.js';
import { socketPair } from '../../../src/sys/socket.js';
import { type Answer, serveUsbip, type Transfer } from './usbip.js';
import { descriptors, FORMATS, streamingControl } from './webcam-descriptors.js';

const GET_STATUS = 0x80_00;
const GET_DESCRIPTOR = 0x80_06;
const CLASS_REQUEST = 0x20;
const [PROBE, COMMIT] = [1, 2];
const HIGH_SPEED = 3;
/** The flags of a payload's header: end of header, and end of frame. Bit 0 flips with each frame. */
const WHOLE_FRAME = 0x82;

const jpegs = process.argv.slice(2).map((path) => readFileSync(path));

/** BT.601 in limited range. */
function yuyvBars(width: number, height: number): Buffer {
  const row = Buffer.alloc(width * 2);
  for (const [bar, [red, green, blue]] of BARS.entries()) {
    const luma = 0.299 * red + 0.587 * green + 0.114 * blue;
    const y = 16 + (luma * 219) / 255;
    const u = 128 + ((blue - luma) * 224) / (1.772 * 255);
    const v = 128 + ((red - luma) * 224) / (1.402 * 255);
    row.fill(Buffer.from([y, u, y, v].map(Math.round)), (bar * width) / 4);
  }
  return Buffer.alloc(row.length * height, row);
}

/** The mode that the camera grants for what the host has proposed. */
function modeFor(control: Buffer) {
  const formatIndex = FORMATS[control[2]! - 1] ? control[2]! : 1;
  const { kind, sizes } = FORMATS[formatIndex - 1]!;
  const sizeIndex = sizes[control[3]! - 1] ? control[3]! : 1;
  const { width, height, rates } = sizes[sizeIndex - 1]!;
  const rate = rates.find((fps) => Math.round(1e7 / fps) === control.readUInt32LE(4)) ?? rates[0]!;
  return { formatIndex, sizeIndex, kind, width, height, rate };
}

let proposed = modeFor(Buffer.alloc(8));
let stream = { rate: 1, pictures: [] as Buffer[] };
let frames = 0;
let nextFrameAt = 0;
let unsent = Buffer.alloc(0);

function control({ setup, data }: Transfer): Answer {
  const [request, value] = [setup.readUInt16BE(0), setup.readUInt16LE(2)];
  const isRead = request >= 0x80_00;
  if (request === GET_DESCRIPTOR) return descriptors.get(value) ?? 'stall';
  if (request === GET_STATUS) return Buffer.alloc(2);
  if (!(setup[0]! & CLASS_REQUEST)) return isRead ? 'stall' : Buffer.alloc(0);
  if (![PROBE, COMMIT].includes(value >> 8)) return 'stall';
  if (isRead) return streamingControl(proposed);
  proposed = modeFor(data);
  if (value >> 8 === COMMIT) {
    const { kind, width, height, rate } = proposed;
    stream = { rate, pictures: kind === 'MJPG' ? jpegs : [yuyvBars(width, height)] };
    unsent = Buffer.alloc(0);
  }
  return Buffer.alloc(0);
}

/** Each frame is one payload, which the host reads in as many transfers as it needs. */
function video({ length }: Transfer): Answer {
  if (unsent.length === 0) {
    const wait = nextFrameAt - performance.now();
    if (wait > 0) return { retryAfterMs: wait };
    nextFrameAt = performance.now() + 1000 / stream.rate;
    const picture = stream.pictures[frames % stream.pictures.length]!;
    // A payload ends with a short transfer, so one that would fill its last gets a longer header.
    const header = (picture.length + 2) % length === 0 ? [3, WHOLE_FRAME, 0] : [2, WHOLE_FRAME];
    header[1]! |= frames++ % 2;
    unsent = Buffer.concat([Buffer.from(header), picture]);
  }
  const part = unsent.subarray(0, length);
  unsent = unsent.subarray(length);
  return part;
}

// This camera could not wake the port again.
writeFileSync('/sys/module/usbcore/parameters/autosuspend', '-1');
const [device, host] = socketPair();
const hub = '/sys/devices/platform/vhci_hcd.0';
const [, port] = /^hs +(\d+) 004/m.exec(readFileSync(`${hub}/status`, 'latin1'))!;
writeFileSync(`${hub}/attach`, `${Number(port)} ${host.raw} 1 ${HIGH_SPEED}`);
host[Symbol.dispose]();
serveUsbip(new Socket({ fd: device.raw }), control, video);
