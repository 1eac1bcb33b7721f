import { readdirSync, readlinkSync } from 'node:fs';
import { attempt, messageOf } from '../../sys/errors.js';
import { drmNamesOf } from '../v4l2/description.js';
import { whyNoPixels } from '../v4l2/shortfall.js';
import { calls } from './calls.js';
import { describeFormat } from './description.js';
import { mediaDevicePaths, nodesOf } from './nodes.js';
import { explainedFor, Session, whyNoCamera } from './session.js';

/** One camera that libcamera knows. */
export interface LibcameraCamera {
  /** For `LibcameraDevice.open`. */
  readonly id: string;
  /** The sensor's or the product's name. */
  readonly model: string;
  /** The DRM names of those that a display could show. */
  readonly formats: readonly string[];
  /** Its media, video and sub-device nodes, which a sandbox must be given. */
  readonly nodes: readonly string[];
  /** Why it cannot be used now. */
  readonly problem?: string;
}

/**
 * libcamera's cameras, in its order. Each is claimed for a moment, to see whether it is busy. Without
 * the addon, the error names the package to install.
 */
export function listLibcameraCameras(): LibcameraCamera[] {
  using session = new Session();
  return session.ids.map(inspect);
}

export interface LibcameraSurvey {
  readonly cameras: readonly LibcameraCamera[];
  /** Why there are none, on a machine that has a media device. */
  readonly problem?: string;
}

/** For `wlalloc devices`. On a machine without a media device it loads nothing. */
export function surveyLibcamera(): LibcameraSurvey {
  if (mediaDevicePaths().length === 0) return { cameras: [] };
  try {
    using session = new Session();
    const cameras = session.ids.map(inspect);
    return cameras.length > 0 ? { cameras } : { cameras, problem: whyNoCamera() };
  } catch (error) {
    return { cameras: [], problem: messageOf(error) };
  }
}

/**
 * For a sandbox: the camera's id and nodes, and the allocators that libcamera opens for itself as it
 * starts, as it does for the ISP of a Raspberry Pi 4 and for the software ISP.
 */
export function needsOf(wanted?: string): {
  id: string;
  nodes: readonly string[];
  heaps: string[];
} {
  const before = openAllocators();
  using session = new Session();
  const { id } = session.select(wanted);
  const heaps = [...openAllocators()].filter(([fd]) => !before.has(fd)).map(([, path]) => path);
  const nodes = nodesOf(session.handle);
  // A webcam has no ISP, so those are for another camera. Its id ends in USB's vendor and product.
  const isWebcam = /-[\da-f]{4}:[\da-f]{4}$/.test(id);
  return { id, nodes: nodes.all, heaps: isWebcam ? [] : [...new Set(heaps)] };
}

function openAllocators(): Map<string, string> {
  const links = (attempt(() => readdirSync('/proc/self/fd')) ?? []).map(
    (fd) => [fd, attempt(() => readlinkSync(`/proc/self/fd/${fd}`)) ?? ''] as const,
  );
  return new Map(links.filter(([, path]) => /^\/dev\/(dma_heap\/|udmabuf$)/.test(path)));
}

function inspect(id: string): LibcameraCamera {
  let camera: LibcameraCamera = { id, model: '', formats: [], nodes: [] };
  try {
    using session = new Session();
    const { model } = session.select(id);
    const formats = calls().libcameraFormats(session.handle).map(describeFormat);
    camera = { id, model, formats: drmNamesOf(formats), nodes: nodesOf(session.handle).all };
    const unusable = whyNoPixels(formats);
    if (unusable) return { ...camera, problem: `libcamera:${id} ${unusable}` };
    calls().libcameraAcquire(session.handle);
    return camera;
  } catch (error) {
    return { ...camera, problem: explainedFor(`libcamera:${id}`, error).message };
  }
}
