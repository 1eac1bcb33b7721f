import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { BorrowedFd } from '../sys/fd.js';
import { deviceIdentity } from './identity.js';

export const DRM_DIRECTORY = '/dev/dri';

/** The paths of this machine's render nodes, by number. */
export function listRenderNodes(): string[] {
  try {
    const names = readdirSync(DRM_DIRECTORY).filter((name) => name.startsWith('renderD'));
    return names.sort().map((name) => join(DRM_DIRECTORY, name));
  } catch {
    return [];
  }
}

/** The render node of the device that `node` belongs to. A display controller with no GPU has none. */
export function renderNodeOf(node: bigint | BorrowedFd): string | undefined {
  const identity = deviceIdentity(node);
  return listRenderNodes().find((path) => {
    const status = statSync(path, { bigint: true, throwIfNoEntry: false });
    return status !== undefined && deviceIdentity(status.rdev) === identity;
  });
}
