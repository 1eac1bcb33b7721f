import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../test/support/paths.js';
import type { Cost } from '../programs/load-file.js';
import { program, type Rig } from '../rig.js';
import { inTurn } from '../samples.js';
import type { Row } from '../table.js';

const MiB = 2 ** 20;

function writeGibibyte(path: string): void {
  const file = openSync(path, 'w');
  const chunk = randomBytes(16 * MiB);
  for (let written = 0; written < 1024 * MiB; written += chunk.length) writeFileSync(file, chunk);
  fsyncSync(file);
  closeSync(file);
}

export async function measure(rig: Rig): Promise<Row[]> {
  // The temporary directory may be in memory.
  const path = join(ROOT, `build/bench-${process.pid}.bin`);
  rig.defer(() => rmSync(path, { force: true }));
  writeGibibyte(path);

  const peaks = { load: [] as number[], copy: [] as number[] };
  const sampler = (way: keyof typeof peaks) => async () => {
    // Drops the file from the page cache, so that both ways read the disk.
    execFileSync('dd', [`if=${path}`, 'iflag=nocache', 'count=0', 'status=none']);
    const cost = await rig.result<Cost>([process.execPath, program('load-file'), way, path]);
    peaks[way].push(cost.memory);
    return cost.time;
  };
  const times = await inTurn(5, { load: sampler('load'), copy: sampler('copy') });
  const peer = 'reading into a Buffer, and copying';
  return [
    {
      work: 'Filling a buffer from a 1 GiB file',
      unit: 'time',
      ours: times.load,
      peer: [peer, times.copy],
      target: { better: 1.5 },
    },
    {
      work: "Its peak memory, Node's own included",
      unit: 'memory',
      ours: peaks.load,
      peer: [peer, peaks.copy],
    },
  ];
}
