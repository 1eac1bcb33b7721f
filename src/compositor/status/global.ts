import { Cancelled, type Pace, Waiting } from '../../collection/pace.js';
import { modifiersInHex } from '../../negotiation/modifiers.js';
import { createReadOnlyMemfd } from '../../sys/memfd.js';
import { type Server, WlallocStatusV1Resource } from '../../wayland/index.js';
import { isTrusted } from '../trust.js';
import type { Status } from './status.js';

/** Offers `wlalloc_status_v1` until the result is disposed. */
export function offerStatus(server: Server, pace: Pace, report: () => Status): Disposable {
  const bind = (resource: WlallocStatusV1Resource) => {
    const waiting = new Waiting();
    resource.onDestroy(() => waiting[Symbol.dispose]());
    // In a queue of its own, so that a flood from this user's other programs can be looked at.
    pace
      .run('\0status', waiting, () => send(resource, report()))
      .catch((error: unknown) => error instanceof Cancelled || resource.client.fail(error));
  };
  // A report names every client and window.
  return server.addGlobal(WlallocStatusV1Resource, bind, { filter: isTrusted });
}

function send(resource: WlallocStatusV1Resource, status: Status): void {
  const bytes = Buffer.from(JSON.stringify(status, modifiersInHex));
  using fd = createReadOnlyMemfd('wlalloc status', bytes);
  resource.sendReport(fd, bytes.length);
}
