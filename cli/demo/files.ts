import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  realpathSync,
  rmSync,
  statSync,
} from 'node:fs';
import { isatty } from 'node:tty';
import { getSystemErrorMap } from 'node:util';
import type { Size } from '../../compositor-demo/geometry.js';
import { InputError } from '../../src/negotiation/errors.js';
import { OwnedFd } from '../../src/sys/fd.js';
import type { Decoder } from '../clip/decoder.js';
import type { StreamOptions } from '../stream-options.js';

/** How a sandboxed child reaches the user's source. */
export interface SourceAccess extends Disposable {
  /** For the child's `--source`. */
  readonly name: string;
  /** To be bound into the sandbox. */
  readonly path?: string;
  /** For a source that is no file: the nodes and directories to bind in. */
  readonly needs?: readonly string[];
  readonly stdin?: number;
  /** What feeds `stdin`, for a file that is not Y4M. It runs outside the sandbox. */
  readonly decoder?: Decoder;
}

const nothing = () => {};

export async function reachSource(
  options: StreamOptions,
  signal: AbortSignal,
): Promise<SourceAccess> {
  const name = options.source;
  if (name === 'pattern') return { name, [Symbol.dispose]: nothing };
  if (name === '-') return { name, stdin: 0, [Symbol.dispose]: nothing };
  const clips = await import('../clip/decoder.js');
  const decoder = await clips.Decoder.open(name, options, signal);
  if (decoder)
    return {
      name: '-',
      stdin: decoder.fd,
      decoder,
      [Symbol.dispose]: () => decoder[Symbol.dispose](),
    };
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
  { name, path, needs, decoder }: SourceAccess,
  input: number | undefined,
  signal: AbortSignal,
): Promise<Size | undefined> {
  if (decoder) return decoder.size;
  if (!needs && (path === undefined || statSync(path).isFIFO())) return undefined;
  const { openSource } = await import('../../client-demo/sources/open.js');
  using source = await openSource(name, { input }, signal);
  return { width: source.request.width, height: source.request.height };
}

/** How the sandboxed recorder reaches its output: by one of the two. */
export interface RecordingAccess extends Disposable {
  /** To be bound into the sandbox. */
  readonly path?: string;
  readonly fd?: number;
}

const STDOUT = 1;

/** Whether `name` is `-`, or a pipe that standard output leads into, as /dev/stdout may be. */
export function isStandardOutput(name: string | undefined): boolean {
  if (name === undefined || !existsSync(name)) return name === '-';
  const [named, own] = [statSync(name), fstatSync(STDOUT)];
  return (
    name === '-' || (!own.isCharacterDevice() && named.dev === own.dev && named.ino === own.ino)
  );
}

/** Makes sure that there is a file to bind. Disposal removes one that was made here and never written. */
export function reachRecording(name: string): RecordingAccess {
  if (name === '-') {
    if (!isatty(STDOUT)) return { fd: STDOUT, [Symbol.dispose]: nothing };
    throw new InputError(
      '--record - would write video to the terminal; pipe it, as in `| ffplay -`',
    );
  }
  return explained(`cannot record to ${name}`, () => {
    const isNew = !existsSync(name);
    if (isNew) closeSync(openSync(name, 'a'));
    if (statSync(name).isDirectory()) throw new Error('it is a directory');
    accessSync(name, constants.W_OK);
    const path = pathOf(name);
    if (path === undefined) {
      const pipe = OwnedFd.open(name, constants.O_WRONLY | constants.O_NONBLOCK);
      return { fd: pipe.raw, [Symbol.dispose]: () => pipe.close() };
    }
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
