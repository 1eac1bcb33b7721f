// What the tests of the GStreamer element share, on the host and in the guest.
import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../support/compile.js';
import { lacksMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';

export function lacksGstreamer(): boolean {
  const header = '/usr/include/gstreamer-1.0/gst/video/video.h';
  return lacksMeson() || lacks('gst-launch-1.0', header);
}

/**
 * The environment in which GStreamer has the element of `build` and only these plugins of its own.
 * Looking through all that are installed would take minutes in a guest.
 */
export function pluginEnvironment(directory: string, build: string, plugins: string[]) {
  const query = ['--variable=pluginsdir', 'gstreamer-1.0'];
  const system = execFileSync('pkg-config', query, { encoding: 'utf8' }).trim();
  const links = join(directory, 'plugins');
  mkdirSync(links);
  for (const name of ['coreelements', 'waylandsink', ...plugins]) {
    symlinkSync(join(system, `libgst${name}.so`), join(links, `libgst${name}.so`));
  }
  return {
    GST_PLUGIN_SYSTEM_PATH_1_0: links,
    GST_PLUGIN_PATH_1_0: join(build, 'gstreamer'),
    GST_REGISTRY_1_0: join(directory, 'registry.bin'),
    GST_REGISTRY_FORK: 'no',
    G_DEBUG: 'fatal-criticals',
  };
}

export function buildSteer(): Promise<string> {
  return compile('test/c/steer.c', { packages: ['gstreamer-allocators-1.0'] });
}

/** The element's messages in the output of `gst-launch-1.0 -m`. */
export function reportsIn(output: string) {
  return [...output.matchAll(/\(element\): wlalloc, (.*);$/gm)].map(([, fields]) =>
    Object.fromEntries(
      [...fields!.matchAll(/(\w+)=\((\w+)\)("(?:\\.|[^"])*"|[^,]*)/g)].map(
        ([, key, type, value]) => [
          key,
          type === 'string' ? value!.replace(/^"|"$|\\/g, '') : JSON.parse(value!),
        ],
      ),
    ),
  );
}
