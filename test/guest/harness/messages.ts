import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

export type Order =
  | { kind: 'call'; module: string; name: string; args: unknown[] }
  | { kind: 'start'; command: string }
  | { kind: 'signal'; program: number; signal: NodeJS.Signals };

export type Report =
  | { kind: 'output'; stream: 'stdout' | 'stderr'; text: string }
  | { kind: 'done'; value: unknown }
  | { kind: 'failed'; error: Error; fields: object };

/** A report carries the id of the order that it answers. */
export type Numbered<Message> = Message & { id: number };

/** The agent writes this control character to the console once it takes orders, and every second. */
export const HEARTBEAT = '\x06';

/** The emulated serial line is slow, so anything longer goes through the shared directory. */
const MAX_INLINE_BYTES = 512;

export function encode(message: Numbered<Order | Report>, shared: string): string {
  const bytes = serialize(message);
  if (bytes.length <= MAX_INLINE_BYTES) return `${bytes.toString('base64')}\n`;
  const name = `.message-${randomUUID()}`;
  writeFileSync(join(shared, name), bytes);
  return `${name}\n`;
}

export function decode<Message>(line: string, shared: string): Numbered<Message> {
  if (!line.startsWith('.')) return deserialize(Buffer.from(line, 'base64'));
  const bytes = readFileSync(join(shared, line));
  rmSync(join(shared, line));
  return deserialize(bytes);
}
