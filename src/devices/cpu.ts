import type { SharedBuffer } from '../buffers/buffer.js';
import { BLIT_FORMATS, MAX_SIDE } from '../buffers/pixels/image.js';
import { LINEAR, type Usage } from '../negotiation/index.js';
import type { CpuAccess } from '../sys/dmabuf.js';
import { messageOf } from '../sys/errors.js';
import { checkDeviceArguments, type Device } from './device.js';

const ORDINARY_USAGE: readonly Usage[] = ['cpu-read', 'cpu-write'];

function accessFor(usage: readonly Usage[]): CpuAccess | undefined {
  if (usage.length === 0 || !usage.every((one) => ORDINARY_USAGE.includes(one))) return undefined;
  return usage.includes('cpu-write') ? 'write' : 'read';
}

/** Only the exporter knows whether it allows a mapping: some GPU drivers export read-only. */
function whyUnmappable(buffer: SharedBuffer, access: CpuAccess): string | undefined {
  const { layout } = buffer;
  if (layout.protected !== undefined) return 'protected memory cannot be mapped';
  if (layout.modifier !== LINEAR) return 'only a linear buffer has a CPU layout';
  try {
    buffer.premap(access);
    return undefined;
  } catch (error) {
    return `cannot map it to ${access}: ${messageOf(error)}`;
  }
}

/**
 * This process's own code as a device: any linear buffer that it can map. Its usages are `cpu-read`
 * and `cpu-write`, both by default. For any other it has no sets. Unless the request names formats, it
 * takes only those that `blit` and `fill` can draw.
 */
export const cpu: Device = {
  participant(request, usage = ORDINARY_USAGE) {
    checkDeviceArguments(request, usage);
    const { formats = BLIT_FORMATS } = request;
    const access = accessFor(usage);
    if (!access) return { name: 'cpu', usage, sets: [] };
    return {
      name: 'cpu',
      usage,
      sets: [{ formats, modifiers: [LINEAR] }],
      tryImport: (buffer) => whyUnmappable(buffer, access),
    };
  },

  support(usage = ORDINARY_USAGE) {
    if (!accessFor(usage)) return { formats: [], maxWidth: 0, maxHeight: 0 };
    return { formats: BLIT_FORMATS, maxWidth: MAX_SIDE, maxHeight: MAX_SIDE };
  },
};
