import { Client } from 'wlalloc/client';
import { cpu, fill } from 'wlalloc/devices';

const client = await Client.connect().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
const window = await client.createWindow({ title: 'fade' });
const swapchain = await client.createSwapchain(window.surface, {
  request: { width: 640, height: 480, formats: ['NV12', 'XRGB8888'] },
  participants: (request) => [cpu.participant(request, ['cpu-write'])],
});

for (let red = 0; red <= 255; red += 5) {
  const frame = await swapchain.acquire();
  const pixels = frame.buffer.access('write');
  fill(pixels, [red, 0, 128]);
  pixels.close();
  await frame.present();
  frame.close();
}
console.log(client.via, swapchain.collection.current?.terms.allocator.name);
client.close();
