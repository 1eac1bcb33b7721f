// What the guest's kernel says of itself.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

/** Where the kernel's first word for a device is not the tests' name for it. */
const NAMES = {
  'vivid-000-vid-cap': 'vivid',
  'vivid-001-vid-cap': 'vivid-mplane',
  'RGB/YUV': 'vimc',
  VIMC: 'vimc-media',
  'bochs-drm': 'bochs',
};

const firstWord = (path: string) => readFileSync(path, 'latin1').split(/\s/)[0]!;

/** Device nodes by driver name. */
export function devices(): Record<string, string> {
  const list = (directory: string) => (existsSync(directory) ? readdirSync(directory) : []);
  const cards = list('/dev/dri')
    .filter((node) => node.startsWith('card'))
    .map((node) => [`/sys/kernel/debug/dri/${node.slice(4)}/name`, `/dev/dri/${node}`]);
  const videos = list('/sys/class/video4linux')
    .filter((node) => node.startsWith('video'))
    .map((node) => [`/sys/class/video4linux/${node}/name`, `/dev/${node}`]);
  const controllers = list('/sys/bus/media/devices').map((node) => [
    `/sys/bus/media/devices/${node}/model`,
    `/dev/${node}`,
  ]);
  return Object.fromEntries(
    [...controllers, ...cards, ...videos].map(([file, node]) => {
      const name = firstWord(file!);
      return [NAMES[name] ?? name, node];
    }),
  );
}

/** Loads those of a directory's NUMBER-NAME.ko that the kernel lacks, in order. */
export function loadModules(directory: string): void {
  for (const file of readdirSync(directory).sort()) {
    const name = file.replace(/^\d+-|\.ko$/g, '').replaceAll('-', '_');
    if (existsSync(`/sys/module/${name}`)) continue;
    execFileSync('/bin/busybox', ['insmod', `${directory}/${file}`]);
  }
}

export function dmabufs() {
  const table = readFileSync('/sys/kernel/debug/dma_buf/bufinfo', 'utf8');
  const rows = table.split('\n').filter((row) => /^\d+\t/.test(row));
  const total = Number(/^Total (\d+) objects/m.exec(table)?.[1]);
  if (rows.length !== total) throw new Error(`cannot read bufinfo:\n${table}`);
  return rows.map((row) => {
    const [size, , , , exporter = '', inode, name = ''] = row.split('\t');
    return { size: Number(size), exporter, inode: Number(inode), name };
  });
}
