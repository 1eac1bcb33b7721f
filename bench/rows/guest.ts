import { spawnSync } from 'node:child_process';
import { AgentLine } from '../../test/guest/harness/line.js';
import { KERNEL_SCRIPT, Machine, quote } from '../../test/guest/harness/machine.js';
import type { Pipeline, Samples } from '../programs/camera-to-kms.js';
import { Missing, need, program, type Rig } from '../rig.js';
import type { Row } from '../table.js';

export async function* measure(rig: Rig): AsyncGenerator<Row> {
  need('qemu-system-x86_64', '/bin/busybox', 'cpio', 'setpriv', 'weston', 'gst-launch-1.0');
  if (process.arch !== 'x64' || spawnSync(KERNEL_SCRIPT, ['stock']).status !== 0) {
    throw new Missing('the guest needs x86-64, and a kernel from `scripts/guest-kernel stock`');
  }
  const machine = new Machine();
  rig.defer(() => machine.destroy());
  await machine.boot({ kind: 'stock', displays: { virtio_gpu: 'xres=1280,yres=720' } });
  const line = new AgentLine(machine.directory);
  rig.defer(() => line.close());

  async function sample(pipeline: Pipeline): Promise<Samples> {
    const command = [process.execPath, program('camera-to-kms'), pipeline].map(quote).join(' ');
    const output = { stdout: '', stderr: '' };
    const { status } = await line.send<{ status: number | null }>(
      { kind: 'start', command },
      (stream, text) => (output[stream] += text),
    ).done;
    if (status !== 0) {
      const said = output.stderr.trim() || `it ended with ${status ?? 'a signal'} and no message`;
      throw new Error(`the ${pipeline} pipeline failed in the guest: ${said}`);
    }
    return JSON.parse(output.stdout);
  }

  const weston = await sample('weston');
  const ours = await sample('zero-copy');
  const peer = "Weston's DRM back end, GStreamer";
  yield {
    work: 'Camera to KMS at 720p in the emulated guest, CPU of both processes per frame',
    unit: 'time',
    ours: ours.cpu,
    peer: [peer, weston.cpu],
    target: { times: 1.25 },
  };
  yield {
    work: 'Its time from capture to screen',
    unit: 'time',
    ours: ours.latency,
    peer: [peer, weston.latency],
  };
  yield {
    work: 'Its CPU per frame again: what avoiding the copy saves',
    unit: 'time',
    ours: ours.cpu,
    peer: ['ours through wl_shm and composition', (await sample('composited')).cpu],
  };
}
