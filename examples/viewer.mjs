import { formatInfo } from 'wlalloc';
import { Allocators, loadConfig } from 'wlalloc/allocators';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { SharedBuffer } from 'wlalloc/devices';
import * as wl from 'wlalloc/wayland';

const formats = ['XRGB8888', 'ARGB8888'];
const config = loadConfig();
const server = new wl.Server({ logger: console.error });
const global = new AllocatorGlobal(server, {
  allocators: Allocators.open({ config }),
  quotas: config.quotas,
  display: () => ({
    name: 'viewer',
    buffers: { held: 2 },
    sets: [{ formats, copies: 1, constraints: { cpuReads: true, allocators: ['memfd'] } }],
  }),
});

/** @type {WeakMap<wl.WlBufferResource, SharedBuffer>} */
const memories = new WeakMap();
server.addGlobal(wl.WlShmResource, (shm) => {
  for (const format of formats) shm.sendFormat(formatInfo(format)?.shm ?? 0);
  shm.on({
    createPool(pool, received) {
      const fd = received.move();
      pool.onDestroy(() => fd.close());
      pool.on({
        createBuffer(buffer) {
          const layout = global.describe(fd);
          if (!layout)
            throw new wl.ProtocolError(pool, wl.WlShmError.invalidFd, 'not from wlalloc');
          const memory = new SharedBuffer(layout, [wl.OwnedFd.duplicate(fd)], false);
          memories.set(buffer, memory);
          buffer.onDestroy(() => memory.close());
        },
      });
    },
  });
});

server.addGlobal(wl.WlCompositorResource, (compositor) => {
  compositor.on({
    createSurface(surface) {
      /** @type {wl.WlBufferResource | null} */
      let attached = null;
      surface.on({
        attach: (buffer) => (attached = buffer),
        frame: (callback) => setTimeout(() => callback.sendDone(performance.now() >>> 0), 16),
        commit() {
          const pixels = attached?.alive ? memories.get(attached)?.access('read') : undefined;
          if (pixels) console.log(`first pixel: ${pixels.planes[0]?.bytes.slice(0, 3).join(' ')}`);
          pixels?.close();
          attached?.sendRelease();
          attached = null;
        },
      });
    },
  });
});

server.addGlobal(wl.XdgWmBaseResource, (shell) => {
  shell.on({
    getXdgSurface(window) {
      window.on({
        getToplevel(toplevel) {
          toplevel.sendConfigure(0, 0, new Uint8Array());
          window.sendConfigure(server.nextSerial());
        },
      });
    },
  });
});

console.log(`listening on ${server.listen({ name: process.argv[2] }).name}`);
process.once('SIGINT', () => server.close());
