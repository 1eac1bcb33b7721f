import * as devices from 'wlalloc/devices';
import { SharedBuffer } from '../../../src/buffers/buffer.js';
import { OwnedFd } from '../../../src/sys/fd.js';

export const echo = (value: unknown) => value;

export const loadsPackageOnce = () => devices.SharedBuffer === SharedBuffer;

export function open(path: string): void {
  using _ = OwnedFd.open(path, 0);
}

export const hang = () => process.kill(process.pid, 'SIGSTOP');

export const crash = () => process.kill(process.pid, 'SIGKILL');
