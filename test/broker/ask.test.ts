import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import type { SharedBuffer } from '../../src/buffers/buffer.js';
import { askApart } from '../../src/compositor/broker/ask.js';

test('a trial that is given up closes its connection, and is no refusal', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'wlalloc-'));
  const silent = createServer().listen(join(directory, 'silent'));
  onTestFinished(() => {
    silent.close();
    rmSync(directory, { recursive: true });
  });
  await once(silent, 'listening');

  const deadline = new AbortController();
  const answer = askApart(join(directory, 'silent'))({} as SharedBuffer, deadline.signal);
  const [peer] = await once(silent, 'connection');
  const closed = once(peer.resume(), 'close');
  deadline.abort(new Error('too late'));
  await expect(answer).rejects.toThrow('too late');
  await closed;
});
