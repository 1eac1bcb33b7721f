import type { Client } from '../wayland/index.js';

/** Whether a client is of the server's own user, and outside any sandbox. */
export function isTrusted({ label, credentials }: Client): boolean {
  return label === undefined && credentials.uid === process.geteuid?.();
}
