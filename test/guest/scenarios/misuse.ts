import { fill, SharedBuffer } from 'wlalloc/devices';
import { isDmabuf } from '../../../src/sys/dmabuf.js';
import { OwnedFd } from '../../../src/sys/fd.js';
import { allocate } from './files.js';

/** What each side sees of a buffer, as its producer draws and its reader writes where it may not. */
export async function writeThroughReader(allocator: string, card: string) {
  // Two parts of those that are copied.
  const picture = { format: 'XRGB8888', width: 1024, height: 600 };
  using producer = await allocate(allocator, picture, 0, card);
  using reader = new SharedBuffer(producer.layout, [OwnedFd.duplicate(producer.fds[0])], true);
  using drawn = producer.access('write');
  const pixels = reader.access('read');
  const { bytes } = pixels.planes[0];

  fill(drawn, [1, 1, 1]);
  const live = bytes[0];
  bytes[0] = 2;
  const seen = { live, beside: bytes[1], producer: drawn.planes[0].bytes[0] };
  pixels.close();
  fill(drawn, [3, 3, 3]);
  using again = reader.access('read');
  return { dmabuf: isDmabuf(reader.fds[0]), ...seen, afterwards: again.planes[0].bytes[0] };
}
