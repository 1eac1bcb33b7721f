// Programs that take a seat and a clipboard for granted, judged by their pictures.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { scratchDirectory, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { colorAt, distance } from './stage.js';
import { open } from './support.js';

const ORANGE = [255, 128, 0];
const STYLE = '* { background: #ff8000; }';

describe.skipIf(lacks('foot', 'gtk3-demo', 'ffplay'))('with a seat that has no devices', () => {
  test.each([
    ['foot', 'foot --config /dev/null --override colors.background=ff8000 sleep 1000'],
    ['GTK 3', 'gtk3-demo'],
    ['SDL 2', 'ffplay -an -v warning -f lavfi color=0xff8000:size=320x240,format=bgr0'],
  ])('%s shows its window, and does not complain', { timeout: 180_000 }, async (_, command) => {
    using stage = await open({ size: { width: 800, height: 600 }, refresh: 10 });
    const home = scratchDirectory();
    mkdirSync(join(home, 'gtk-3.0'));
    writeFileSync(join(home, 'gtk-3.0/gtk.css'), STYLE);
    const env = {
      WAYLAND_DISPLAY: stage.compositor.server.listen({ name: join(home, 'wayland') }).name,
      HOME: home,
      XDG_CONFIG_HOME: home,
      XDG_RUNTIME_DIR: home,
      DBUS_SESSION_BUS_ADDRESS: 'disabled:',
      GDK_BACKEND: 'wayland',
      NO_AT_BRIDGE: '1',
      SDL_VIDEODRIVER: 'wayland',
      LANG: 'C.UTF-8',
    };
    const [program, ...args] = command.split(' ');
    const running = start(program!, args, { env });
    const shown = vi.waitFor(
      async () => {
        const picture = await stage.compositor.screenshot();
        expect(distance(colorAt(picture, 200, 200), ORANGE)).toBeLessThan(4);
      },
      { timeout: 170_000, interval: 200 },
    );
    expect(await Promise.race([shown, running.finished])).toBeUndefined();
    expect(running.output.stderr).not.toMatch(/CRITICAL|seat|clipboard/i);
    expect(stage.log).toEqual([]);
  });
});
