import { Allocators, agreedLayout, allocate, createSealedMemfd } from 'wlalloc/allocators';
import { cpu, SharedBuffer } from 'wlalloc/devices';

const properties = { name: 'mine', rank: 100, dmabuf: false, maxBytes: 64 * 2 ** 20 };

/** @type {import('wlalloc/allocators').Allocator} */
const mine = {
  properties,
  async allocate(wanted) {
    const layout = agreedLayout(wanted, properties);
    const fds = [];
    try {
      for (const size of layout.sizes) fds.push(createSealedMemfd('mine', size));
      return new SharedBuffer(layout, fds, properties.dmabuf);
    } finally {
      // The buffer has taken the fds over, so this closes only what a failure left behind.
      for (const fd of fds) fd.close();
    }
  },
};

const allocators = Allocators.open();
allocators.add(mine);

const request = { width: 640, height: 480, formats: ['NV12'] };
const pool = await allocate({ request, participants: [cpu.participant(request)], allocators });
console.log(pool.ok ? `${pool.layout.sizes[0]} bytes from ${pool.allocator.name}` : pool.conflicts);
pool.close();
allocators.close();
