// Follows docs/tutorial.md as printed, from a tarball. The camera's step runs in a guest, on vivid.
import { execFile, execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { PNG } from 'pngjs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, quote, useGuest } from './guest.js';

const SLOW = { timeout: 900_000 };
const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const blocks = (language: string) =>
  Array.from(
    PAGE.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms')),
    ([, code]) => code!,
  );
const [install, startCompositor, draw, stopCompositor, conflict, camera, ...unknown] = blocks('sh');
/** A reader waits for `listening on tutorial`. */
const READY = 'until [ -S "$XDG_RUNTIME_DIR/tutorial" ]; do kill -0 $!; sleep 0.1; done\n';
const FIND_COMMAND = /^export PATH=.*\n/m.exec(install!)![0];
const besideCompositor = (step: string) =>
  `set -e\n${FIND_COMMAND}${startCompositor}trap "kill $! 2>/dev/null || true" EXIT\n${READY}${step}${stopCompositor}`;

let scratch: string;
let folder: string;

function picture(path: string, name: string) {
  const kept = process.env.WLALLOC_SCREENSHOTS;
  if (kept) cpSync(path, join(kept, `tutorial-${name}.png`));
  const { width, height, data } = PNG.sync.read(readFileSync(path));
  const at = (x: number, y: number) => [...data.subarray(4 * (y * width + x)).subarray(0, 3)];
  return { width, height, at };
}

function shell(script: string, env = {}) {
  const home = {
    XDG_RUNTIME_DIR: '',
    WLALLOC_DISPLAY: '',
    XDG_CONFIG_HOME: scratch,
    TMPDIR: scratch,
  };
  return start('bash', ['-ec', script], { cwd: folder, env: { ...home, ...env } }).finished;
}

describe.skipIf(lacks('git'))('the tutorial', SLOW, () => {
  beforeAll(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'wlalloc-tutorial-'));
    folder = join(scratch, 'folder');
    mkdirSync(folder);
    // Packing compiles dist/ afresh, so it is done in a copy.
    const cwd = join(scratch, 'clone');
    const files = execFileSync('git', ['ls-files', '-zco', '--exclude-standard'], { cwd: ROOT });
    for (const file of files.toString().split('\0')) {
      if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(cwd, file));
    }
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    await promisify(execFile)('npm', ['pack', '--pack-destination', folder], { cwd });
    for (const [, name, code] of PAGE.matchAll(/as `(\w+\.mjs)`:\n\n```js\n(.*?)^```/gms)) {
      writeFileSync(join(folder, name!), code!);
    }
  }, SLOW.timeout);
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  test('has no step that is not run here', () => {
    expect(unknown).toEqual([]);
    expect(blocks('js')).toHaveLength(3);
  });

  test('installs, and lists memfd', async () => {
    const quick = { CXXFLAGS: '-O0', npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
    const { status, stdout, stderr } = await shell(install!, quick);
    expect(status, stderr).toBe(0);
    expect(stdout).toContain('memfd');
  });

  test('draws the square that it describes', async () => {
    const { status, stdout, stderr } = await shell(besideCompositor(draw!));
    expect(status, stderr).toBe(0);
    expect(stderr).not.toMatch(/Warning/);
    expect(stdout).toMatch(/^3 buffers from \S+, with a stride of \d+$/m);
    const { width, at } = picture(join(folder, 'screen.png'), 'draw');
    expect([width, at(200, 10), at(10, 200)]).toEqual([250, [200, 10, 238], [10, 200, 238]]);
  });

  test('prints the conflict that it shows', async () => {
    const { stdout } = await shell(besideCompositor(conflict!));
    expect(stdout).toContain(blocks('text')[0]);
  });

  describe.skipIf(lacksGuest('stock'))('in a guest', () => {
    const guest = useGuest('stock');

    test('puts the camera on screen with no copy, under a red square', async () => {
      const copy = join(guest.shared, 'tutorial');
      cpSync(folder, copy, { recursive: true, verbatimSymlinks: true });
      const setUp = `cd ${quote(copy)}; rm screen.png; PATH=${quote(dirname(process.execPath))}:$PATH\n`;
      const { status, stdout, stderr } = await guest.run(setUp + besideCompositor(camera!));
      expect(status, stderr).toBe(0);
      expect(stderr).not.toMatch(/Warning/);
      expect(stdout).toMatch(/^YUYV from dma-heap:system; copies of each frame: 0$/m);

      const { width, height, at } = picture(join(copy, 'screen.png'), 'camera');
      const isLit = (color: number[]) => color.map((level) => Number(level > 128)).join('');
      const bars = Array.from({ length: 8 }, (_, bar) =>
        at(Math.floor(((bar + 0.5) * width) / 8), height - 8),
      );
      expect(bars.map(isLit).join(' ')).toBe('111 110 011 010 101 100 001 000');
      expect(isLit(at(32, 32))).toBe('100');
      await guest.expectNoDmabufs();
    });
  });
});
