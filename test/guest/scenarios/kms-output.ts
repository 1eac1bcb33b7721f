// The demo compositor on a real display, and the pattern in a window on it. Both run in the agent,
// since each new process costs seconds here.
import { Allocators, allocate } from 'wlalloc/allocators';
import { KmsDevice } from 'wlalloc/devices';
import { type CameraReport, runCamera } from '../../../client-demo/run.js';
import type { Size } from '../../../compositor-demo/geometry.js';
import { runCompositor } from '../../../compositor-demo/run.js';
import { messageOf } from '../../../src/sys/errors.js';

let finish: (() => Promise<CameraReport | string>) | undefined;
let ended: Promise<string>;
let log: string[];

/** Resolves once the client has buffers. */
export async function start(
  card: string,
  picture: Size,
  screen: { size?: Size; connector?: string },
) {
  log = [];
  const logger = (line: string) => void log.push(line);
  const [server, client] = [new AbortController(), new AbortController()];
  const socket = (process.env.WAYLAND_DISPLAY = 'kms-output');
  await new Promise((onListening, reject) => {
    const options = {
      ...screen,
      output: `kms:${card}`,
      socket,
      signal: server.signal,
      logger,
      onListening,
    };
    const running = runCompositor(options);
    running.catch(reject);
    ended = running.then(() => 'stopped', messageOf);
  });
  await new Promise((onStart, reject) => {
    const options = {
      source: 'pattern',
      size: picture,
      fps: 1,
      frames: Infinity,
      signal: client.signal,
      logger,
      onStart,
    };
    const camera = runCamera(options);
    camera.catch(reject);
    finish = async () => {
      finish = undefined;
      client.abort();
      const report = await camera.catch(messageOf);
      server.abort();
      await ended;
      delete process.env.WAYLAND_DISPLAY;
      return report;
    };
  });
}

/** The client's report, or why it failed. */
export const stop = () => finish?.();
export const logged = () => log;
/** Why the compositor ended. */
export const ending = () => ended;

export async function allocateFromGbm(card: string) {
  using display = KmsDevice.open(card);
  using allocators = Allocators.open({ drm: display });
  const request = { width: 64, height: 64, formats: ['XRGB8888'], allocator: 'gbm' };
  using pool = await allocate({
    request,
    participants: [display.participant(request)],
    allocators,
  });
  return pool.ok;
}
