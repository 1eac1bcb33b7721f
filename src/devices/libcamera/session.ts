/** Starting libcamera, choosing one of its cameras, and the words for what goes wrong there. */
import { accessSync, constants, existsSync } from 'node:fs';
import { accessCure } from '../../sys/access.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { explained } from '../v4l2/queue.js';
import { calls, type Handle, loggedError } from './calls.js';
import { mediaDevicePaths } from './nodes.js';

/** Keeps libcamera and its threads running until it is disposed. */
export class Session implements Disposable {
  readonly handle: Handle = calls().libcameraOpen();
  /** `process.exit` runs no finalizer, and would destroy libcamera's globals under its threads. */
  readonly #onExit = () => this[Symbol.dispose]();

  constructor() {
    process.once('exit', this.#onExit);
  }

  /** In libcamera's order. */
  get ids(): string[] {
    return calls().libcameraIds(this.handle);
  }

  /** `wanted` is an id, or a number from 1 as `cam --list` prints it. Absent: the first camera. */
  select(wanted?: string): { id: string; model: string } {
    const { ids } = this;
    const byNumber = /^\d+$/.test(wanted ?? '1') ? ids[Number(wanted ?? '1') - 1] : undefined;
    const id = ids.find((each) => each === wanted) ?? byNumber;
    if (id !== undefined) return { id, model: calls().libcameraSelect(this.handle, id) };
    const known = ids.map((each, index) => `${index + 1} is '${each}'`).join(', ');
    const message = known ? `libcamera has no camera '${wanted}': ${known}` : whyNoCamera();
    throw Object.assign(new Error(message), { code: 'ENOENT' });
  }

  [Symbol.dispose](): void {
    process.off('exit', this.#onExit);
    calls().libcameraClose(this.handle);
  }
}

/** The likeliest cause of an empty list of cameras. */
export function whyNoCamera(): string {
  return `libcamera finds no camera: ${causeOfNoCamera()}`;
}

function causeOfNoCamera(): string {
  const paths = mediaDevicePaths();
  if (paths.length === 0) return "there is no /dev/media node; load the camera's kernel driver";
  for (const path of paths) {
    try {
      accessSync(path, constants.R_OK | constants.W_OK);
    } catch (error) {
      return `no permission to open ${path}; ${accessCure(error)}`;
    }
  }
  const logged = loggedError();
  // Some pipelines set their devices up as libcamera starts, and drop a camera that is in use.
  if (logged?.includes('resource busy')) return `a device is busy with something else (${logged})`;
  if (logged) return `it says "${logged}"; see \`cam --list\``;
  if (!existsSync('/run/udev/data'))
    return "it needs udev's database, and /run/udev/data is missing";
  return `none of its pipelines drives ${paths.join(' or ')}`;
}

/** One line that names the camera, with libcamera's own words if an errno is all that there is. */
export function explainedFor(name: string, error: unknown): Error {
  const logged = codeOf(error) === undefined ? undefined : loggedError();
  if (!logged) return explained(error, name);
  const fuller = new Error(`${messageOf(error)}: ${logged}`, { cause: error });
  return explained(Object.assign(fuller, { code: codeOf(error) }), name);
}
