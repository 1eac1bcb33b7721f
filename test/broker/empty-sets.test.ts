import { expect, test } from 'vitest';
import { encodeUsage } from 'wlalloc';
import { Allocators } from 'wlalloc/allocators';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { connect, Server, socketPair } from 'wlalloc/wayland';
import { Peer } from '../quotas/peer.js';

test.each([1, 2])(
  'at version %d, a participant with no bytes of sets has an empty list',
  async (version) => {
    using server = new Server();
    using allocators = Allocators.open();
    using _global = new AllocatorGlobal(server, { allocators });
    const [ours, theirs] = socketPair();
    server.adopt(theirs);
    using display = connect(ours);
    const member = (await Peer.on(display, version)).own();
    for (const pieces of [[], [new Uint8Array()]]) {
      member.proxy.addParticipant('camera', encodeUsage({ unable: 'is unplugged' }));
      for (const piece of pieces) member.proxy.addSets(piece);
      expect(await member.commit().answer()).toMatch(/^conflict: .*camera is unplugged/);
    }
  },
);
