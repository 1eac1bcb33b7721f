import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  openSync,
  realpathSync,
  rmSync,
  statSync,
} from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import type { Size } from '../../compositor-demo/geometry.js';
import { InputError } from '../../src/negotiation/errors.js';
import { OwnedFd } from '../../src/sys/fd.js';

/** How a sandboxed child reaches the user's source. */
export interface SourceAccess extends Disposable {
  /** For the child's `--source`. */
  readonly name: string;
  /** To be bound into the sandbox. */
  readonly path?: string;
  readonly stdin?: number;
}

const nothing = () => {};

export function reachSource(name: string): SourceAccess {
  if (name === 'pattern') return { name, [Symbol.dispose]: nothing };
  if (name === '-') return { name, stdin: 0, [Symbol.dispose]: nothing };
  const what = /^\/dev\/(video|v4l\/)/.test(name) ? 'the camera ' : '';
  return explained(`cannot open ${what}${name}`, () => {
    if (statSync(name).isDirectory()) throw new Error('it is a directory');
    const path = pathOf(name);
    if (path !== undefined) return { name: path, path, [Symbol.dispose]: nothing };
    const pipe = OwnedFd.open(name, constants.O_RDONLY | constants.O_NONBLOCK);
    return { name: '-', stdin: pipe.raw, [Symbol.dispose]: () => pipe[Symbol.dispose]() };
  });
}

/** The size of a camera's or a file's frames. A pipe's cannot be known without using it up. */
export async function sizeOf(
  { path }: SourceAccess,
  input: number | undefined,
  signal: AbortSignal,
): Promise<Size | undefined> {
  if (path === undefined || statSync(path).isFIFO()) return undefined;
  const { openSource } = await import('../../client-demo/sources/open.js');
  using source = await openSource(path, { input }, signal);
  return { width: source.request.width, height: source.request.height };
}

/**
 * Makes sure that there is a file to bind into the recorder's sandbox, and gives its real path.
 * Disposal removes a file that was made here and never written.
 */
export function reachRecording(name: string): Disposable & { readonly path: string } {
  return explained(`cannot record to ${name}`, () => {
    const isNew = !existsSync(name);
    if (isNew) closeSync(openSync(name, 'a'));
    if (statSync(name).isDirectory()) throw new Error('it is a directory');
    accessSync(name, constants.W_OK);
    const path = pathOf(name);
    if (path === undefined) throw new Error('it is a pipe without a name; use mkfifo');
    return {
      path,
      [Symbol.dispose]() {
        if (isNew && statSync(path, { throwIfNoEntry: false })?.size === 0) rmSync(path);
      },
    };
  });
}

/** So that a slip of the hand cannot overwrite the user's clip. */
export function checkDistinct(files: Record<string, string | undefined>): void {
  const seen = new Map<string, string>();
  for (const [flag, path] of Object.entries(files)) {
    const status = path !== undefined && existsSync(path) ? statSync(path) : undefined;
    if (!status?.isFile()) continue;
    const earlier = seen.get(`${status.dev}:${status.ino}`);
    if (earlier) throw new InputError(`${earlier} and ${flag} name the same file, ${path}`);
    seen.set(`${status.dev}:${status.ino}`, flag);
  }
}

/** Nothing for what has no place in the file system, such as the pipe behind /dev/fd/63. */
function pathOf(name: string): string | undefined {
  try {
    return realpathSync.native(name);
  } catch {
    return undefined;
  }
}

function explained<Value>(prefix: string, action: () => Value): Value {
  try {
    return action();
  } catch (error) {
    const { errno = 0, message } = error as NodeJS.ErrnoException;
    throw new InputError(`${prefix}: ${getSystemErrorMap().get(errno)?.[1] ?? message}`);
  }
}
