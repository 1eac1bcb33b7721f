import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/cli.js';
import { quote, WLALLOC } from './guest.js';

/** The manual's recipe for a sandboxed camera, with this checkout in place of an installed package. */
export function sandboxedCamera(camera: string, broker: string): string {
  const [command] = /^bwrap [^`]*/m.exec(readFileSync(join(ROOT, 'docs/client.md'), 'utf8'))!;
  const binds = [ROOT, process.execPath].map((path) => `--ro-bind ${quote(path)} ${quote(path)}`);
  return command
    .trim()
    .replaceAll('/dev/video0', camera)
    .replace('/wlalloc-camera', `/${broker}`)
    .replace('wlalloc camera', `${binds.join(' ')} ${WLALLOC} camera`);
}
