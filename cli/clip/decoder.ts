import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { type Clip, isLibcamera } from '../../client-demo/sources/source.js';
import { SIGNATURE } from '../../client-demo/y4m/header.js';
import type { Size } from '../../compositor-demo/geometry.js';
import { InputError } from '../../src/negotiation/errors.js';
import { codeOf } from '../../src/sys/errors.js';
import type { OwnedFd } from '../../src/sys/fd.js';
import { socketPair } from '../../src/sys/socket.js';
import { complaintIn, missing, type Plan, type PlanOptions, planDecoding } from './probe.js';

/** A damaged film can make ffmpeg complain of every frame, and only the first complaint is shown. */
const MAX_LOG_LENGTH = 8192;

/** An ffmpeg that decodes one file into a stream of Y4M. Disposing this ends it. */
export class Decoder implements Disposable {
  readonly clip: Clip;
  readonly size: Size;
  readonly #plan: Plan;
  readonly #path: string;
  readonly #loop: boolean;
  readonly #readEnd: OwnedFd;
  readonly #writeEnd: OwnedFd;
  #process: ChildProcess | undefined;
  #log = '';
  #failure: Error | undefined;

  /** Nothing for a source that the client reads by itself: all but a regular file that is not Y4M. */
  static async open(
    name: string,
    options: PlanOptions,
    signal: AbortSignal,
  ): Promise<Decoder | undefined> {
    const path = foreignFile(name);
    if (path === undefined) return undefined;
    const plan = await planDecoding(name, path, options, signal);
    return new Decoder(plan, path, options.loop === true);
  }

  private constructor(plan: Plan, path: string, loop: boolean) {
    this.clip = plan.clip;
    this.size = plan.size;
    this.#plan = plan;
    this.#path = path;
    this.#loop = loop;
    [this.#readEnd, this.#writeEnd] = socketPair();
    this.#start();
  }

  /** Where the Y4M comes out. Each round of a loop may start with the header again. */
  get fd(): number {
    return this.#readEnd.raw;
  }

  /** Settles as `reading` does, unless ffmpeg has failed, which the reader sees only as an early end. */
  async explain<Value>(reading: Promise<Value>, warn: (line: string) => void): Promise<Value> {
    const value = await reading.catch((error: unknown) => {
      throw this.#failure ?? error;
    });
    if (this.#failure) throw this.#failure;
    const { name } = this.clip;
    const complaint = complaintIn(this.#log, this.#path);
    if (complaint !== undefined) warn(`${name} may be damaged; ffmpeg said: ${complaint}`);
    if (this.#plan.hdr) warn(`${name} is HDR, and looks pale since there is no tone mapping`);
    return value;
  }

  [Symbol.dispose](): void {
    this.#process?.kill('SIGKILL');
    this.#process = undefined;
    this.#readEnd.close();
    this.#writeEnd.close();
  }

  #start(): void {
    // In a session of its own, or Ctrl-C would end it in the middle of a frame. If this process is
    // killed, ffmpeg ends at its next write.
    const child = spawn('ffmpeg', this.#plan.args, {
      detached: true,
      stdio: ['ignore', this.#writeEnd.raw, 'pipe'],
    });
    this.#process = child;
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      if (this.#log.length < MAX_LOG_LENGTH) this.#log += text;
    });
    child.on('error', (error) => {
      this.#failure ??= codeOf(error) === 'ENOENT' ? missing(this.clip.name, 'ffmpeg') : error;
    });
    child.on('close', (status, signal) => {
      if (this.#process !== child) return;
      if (status === 0 && this.#loop) return this.#start();
      if (signal) this.#failure ??= new Error(`ffmpeg was killed by ${signal}`);
      else if (status !== 0) {
        const cause = complaintIn(this.#log, this.#path) ?? `it ended with status ${status}`;
        this.#failure ??= new InputError(`${this.clip.name}: ffmpeg cannot decode it: ${cause}`);
      }
      this.#writeEnd.close();
    });
  }
}

/** What is empty, unreadable or named as Y4M is left to the Y4M reader, which says what is wrong. */
function foreignFile(name: string): string | undefined {
  if (name === 'pattern' || name === '-' || isLibcamera(name)) return undefined;
  try {
    if (!statSync(name).isFile()) return undefined;
    const start = Buffer.alloc(SIGNATURE.length);
    const fd = openSync(name, 'r');
    try {
      if (readSync(fd, start, { position: 0 }) === 0) return undefined;
    } finally {
      closeSync(fd);
    }
    const isY4m = start.toString('latin1') === SIGNATURE || /\.y4m$/i.test(name);
    return isY4m ? undefined : realpathSync.native(name);
  } catch {
    return undefined;
  }
}
