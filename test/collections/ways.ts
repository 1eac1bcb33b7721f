// The same test, on a server and in the client's own process. A broker is a server.
import { vi } from 'vitest';
import { Allocators } from 'wlalloc/allocators';
import { Client, type CollectionOptions } from 'wlalloc/client';
import { connect, Server, socketPair } from 'wlalloc/wayland';
import { Cleanup } from '../../src/sys/cleanup.js';
import { REQUEST, Rig } from '../support/rig.js';

export const WAYS = ['compositor', 'local'] as const;

/** A client that gets its buffers from a rig's allocators by the given way. */
export async function connectBy(way: (typeof WAYS)[number]) {
  const cleanup = new Cleanup();
  const rig = cleanup.use(new Rig());
  async function local() {
    const [ours, theirs] = socketPair();
    cleanup.use(new Server()).adopt(theirs);
    using _open = vi.spyOn(Allocators, 'open').mockReturnValue(rig.allocators);
    return cleanup.use(
      await Client.connect({ display: cleanup.use(connect(ours)), broker: false }),
    );
  }
  const client = await (way === 'local' ? local() : rig.client());
  const own = (participants: CollectionOptions['participants'], options = {}) =>
    client.createCollection({ request: REQUEST, participants, ...options });
  return Object.assign(cleanup, { rig, client, own });
}

/** Lets the other side act on everything that it has been sent. */
export async function settle(client: Client) {
  for (let turn = 0; turn < 8; turn++) await client.display.roundtrip();
}
