/** The checks on what a caller passes in: memory above all. */

import { InputError } from '../negotiation/index.js';
import { refuse } from '../negotiation/input/arguments.js';
import type { CpuAccess } from '../sys/dmabuf.js';
import { Mapping } from '../sys/mapping.js';

const forReading = new WeakSet<ArrayBufferView>();

/** Marks a view as not to be written, even though its mapping would allow that. */
export function readOnly(bytes: Uint8Array): Uint8Array {
  forReading.add(bytes);
  return bytes;
}

export function checkAccess(access: CpuAccess): void {
  if (access === 'read' || access === 'write') return;
  const isBoth = typeof access === 'string' && /^r.*[w+]/i.test(access);
  refuse('access', '"read" or "write"', access, isBoth ? '; "write" allows reading too' : '');
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal === undefined || signal === null || typeof signal.throwIfAborted === 'function')
    return;
  refuse('options.signal', "an AbortSignal, such as a controller's `signal`", signal);
}

/**
 * A view of our own on the caller's memory, so that no getter of theirs runs later. Throws an
 * InputError that names `argument` unless the memory is a typed array that allows `access`.
 */
export function bytesOf(view: ArrayBufferView, argument: string, access: CpuAccess): Uint8Array {
  if (!ArrayBuffer.isView(view)) refuse(argument, 'a Uint8Array', view);
  const { buffer, byteOffset, byteLength } = view;
  // No view can be made on a buffer that is detached.
  if (byteLength === 0) return new Uint8Array();
  const bytes = new Uint8Array(buffer, byteOffset, byteLength);
  if (access === 'write' && (forReading.has(view) || Mapping.of(bytes)?.access === 'read')) {
    throw new InputError(`${argument}: it was opened for reading; use access('write')`);
  }
  return bytes;
}
