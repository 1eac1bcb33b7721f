// Runs driver.c on the sanitized library.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import type { Server } from 'wlalloc/wayland';
import { ROOT, scratchDirectory, start } from '../support/cli.js';
import { compile } from '../support/compile.js';
import { buildMeson } from '../support/meson.js';

/** The values of `enum wlalloc_error_code`, which are promised. */
export const CODE = {
  ok: 0,
  failed: 1,
  again: 2,
  invalid: 3,
  noServer: 4,
  disconnected: 5,
  malformed: 6,
  conflict: 7,
  busy: 8,
  denied: 9,
  limit: 10,
};

export async function buildDriver(): Promise<string> {
  const library = join(await buildMeson('sanitized'), 'libwlalloc');
  const paths = [`-I${join(ROOT, 'native/libwlalloc')}`, `-L${library}`, `-Wl,-rpath,${library}`];
  const flags = ['-O0', '-fsanitize=address,undefined', ...paths, '-lwlalloc'];
  return await compile('test/c/driver.c', { packages: ['wayland-client'], flags });
}

/** An environment in which these are the only servers. */
export function socketsOf(servers: { compositor?: Server; broker?: Server }) {
  const directory = scratchDirectory();
  servers.compositor?.listen({ name: join(directory, 'display') });
  servers.broker?.listen({ name: join(directory, 'wlalloc-0') });
  return { XDG_RUNTIME_DIR: directory, WAYLAND_DISPLAY: 'display', WLALLOC_DISPLAY: '' };
}

export function startDriver(program: string, env: Record<string, string>) {
  const { child, finished } = start(program, [], { env });
  const lines = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  async function call(line: string | Buffer) {
    child.stdin!.write(Buffer.concat([Buffer.from(line), Buffer.from('\n')]));
    const { value, done } = await lines.next();
    if (done) throw new Error(`the driver ended: ${(await finished).stderr}`);
    return JSON.parse(value);
  }
  return {
    call,
    /** Commits, and returns the offer or the error. */
    async ask(fields = '') {
      expect(await call(`commit ${fields}`.trim())).toEqual({ code: CODE.ok, message: '' });
      return await call('wait');
    },
    /** Fails on a sanitizer's report, a leak, or an fd left open. */
    async end() {
      child.stdin!.end();
      expect(await finished).toMatchObject({ status: 0, stderr: '' });
    },
  };
}
