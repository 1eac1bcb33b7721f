// What `ninja install` gives a programmer.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildExample, buildOldClient, showOnDemo } from '../interop/c-client.js';
import { ROOT, scratchDirectory, start } from '../support/cli.js';
import { buildMeson, lacksMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';

const HEADER = join(ROOT, 'native/libwlalloc/wlalloc.h');

describe.skipIf(lacksMeson() || lacks('make', 'c++', 'nm'))(
  'libwlalloc',
  { timeout: 600_000 },
  () => {
    test('is installed with all that the example needs', async () => {
      const { picture } = await showOnDemo(await buildExample(scratchDirectory()));
      expect(await picture()).toBe(256 * 128);
    });

    test("is not needed by 0.1.0's example, which builds from today's XML too", async () => {
      const { picture } = await showOnDemo(await buildOldClient('protocol/wlalloc-v1.xml'));
      expect(await picture()).toBe(256 * 128);
    });

    test("exports the header's functions under their version, and nothing else", async () => {
      const library = join(await buildMeson('plain'), 'libwlalloc/libwlalloc.so.1');
      const symbols = execFileSync('nm', ['-Dj', '--defined-only', library], { encoding: 'utf8' });
      const declared = readFileSync(HEADER, 'utf8').match(/\bwlalloc_\w+(?=\()/g)!;
      expect(symbols.trim().split('\n').sort()).toEqual(
        ['WLALLOC_1', ...declared.map((name) => `${name}@@WLALLOC_1`)].sort(),
      );
    });

    // A field added to a caller's struct needs a new WLALLOC_API_VERSION, and these sizes stay readable.
    test('has a header for C99 and C++, whose structs keep their sizes', () => {
      const sizes = { error: 4100, set: 192, participant: 56, request: 72, plane: 12 };
      const source = Object.entries(sizes)
        .map(
          ([name, size]) =>
            `extern char ${name}_size[sizeof(void*) < 8 || sizeof(struct wlalloc_${name}) == ${size} ? 1 : -1];`,
        )
        .join('\n');
      for (const language of [['-xc', '-std=c99'], ['-xc++']]) {
        const flags = [
          ...language,
          '-pedantic',
          '-Werror',
          '-fsyntax-only',
          '-include',
          HEADER,
          '-',
        ];
        const { status, stderr } = spawnSync('cc', flags, { input: source, encoding: 'utf8' });
        expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
      }
    });

    test('a part whose libraries are missing is left out, and its package is named', async () => {
      const directory = scratchDirectory();
      for (const name of ['wayland-client', 'wayland-protocols', 'libffi']) {
        const found = execFileSync('pkg-config', ['--path', name], { encoding: 'utf8' });
        symlinkSync(found.trim(), join(directory, `${name}.pc`));
      }
      const setup = (...options: string[]) =>
        start('meson', ['setup', join(directory, `${options.length}`), 'native', ...options], {
          cwd: ROOT,
          env: { PKG_CONFIG_LIBDIR: directory },
        }).finished;
      const { status, stdout } = await setup();
      expect(status).toBe(0);
      expect(stdout).toMatch(/libwlalloc *: yes/);
      expect(stdout).toMatch(/GStreamer element *: no: install libgstreamer-plugins-base1.0-dev/);
      expect(await setup('-Dgstreamer=enabled')).toMatchObject({
        status: 1,
        stdout: expect.stringMatching(/ERROR.*install libgstreamer-plugins-base1.0-dev/),
      });
    });
  },
);
