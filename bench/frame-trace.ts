// The kernel's own record of frames on their way from vivid to virtio-gpu, so that every pipeline is
// counted and timed alike.
import { readFileSync, writeFileSync } from 'node:fs';

const TRACING = '/sys/kernel/debug/tracing';
const EVENTS = ['vb2/vb2_buf_done', 'v4l2/v4l2_dqbuf', 'virtio_gpu/virtio_gpu_cmd_queue'];
/** `VIRTIO_GPU_CMD_RESOURCE_FLUSH`, which ends each flip. */
const FLUSHES = 'type == 0x104';

/** Starts a new trace, and returns a function that reads all of it. */
export function startTrace(): () => string {
  writeFileSync(`${TRACING}/events/virtio_gpu/virtio_gpu_cmd_queue/filter`, FLUSHES);
  for (const event of EVENTS) writeFileSync(`${TRACING}/events/${event}/enable`, '1');
  writeFileSync(`${TRACING}/trace`, '');
  return () => readFileSync(`${TRACING}/trace`, 'latin1');
}

/**
 * For each frame that was taken from the camera, the nanoseconds from the driver's finishing it to its
 * flip, or nothing if it had none. That is the last flip before the next frame is taken, since Weston
 * first flips to the old picture to learn the time. So a frame must take less than the camera's period.
 */
export function latenciesIn(trace: string): (number | undefined)[] {
  const finished = new Map<string | undefined, number>();
  const latencies: (number | undefined)[] = [];
  let captured: number | undefined;
  for (const [, seconds, event, index] of trace.matchAll(
    / ([\d.]+): (\w+):(?:.* index = (\d+))?/g,
  )) {
    const time = Math.round(Number(seconds) * 1e9);
    if (event === 'vb2_buf_done') {
      finished.set(index, time);
    } else if (event === 'v4l2_dqbuf') {
      captured = finished.get(index);
      latencies.push(undefined);
    } else if (captured !== undefined) {
      latencies[latencies.length - 1] = time - captured;
    }
  }
  return latencies;
}
