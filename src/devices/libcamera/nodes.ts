/** The kernel's nodes behind a camera of libcamera's. */
import { readdirSync, statSync } from 'node:fs';
import { attempt } from '../../sys/errors.js';
import { calls, type Handle } from './calls.js';

export interface CameraNodes {
  /** Its media devices, and all their video and sub-device nodes. */
  readonly all: readonly string[];
  /** The video nodes that write frames, raw or finished, or statistics. */
  readonly capture: readonly string[];
}

function nodesLike(pattern: RegExp): { path: string; device: number }[] {
  return (attempt(() => readdirSync('/dev')) ?? [])
    .filter((name) => pattern.test(name))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .flatMap((name) => {
      const path = `/dev/${name}`;
      return attempt(() => ({ path, device: statSync(path).rdev })) ?? [];
    });
}

/** Every camera that libcamera drives has one of these. Asking loads nothing. */
export function mediaDevicePaths(): string[] {
  return nodesLike(/^media\d+$/).map(({ path }) => path);
}

/** Call it before the camera is acquired; see `mediaDeviceNodes` in the addon. */
export function nodesOf(session: Handle): CameraNodes {
  const nodes = nodesLike(/^(video|v4l-subdev)\d+$/);
  const capture = nodes.filter(({ device }) => calls().libcameraCapturesOn(session, device));
  const all = mediaDevicePaths().flatMap((media) => {
    const devices = attempt(() => calls().mediaDeviceNodes(media)) ?? [];
    const members = nodes.filter(({ device }) => devices.includes(device));
    const isOurs = members.some((node) => capture.includes(node));
    return isOurs ? [media, ...members.map(({ path }) => path)] : [];
  });
  return { all, capture: capture.map(({ path }) => path) };
}
