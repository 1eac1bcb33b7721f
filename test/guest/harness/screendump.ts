import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { filesOf } from './machine.js';

export interface Screen {
  readonly width: number;
  readonly height: number;
  /** Three bytes a pixel, top row first. */
  readonly rgb: Buffer;
  pixel(x: number, y: number): number[];
}

async function executeQmp(path: string, command: object): Promise<void> {
  const socket = connect(path);
  try {
    const commands = [{ execute: 'qmp_capabilities' }, command];
    for await (const line of createInterface({ input: socket })) {
      const reply = JSON.parse(line);
      if (reply.error) throw new Error(`QMP: ${reply.error.desc}`);
      if (reply.event) continue;
      if (commands.length === 0) return;
      socket.write(JSON.stringify(commands.shift()));
    }
    throw new Error('QEMU closed its control socket');
  } finally {
    socket.destroy();
  }
}

/** Presses keys together on the machine's keyboard. The names are QEMU's. */
export function pressKeys(directory: string, names: readonly string[]): Promise<void> {
  const keys = names.map((data) => ({ type: 'qcode', data }));
  return executeQmp(filesOf(directory).qmp, { execute: 'send-key', arguments: { keys } });
}

/** What one output of a display of the machine in `directory` shows. pl111 has no name in QEMU. */
export async function screendump(directory: string, device: string, head: number): Promise<Screen> {
  const filename = join(directory, 'screen.ppm');
  await executeQmp(filesOf(directory).qmp, {
    execute: 'screendump',
    arguments: device === 'pl111' ? { filename } : { filename, device, head },
  });
  const file = readFileSync(filename);
  const [header, columns, rows] = /^P6\s(\d+) (\d+)\s255\s/.exec(file.toString('latin1', 0, 32))!;
  const [width, height, rgb] = [Number(columns), Number(rows), file.subarray(header.length)];
  const pixel = (x: number, y: number) => [...rgb.subarray((y * width + x) * 3).subarray(0, 3)];
  return { width, height, rgb, pixel };
}
