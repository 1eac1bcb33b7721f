import { once } from 'node:events';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from 'wlalloc';
import { Allocators, type Config } from 'wlalloc/allocators';
import type { AllocatorGlobalOptions } from 'wlalloc/compositor';
import { Compositor, type CompositorOptions } from './compositor.js';
import type { Size } from './geometry.js';
import { type OpenOptions, openOutput } from './outputs/open.js';
import type { Output } from './outputs/output.js';
import type { FrameCounts } from './scene/reporter.js';
import { encodePng } from './scene/screenshot.js';

export interface RunOptions
  extends OpenOptions,
    Pick<CompositorOptions, 'logger' | 'protectionDomains' | 'onStreaming'>,
    Pick<AllocatorGlobalOptions, 'policy' | 'onNegotiation'> {
  readonly config?: Config;
  /** Names of further sockets, each after the identity that its clients get. */
  readonly sandboxSockets?: readonly (readonly [label: string, name: string])[];
  /** As for `openOutput`. */
  readonly output: string;
  /** By default, the first free `wayland-N`. */
  readonly socket?: string;
  /** A PNG file to write at the end, with the last picture that had a window in it. */
  readonly screenshot?: string;
  /** Ends the run. */
  readonly signal: AbortSignal;
  readonly onListening?: (name: string, size: Size) => void;
}

export interface Report {
  readonly output: Output['kind'];
  readonly width: number;
  readonly height: number;
  readonly refresh: number;
  readonly frames: FrameCounts;
  /** Why the colours on screen may have been wrong. */
  readonly colorsNotAssured?: string | undefined;
}

/** How long clients have to leave by themselves once the user has closed the output. */
const LEAVING_MS = 3000;

/** Serves clients until the signal comes or the output is closed. It rejects if the output fails. */
export async function runCompositor(options: RunOptions): Promise<Report> {
  const { screenshot, signal, logger, config = {}, policy, onNegotiation } = options;
  if (screenshot !== undefined) checkWritable(screenshot);
  const output = await openOutput(options.output, { ...options, drivers: config.drivers });
  using allocators = Allocators.open({ drm: output.drm, config });
  using compositor = new Compositor(output, {
    allocation: { allocators, quotas: config.quotas, policy, onNegotiation },
    protectionDomains: options.protectionDomains,
    onStreaming: options.onStreaming,
    keepLastPicture: screenshot !== undefined,
    logger,
  });
  compositor.allocation?.offerStatus(() => compositor.surfaces());
  const { name } = compositor.server.listen({ name: options.socket });
  for (const [label, path] of options.sandboxSockets ?? [])
    compositor.server.listen({ name: path, label });
  options.onListening?.(name, { width: output.width, height: output.height });

  const stopped = signal.aborted || once(signal, 'abort');
  await Promise.race([compositor.closed, stopped]);
  if (!signal.aborted) {
    const late = sleep(LEAVING_MS, undefined, { ref: false });
    await Promise.race([compositor.closeWindows(), late, stopped]);
  }
  if (screenshot !== undefined) {
    await writeFile(screenshot, await encodePng(await compositor.screenshot()));
  }
  const { kind, width, height, refresh } = output;
  const { frames, colorsNotAssured } = compositor;
  return { output: kind, width, height, refresh, frames, colorsNotAssured };
}

/** So that a mistake in the path shows now, and not after the run. */
function checkWritable(path: string): void {
  const refuse = (why: string) => new InputError(`cannot write the screenshot to ${path}: ${why}`);
  const exists = existsSync(path);
  const target = exists ? path : dirname(path);
  if (exists && statSync(path).isDirectory()) throw refuse('it is a directory');
  if (!existsSync(target)) throw refuse('its directory does not exist');
  try {
    accessSync(target, constants.W_OK);
  } catch {
    throw refuse('permission denied');
  }
}
