import { Allocators, loadConfig } from 'wlalloc/allocators';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { cpu } from 'wlalloc/devices';
import { Server } from 'wlalloc/wayland';

/**
 * What the display can do. With real hardware, start from `KmsDevice.participant(request)`.
 * @param {import('wlalloc').Request} request
 * @returns {import('wlalloc/devices').Party}
 */
function display(request) {
  const reader = cpu.participant(request, ['cpu-read']);
  return {
    name: 'display',
    usage: ['display'],
    buffers: { held: 2 },
    sets: [
      // A plane shows these as they are.
      { formats: ['NV12', 'XRGB8888'], constraints: { dmabuf: true, strideAlign: 256 } },
      // Anything else is composited by the CPU, which is one copy.
      { formats: ['XRGB8888'], copies: 1, constraints: { cpuReads: true } },
    ],
    // Gets a real buffer before any client does. Returning a reason brings the next candidate.
    tryImport(buffer, set, allocator) {
      if (set.copies) return reader.tryImport?.(buffer, set, allocator);
      return allocator === 'udmabuf' ? 'the plane cannot show scattered pages' : undefined;
    },
  };
}

/** @type {import('wlalloc/compositor').AccessPolicy} */
const policy = {
  grant({ identity = 'the compositor', participant, access, layout }) {
    console.log(`${JSON.stringify(participant)} of ${identity} may ${access} ${layout.format}`);
    return layout.protected === undefined;
  },
};

const config = loadConfig();
const server = new Server({ logger: console.error });
const allocators = Allocators.open({ config });
const global = new AllocatorGlobal(server, { allocators, display, policy, quotas: config.quotas });
console.log(`listening on ${server.listen({ name: process.argv[2] }).name}`);

await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
global.close();
allocators.close();
server.close();
