import { existsSync, statSync } from 'node:fs';
import { deviceNumbers } from '../../src/devices/identity.js';
import { needsOf } from '../../src/devices/libcamera/list.js';
import type { SourceAccess } from './files.js';

/** libcamera finds devices through sysfs, and names a sensor by its place in the device tree. */
const READ = [
  '/sys/bus',
  '/sys/class',
  '/sys/dev',
  '/sys/devices',
  '/sys/firmware/devicetree',
  '/etc/libcamera',
];

/** Finds the camera that `libcamera` or `libcamera:ID` names, and what a sandbox needs to run it. */
export function reachLibcamera(
  name: string,
  events: { warning(line: string): void },
): SourceAccess {
  const { id, nodes, heaps } = needsOf(/^libcamera:(.*)$/s.exec(name)?.[1]);
  if (heaps.length > 0) {
    events.warning(
      `the client is given ${heaps.join(' and ')}, which libcamera opens for an ISP on this machine`,
    );
  }
  // libcamera sees only the nodes that udev has a record of.
  const records = nodes.map(
    (path) => `/run/udev/data/c${deviceNumbers(statSync(path, { bigint: true }).rdev)}`,
  );
  return {
    name: `libcamera:${id}`,
    needs: [...READ, ...records, ...nodes, ...heaps].filter(existsSync),
    [Symbol.dispose]() {},
  };
}
