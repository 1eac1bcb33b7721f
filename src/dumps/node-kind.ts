import { statSync } from 'node:fs';
import { deviceNumbers } from '../devices/identity.js';

/** By the major numbers of V4L2 and DRM. */
const KINDS = new Map<number, 'camera' | 'display'>([
  [81, 'camera'],
  [226, 'display'],
]);

/** Nothing for any other path, even one that cannot be reached: reading it will say why. */
export function kindOfNode(path: string): 'camera' | 'display' | undefined {
  try {
    const status = statSync(path, { bigint: true });
    const major = Number.parseInt(deviceNumbers(status.rdev), 10);
    return status.isCharacterDevice() ? KINDS.get(major) : undefined;
  } catch {
    return undefined;
  }
}
