// A V4L2 driver of which only the ioctls are faked. Importing this adds its hooks to the test file.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, vi } from 'vitest';
import { CAP, ioctls } from '../../src/devices/v4l2/ioctls.js';
import { fourccOf } from '../../src/negotiation/formats.js';
import { SharedBuffer, V4l2Device } from '../../src/public/devices.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';
import { checkForLeaks } from '../support/leaks.js';

export const directory = mkdtempSync(join(tmpdir(), 'wlalloc-v4l2-'));
/** A FIFO stands in for the node, because it can be watched. */
export const NODE = join(directory, 'video0');
execFileSync('mkfifo', [NODE]);
afterAll(() => rmSync(directory, { recursive: true }));
afterEach(() => vi.restoreAllMocks());
checkForLeaks();

export const REQUEST = { width: 500, height: 100, formats: ['YUYV'] };
export const LAYOUT = {
  width: 500,
  height: 100,
  format: 'YUYV',
  modifier: 0n,
  rows: 100,
  planes: [{ offset: 0, stride: 1000 }],
  sizes: [100_000],
};
export const OPTIONS = { layout: LAYOUT, count: 1, copies: 0 };

export const fail = (code) => () => {
  throw Object.assign(new Error(code), { code });
};
export const roundUp = (value, unit) => Math.ceil(value / unit) * unit;

/** A driver's TRY_FMT, from its rule for strides. */
export const granting =
  (strideFor, extraRows = 0) =>
  (_fd, _type, asked) => {
    const stride = strideFor(Math.max(asked.planes[0]?.stride ?? 0, 1000));
    return { ...asked, planes: [{ stride, size: stride * (asked.height + extraRows) }] };
  };

export function openFake(changes = {}, options = {}) {
  const calls = {
    v4l2QueryCapabilities: () => ({
      driver: 'fake',
      card: 'Fake',
      bus: 'platform:fake',
      capabilities: CAP.capture | CAP.streaming,
    }),
    v4l2EnumFormat: (_fd, _type, index) =>
      [{ fourcc: fourccOf('YUYV'), flags: 0, name: 'YUYV' }][index],
    v4l2TryFormat: granting(() => 1000),
    v4l2SetFormat: granting(() => 1000),
    v4l2RequestBuffers: (_fd, _type, _memory, count) => ({ count, capabilities: 0 }),
    v4l2QueueBuffer: () => ({ planes: [] }),
    v4l2StreamOn: () => {},
    v4l2StreamOff: () => {},
    ...changes,
  };
  for (const [name, call] of Object.entries(calls))
    vi.spyOn(ioctls, name as never).mockImplementation(call as never);
  return V4l2Device.open(NODE, options);
}

export function pretendDmabuf(size = 100_000) {
  using fd = createSealedMemfd('frame', size);
  return new SharedBuffer(LAYOUT, [fd], true);
}
