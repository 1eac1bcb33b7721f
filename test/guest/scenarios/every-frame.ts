// Streams a camera as `wlalloc camera` does, but skips no frame however slow the screen is.
//
//   node every-frame.js NODE FRAMES
import { Client } from 'wlalloc/client';
import { CameraSource } from '../../../client-demo/sources/camera.js';
import { stream } from '../../../client-demo/stream.js';

const [node, frames] = process.argv.slice(2);
const options = { size: { width: 320, height: 180 }, fps: 10, allocator: 'dma-heap:system' };
using source = new CameraSource(node!, options);
using client = await Client.connect();
const swapchain = await client.createSwapchain((await client.createWindow()).surface, {
  request: source.request,
  participants: (request) => [source.participant(request)],
});
const counts = { submitted: 0, presented: 0, onPlane: 0, composited: 0 };
// The swapchain makes a round trip whenever a frame is late, as it is on a busy machine.
let probes = 0;
const roundtrip = client.display.roundtrip.bind(client.display);
client.display.roundtrip = () => ((probes += Math.sign(counts.submitted)), roundtrip());
const { signal } = new AbortController();
await stream(source, swapchain, { limit: Number(frames), counts, signal });
console.log(JSON.stringify({ frames: counts, probes }));
