import { readFileSync } from 'node:fs';
import { coreAddon } from './addon.js';
import { codeOf } from './errors.js';
import type { BorrowedFd } from './fd.js';

const native = coreAddon<{
  dmabufSize(fd: number): number;
  dmabufSync(fd: number, flags: number): void;
  dmabufSetName(fd: number, name: string): void;
  dmabufIdle(fd: number, forWriting: boolean): boolean;
  onDmabufFileSystem(fd: number): boolean;
}>();

/** What the CPU will do with a buffer. `write` allows reading too. */
export type CpuAccess = 'read' | 'write';

// A writer may leave parts of a cache line untouched, so it syncs in both directions.
const SYNC_DIRECTION = { read: 1, write: 3 } as const;
const SYNC_END = 4;

export function isDmabuf(fd: BorrowedFd): boolean {
  // fstatfs would call into the file's file system, which a hostile peer may be serving through
  // FUSE. It is the fallback for a sandbox without /proc.
  try {
    return dmabufExporter(fd) !== undefined;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    return native.onDmabufFileSystem(fd.raw);
  }
}

/** The kernel's name for whoever made the memory, such as `system`, `udmabuf` or `drm`. */
export function dmabufExporter(fd: BorrowedFd): string | undefined {
  return /^exp_name:\s*(.*)$/m.exec(readFileSync(`/proc/self/fdinfo/${fd.raw}`, 'latin1'))?.[1];
}

export function dmabufSize(fd: BorrowedFd): number {
  return native.dmabufSize(fd.raw);
}

/** Labels the buffer in debugfs and fdinfo. The kernel keeps 31 bytes. */
export function nameDmabuf(fd: BorrowedFd, name: string): void {
  native.dmabufSetName(fd.raw, name);
}

/** Whether the buffer's fences allow `access` right now. */
export function isDmabufIdle(fd: BorrowedFd, access: CpuAccess): boolean {
  return native.dmabufIdle(fd.raw, access === 'write');
}

/** Makes caches coherent for the CPU. Blocks until the buffer is idle. */
export function beginCpuAccess(fd: BorrowedFd, access: CpuAccess): void {
  native.dmabufSync(fd.raw, SYNC_DIRECTION[access]);
}

export function endCpuAccess(fd: BorrowedFd, access: CpuAccess): void {
  native.dmabufSync(fd.raw, SYNC_DIRECTION[access] | SYNC_END);
}
