/** Between our buffers and libcamera's lists of planes. */
import { SharedBuffer } from '../../buffers/buffer.js';
import type { BufferLayout } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { dmabufSize } from '../../sys/dmabuf.js';
import { OwnedFd } from '../../sys/fd.js';
import { planeStride } from '../v4l2/participant.js';
import { infoOf } from '../v4l2/picture.js';
import type { Plane } from './calls.js';

/** libcamera takes planes for one buffer only if each starts where the one before it ends. */
export function planesOf({ layout, planes, fds }: SharedBuffer): Plane[] {
  return planes.map(({ fd, offset }, index) => {
    const end =
      fds.length > 1 ? layout.sizes[index] : (planes[index + 1]?.offset ?? layout.sizes[0]);
    return { fd: fd.raw, offset, length: (end ?? offset) - offset };
  });
}

/** One of the camera's own buffers, which holds the picture of `layout` at `stride`. */
export function adopt(
  planes: readonly Plane[],
  layout: BufferLayout,
  stride: number,
): SharedBuffer {
  const info = infoOf(layout);
  using copies = new Cleanup();
  const fds = [...new Set(planes.map(({ fd }) => fd))].map((raw) =>
    copies.use(OwnedFd.duplicate({ raw })),
  );
  const places = planes.map(({ offset }, index) => ({
    offset,
    stride: planeStride(info, index, stride),
  }));
  const own = { ...layout, rows: layout.height, planes: places, sizes: fds.map(dmabufSize) };
  return new SharedBuffer(own, fds, true);
}
