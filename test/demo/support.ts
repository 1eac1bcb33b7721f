import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { assert, vi } from 'vitest';
import { readFrameNumber } from '../../client-demo/pattern.js';
import { scratchDirectory, start, startWlalloc } from '../support/cli.js';

export function ffmpeg(...args: string[]): Buffer {
  return execFileSync('ffmpeg', ['-v', 'error', '-y', ...args], { maxBuffer: 2 ** 30 });
}

export function makeClip(path: string, size: string, frames: number, format = 'yuv420p'): string {
  ffmpeg(
    '-f',
    'lavfi',
    '-i',
    `testsrc2=size=${size}:rate=60`,
    '-frames:v',
    `${frames}`,
    '-pix_fmt',
    format,
    path,
  );
  return path;
}

/** In decibels, between a screenshot and ffmpeg's own picture of the clip's last frame. */
export function psnr(screenshot: string, clip: string): number {
  const ours = ffmpeg('-i', screenshot, '-f', 'rawvideo', '-pix_fmt', 'rgb24', '-');
  const theirs = ffmpeg('-i', clip, '-f', 'rawvideo', '-pix_fmt', 'rgb24', '-').subarray(
    -ours.length,
  );
  const error = ours.reduce((sum, value, at) => sum + (value - theirs[at]!) ** 2, 0) / ours.length;
  return 10 * Math.log10(255 ** 2 / error);
}

/** The pattern's frame number in a screenshot. */
export function frameIn(screenshot: string): number | undefined {
  const { width, height, data } = PNG.sync.read(readFileSync(screenshot));
  return readFrameNumber({
    layout: { width, height, format: 'XBGR8888' },
    planes: [{ bytes: data, stride: 4 * width }],
  });
}

export function childrenOf(pid: number): number[] {
  return readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'latin1')
      .split(' ')
      .filter(Boolean)
      .map(Number),
  );
}

/** A runtime and temporary directory of the test's own, which shows what a run leaves behind. */
export class Session {
  readonly directory = scratchDirectory();
  readonly env = {
    TMPDIR: this.directory,
    XDG_RUNTIME_DIR: this.directory,
    XDG_CONFIG_HOME: this.directory,
    WAYLAND_DISPLAY: 'display',
    WLALLOC_DISPLAY: '',
  };
  readonly #files = scratchDirectory();

  file(name: string): string {
    return join(this.#files, name);
  }

  start(args: string[], options = {}) {
    return startWlalloc(args, { ...options, env: { ...this.env, ...options.env } });
  }

  async report(args: string[], options = {}) {
    const { status, stdout, stderr } = await this.start([...args, '--json'], options).finished;
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  }

  /** Stock headless Weston. */
  async weston(...args: string[]) {
    const weston = start(
      'weston',
      ['--backend=headless-backend.so', '--use-pixman', '--socket=display', ...args],
      { env: this.env, cwd: this.#files },
    );
    await vi.waitFor(() => assert.isTrue(existsSync(join(this.directory, 'display'))), 30_000);
    return weston;
  }

  /** The `wlalloc` processes below `pid`, by subcommand. */
  processes(pid: number): Record<string, number> {
    const found = childrenOf(pid).map((child) => {
      const [program, , subcommand] = readFileSync(`/proc/${child}/cmdline`, 'utf8').split('\0');
      return program === process.execPath ? { [subcommand!]: child } : this.processes(child);
    });
    return Object.assign({}, ...found);
  }

  async expectNothingLeft(pids: Record<string, number> = {}): Promise<void> {
    const running = (pid: number) => existsSync(`/proc/${pid}/exe`);
    await vi.waitFor(() => assert.isEmpty(Object.values(pids).filter(running)), 10_000);
    assert.deepEqual(readdirSync(this.directory), []);
  }
}
