import { formatInfo, LINEAR, planeExtent } from 'wlalloc';
import { createSealedMemfd } from 'wlalloc/allocators';
import { type Pixels, SharedBuffer } from 'wlalloc/devices';

type Picture = Pixels['layout'];

/** Where a picture's planes lie when they follow each other without padding, as in a Y4M frame. */
export function packedPlanes({ format, width, height }: Picture): {
  planes: { offset: number; stride: number }[];
  size: number;
} {
  const info = formatInfo(format);
  let size = 0;
  const planes = info?.planes.map((_, plane) => {
    const { rowBytes, rows } = planeExtent(info, plane, width, height);
    const offset = size;
    size += rowBytes * rows;
    return { offset, stride: rowBytes };
  });
  return { planes: planes ?? [], size };
}

/**
 * A buffer for a frame on its way to another format. The kernel reads straight into a memfd, whereas
 * the memory of `createPixels` would cost one more copy.
 */
export function stagingBuffer(picture: Picture): SharedBuffer {
  const { planes, size } = packedPlanes(picture);
  using fd = createSealedMemfd('wlalloc staging', size);
  const layout = { ...picture, modifier: LINEAR, rows: picture.height, planes, sizes: [size] };
  return new SharedBuffer(layout, [fd], false);
}
