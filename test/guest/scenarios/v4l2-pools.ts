// Buffers for the V4L2 scenarios, and what is in them.
import { constants } from 'node:fs';
import {
  type Agreement,
  type Constraints,
  formatInfo,
  negotiate,
  planeExtent,
  type Request,
  type Usage,
} from 'wlalloc';
import { Allocators } from 'wlalloc/allocators';
import { blit, type Device, type Party, type SharedBuffer } from 'wlalloc/devices';
import { Cleanup } from '../../../src/sys/cleanup.js';
import { OwnedFd } from '../../../src/sys/fd.js';

export interface Order extends Partial<Request> {
  /** Of plane 0. */
  stride?: number;
  rows?: number;
  /** An fd for each plane. */
  separate?: boolean;
  /** Bytes after the picture. */
  spare?: number;
  /** Absent: 1 for a memfd, else 0. */
  copies?: number;
  /** In place of the five above: negotiate with a party that has these constraints. */
  beside?: Constraints;
  usage?: Usage[];
  card?: string;
  frameRate?: number;
}

export function requestOf({
  width = 320,
  height = 180,
  formats = ['NV12'],
  allocator,
}: Order): Request {
  return { width, height, formats, ...(allocator && { allocator }) };
}

/** Three buffers of just the layout that `order` spells out, in the colours that `party` names. */
export function spelledOut(order: Order, party: Party): Agreement {
  const { width, height, formats, allocator = 'dma-heap:system' } = requestOf(order);
  const { rows = height, separate, spare = 0, copies = Number(allocator === 'memfd') } = order;
  const info = formatInfo(formats![0]!)!;
  const extents = info.planes.map((_, plane) => planeExtent(info, plane, width, rows));
  const least = extents[0]!.rowBytes;
  const strides = extents.map(({ rowBytes }) => (rowBytes * (order.stride ?? least)) / least);
  const bytes = extents.map((extent, plane) => extent.rows * strides[plane]!);
  const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
  const planes = strides.map((stride, plane) => ({
    stride,
    offset: separate ? 0 : sum(bytes.slice(0, plane)),
  }));
  const sizes = separate ? bytes : [sum(bytes) + spare];
  const set = party.sets.find((one) => (one.copies ?? 0) === copies)!;
  const { colorEncodings, colorRanges } = set.constraints!;
  const colors = { colorEncoding: colorEncodings?.[0], colorRange: colorRanges?.[0] };
  const layout = { width, height, format: info.name, modifier: 0n, rows, planes, sizes, ...colors };
  return { ...layout, count: 3, copies, allocator, chosen: [set] } as never;
}

function negotiated(order: Order, party: Party, allocators: Allocators): Agreement {
  const result = negotiate({
    request: requestOf(order),
    participants: [party, { name: 'other', sets: [{ constraints: order.beside }] }],
    allocators: [...allocators].map(({ properties }) => properties),
  });
  if (!result.ok) throw new Error(result.conflicts[0]?.message);
  return result;
}

/** Buffers for `device`, and how to try and to capture into them. */
export async function poolFor(device: Device, order: Order) {
  using card = order.card ? OwnedFd.open(order.card, constants.O_RDWR) : undefined;
  using allocators = Allocators.open(card && { drm: { path: order.card!, fd: card } });
  const party = device.participant(requestOf(order), order.usage);
  const wanted = order.beside ? negotiated(order, party, allocators) : spelledOut(order, party);
  const allocator = [...allocators].find(({ properties }) => properties.name === wanted.allocator)!;
  using made = new Cleanup();
  const buffers: SharedBuffer[] = [];
  while (buffers.length < wanted.count) buffers.push(made.use(await allocator.allocate(wanted)));
  const { layout } = buffers[0]!;
  const options = {
    layout,
    count: wanted.count,
    copies: wanted.copies,
    frameRate: order.frameRate,
  };
  const refusal = (by: Party = party) =>
    by.tryImport!(buffers[0]!, wanted.chosen[0]!, wanted.allocator);
  return Object.assign(made.move(), { buffers, layout, options, refusal });
}

/** The middles of eight vertical bars, in the top and the bottom row, each as 0xRRGGBB. */
export function barsOf(buffer: SharedBuffer): number[][] {
  const { width, height } = buffer.layout;
  const words = new Uint32Array(width * height);
  const planes = [{ bytes: new Uint8Array(words.buffer), stride: width * 4 }];
  using pixels = buffer.access('read');
  blit(pixels, { layout: { width, height, format: 'XRGB8888' }, planes });
  return [0, height - 1].map((row) =>
    Array.from(
      { length: 8 },
      (_, bar) => words[row * width + Math.floor(((bar + 0.5) * width) / 8)]! & 0xffffff,
    ),
  );
}
