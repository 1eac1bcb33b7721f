import { readFileSync, type Stats, statSync } from 'node:fs';
import { basename } from 'node:path';
import { codeOf } from './errors.js';

const GROUP_READ_WRITE = 0o060;

/**
 * What a person can do about an error from opening a device node. `rules` is the path of a file of
 * udev rules that gives this node to the group `video`, if there is one.
 */
export function accessCure(error: unknown, rules?: string): string {
  const code = codeOf(error);
  if (code === 'EMFILE' || code === 'ENFILE') return 'raise the limit on open files';
  if (code !== 'EACCES' && code !== 'EPERM') return 'check that its driver is loaded (see `dmesg`)';
  const path = error instanceof Error && 'path' in error ? String(error.path) : '';
  const node = statOf(path);
  if (!node || code === 'EPERM') return 'allow the device in this sandbox or container';
  if (node.gid !== 0 && (node.mode & GROUP_READ_WRITE) === GROUP_READ_WRITE) {
    const group = groupName(node.gid);
    return `join the group '${group}' (\`sudo usermod -aG ${group} $USER\`) and log in again`;
  }
  if (rules !== undefined) {
    const copy = `sudo cp '${rules.replaceAll("'", `'\\''`)}' /etc/udev/rules.d/`;
    const apply = 'sudo udevadm control --reload && sudo udevadm trigger --settle -s dma_heap';
    return `install wlalloc's udev rule (\`${copy} && ${apply}\`) and join the group 'video'`;
  }
  const match = path.startsWith('/dev/dma_heap/') ? 'SUBSYSTEM=="dma_heap", ' : '';
  const rule = `${match}KERNEL=="${basename(path)}", GROUP="video", MODE="0660"`;
  return `add the udev rule \`${rule}\` and join the group 'video'`;
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function groupName(gid: number): string {
  try {
    const entry = new RegExp(`^([^:\\n]+):[^:\\n]*:${gid}:`, 'm');
    return entry.exec(readFileSync('/etc/group', 'utf8'))?.[1] ?? String(gid);
  } catch {
    return String(gid);
  }
}
