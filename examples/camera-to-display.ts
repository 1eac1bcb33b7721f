// Buffers that suit both a camera and a display, in one process and without Wayland.
//   node dist/examples/camera-to-display.js /dev/video0 /dev/dri/card0
import { Allocators, allocate, loadConfig } from 'wlalloc/allocators';
import { KmsDevice, V4l2Device } from 'wlalloc/devices';

const [video = '/dev/video0', card = '/dev/dri/card0'] = process.argv.slice(2);
using camera = V4l2Device.open(video);
using display = KmsDevice.open(card);
using allocators = Allocators.open({ drm: display, config: loadConfig() });

const request = { width: 1280, height: 720 };
const participants = [
  camera.participant(request, ['device-write']),
  display.participant(request, ['display']),
];
using pool = await allocate({ request, participants, allocators });

if (pool.ok)
  console.log(`${pool.buffers.length} ${pool.layout.format} buffers from ${pool.allocator.name}`);
else for (const { message } of pool.conflicts) console.log(message);
