// The twin of peers/steady-client.c, on the client library.
import { writeSync } from 'node:fs';
import { Client } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';

const REPORT_EVERY = 100;

const client = await Client.connect({ broker: false });
const { surface } = await client.createWindow();
const swapchain = await client.createSwapchain(surface, {
  request: { width: 16, height: 16, formats: ['XRGB8888'], allocator: 'memfd' },
  participants: (request) => [cpu.participant(request)],
});
for (let presented = 1; ; presented++) {
  const frame = await swapchain.acquire();
  if (!(await frame.present())) throw new Error('a frame was not shown');
  frame[Symbol.dispose]();
  if (presented % REPORT_EVERY === 0) writeSync(1, `${presented}\n`);
}
