import { once } from 'node:events';
import type { SharedBuffer } from '../../buffers/buffer.js';
import { CompositorDevice } from '../../devices/compositor/compositor.js';
import { connect, ProtocolError } from '../../wayland/index.js';
import type { Ask } from './trials.js';

/**
 * Makes each trial on a connection of its own. Clients choose the layout, and a compositor may answer
 * one that it dislikes with a protocol error, which must not end the broker for everybody.
 */
export function askApart(socket: string): Ask {
  return async (buffer, signal) => {
    using display = connect(socket);
    signal.addEventListener('abort', () => display.close());
    let refusal: string | undefined;
    try {
      using compositor = await CompositorDevice.open(display);
      refusal = await tryOn(compositor, buffer);
    } finally {
      signal.throwIfAborted();
    }
    const { error } = display;
    if (error instanceof ProtocolError) return `the compositor answered it with ${error.message}`;
    if (error) throw error;
    return refusal;
  };
}

/** For a broker that was handed its one connection in `WAYLAND_SOCKET`, and can make no other. */
export function askOn(compositor: CompositorDevice): Ask {
  return (buffer, signal) =>
    Promise.race([
      tryOn(compositor, buffer),
      once(signal, 'abort').then(() => Promise.reject(signal.reason as Error)),
    ]);
}

async function tryOn(
  compositor: CompositorDevice,
  buffer: SharedBuffer,
): Promise<string | undefined> {
  const outcome = await compositor.importBuffer(buffer);
  if (typeof outcome === 'string') return outcome;
  outcome[Symbol.dispose]();
  return undefined;
}
