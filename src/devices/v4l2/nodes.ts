import { readdirSync } from 'node:fs';
import { whyNoJpegDecoder } from '../../buffers/jpeg.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import type { CameraDescription } from './description.js';
import { V4l2Device } from './device.js';
import { isJpeg } from './modes.js';
import { whyNoPixels } from './shortfall.js';

/** One /dev/videoN. A node that cannot be opened has only `path` and `problem`. */
export interface VideoNode {
  readonly path: string;
  readonly driver?: string;
  readonly card?: string;
  /** Capture first. A memory-to-memory device has two. */
  readonly queues: readonly CameraDescription[];
  /** Why it cannot be used now, with the cure where there is one. */
  readonly problem?: string;
}

/** In the order of their numbers. */
export function videoNodePaths(): string[] {
  try {
    return readdirSync('/dev')
      .filter((name) => /^video\d+$/.test(name))
      .sort((a, b) => a.length - b.length || (a < b ? -1 : 1))
      .map((name) => `/dev/${name}`);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
}

/** This machine's video nodes. Each is opened for a moment; a running stream is not disturbed. */
export function listVideoNodes(): VideoNode[] {
  return videoNodePaths().map(inspect);
}

function inspect(path: string): VideoNode {
  let node: VideoNode = { path, queues: [] };
  try {
    using device = V4l2Device.open(path);
    const queues = [...new Set([device.describe(), device.describe(['device-read'])])];
    node = { path, driver: device.driver, card: device.card, queues };
    const formats = queues.flatMap((queue) => queue.formats);
    if (!device.defaultRequest().formats) {
      const noDecoder = queues.length === 1 && formats.some(isJpeg) && whyNoJpegDecoder();
      const unusable = noDecoder ? `has only MJPEG, and ${noDecoder}` : whyNoPixels(formats);
      if (unusable) return { ...node, problem: `${path} ${unusable}` };
    }
    device.checkIdle();
    return node;
  } catch (error) {
    return { ...node, problem: messageOf(error) };
  }
}
