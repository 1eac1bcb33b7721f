import { fstatSync, realpathSync } from 'node:fs';
import type { BorrowedFd } from '../sys/fd.js';

/** A `dev_t` as `major:minor`, by the encoding of makedev(3). */
export function deviceNumbers(device: bigint): string {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xffff_f000n);
  const minor = (device & 0xffn) | ((device >> 12n) & 0xffff_ff00n);
  return `${major}:${minor}`;
}

/**
 * The opaque `device` of a participant or an allocator, from a character device's `dev_t` or an fd
 * open on it. A GPU's primary and render nodes give the same string. Where sysfs is hidden, each
 * node equals only itself, which can cost a match on the `INVALID` modifier but never fakes one.
 */
export function deviceIdentity(node: bigint | BorrowedFd): string {
  const own = nodeIdentity(typeof node === 'bigint' ? node : deviceOf(node));
  try {
    return realpathSync.native(`/sys/dev/${own}/device`).replace('/sys/devices/', '');
  } catch {
    return own;
  }
}

/** The identity of one node, which needs no sysfs: `char/226:0`. */
export function nodeIdentity(device: bigint): string {
  return `char/${deviceNumbers(device)}`;
}

/** The `dev_t` behind an fd. Throws unless it is open on a character device. */
function deviceOf(fd: BorrowedFd): bigint {
  const status = fstatSync(fd.raw, { bigint: true });
  if (!status.isCharacterDevice()) throw new Error('not a device node');
  return status.rdev;
}
