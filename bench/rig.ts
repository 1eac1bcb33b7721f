import { type ChildProcess, execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Cleanup } from '../src/sys/cleanup.js';
import { CLI } from '../test/support/paths.js';

/** Long enough for an emulated machine. */
const DEADLINE_MS = 300_000;

/** A peer is not installed. */
export class Missing extends Error {}

/** Throws unless each of these programs and absolute paths is there. */
export function need(...needs: string[]): void {
  const missing = needs.filter((one) =>
    one.startsWith('/') ? !existsSync(one) : spawnSync('sh', ['-c', 'command -v "$0"', one]).status,
  );
  if (missing.length > 0) throw new Missing(`missing ${missing.join(', ')}`);
}

/** The built file of bench/programs/NAME.ts. */
export function program(name: string): string {
  return fileURLToPath(new URL(`programs/${name}.js`, import.meta.url));
}

export interface Started {
  readonly child: ChildProcess;
  readonly pid: number;
  /** Throws, with what the program has said, if it has ended. */
  check(): void;
}

export interface Listening extends Started {
  readonly socket: string;
}

/** A benchmark's runtime directory and programs. Disposing it removes the one and kills the others. */
export class Rig extends Cleanup {
  readonly directory = mkdtempSync(join(tmpdir(), 'wlalloc-bench-'));
  #sockets = 0;

  constructor() {
    super();
    this.defer(() => rmSync(this.directory, { recursive: true, force: true }));
    const interrupted = () => {
      this[Symbol.dispose]();
      process.exit(1);
    };
    process.once('SIGINT', interrupted).once('SIGTERM', interrupted);
  }

  start([command, ...args]: readonly string[], env?: NodeJS.ProcessEnv): Started {
    const child = spawn(command!, args, { env: this.#environment(env) });
    this.defer(() => child.kill('SIGKILL'));
    let said = '';
    child.stderr.setEncoding('utf8').on('data', (text) => (said += text));
    const check = () => {
      const ending = child.exitCode ?? child.signalCode;
      if (ending !== null) throw new Error(`${command} ended with ${ending}:\n${said}`);
    };
    return { child, pid: child.pid!, check };
  }

  /** Runs a program to its end, and parses what it prints as JSON. */
  async result<Value = number>([command, ...args]: readonly string[], env?: NodeJS.ProcessEnv) {
    const options = { env: this.#environment(env), timeout: DEADLINE_MS };
    return JSON.parse((await promisify(execFile)(command!, args, options)).stdout) as Value;
  }

  /** Runs a program to its end, and returns the nanoseconds from its start to its exit. */
  time([command, ...args]: readonly string[], env?: NodeJS.ProcessEnv): number {
    const options = { env: this.#environment(env), timeout: DEADLINE_MS, stdio: 'pipe' } as const;
    const start = process.hrtime.bigint();
    execFileSync(command!, args, options);
    return Number(process.hrtime.bigint() - start);
  }

  /** Starts a Wayland server, and waits for its socket. */
  async serve(command: (name: string) => readonly string[]): Promise<Listening> {
    const name = `display-${++this.#sockets}`;
    const socket = join(this.directory, name);
    const server = this.start(command(name));
    for (const deadline = Date.now() + DEADLINE_MS; !existsSync(socket); await sleep(20)) {
      server.check();
      if (Date.now() > deadline) throw new Error(`${command(name).join(' ')} did not listen`);
    }
    return { ...server, socket };
  }

  /** The real `wlalloc compositor`. */
  compositor(options: readonly string[] = [], node: readonly string[] = []): Promise<Listening> {
    const command = [process.execPath, ...node, CLI, 'compositor', ...options];
    return this.serve((name) => [...command, `--socket=${name}`]);
  }

  /** Weston with its CPU renderer. */
  weston(options: readonly string[]): Promise<Listening> {
    const plain = ['--no-config', '--use-pixman', '--idle-time=0'];
    return this.serve((name) => ['weston', ...plain, ...options, `--socket=${name}`]);
  }

  #environment(more?: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
    // With this set, each Node first spends longer on certificates than on the rest of its start.
    const { NODE_EXTRA_CA_CERTS: _, ...inherited } = process.env;
    return { ...inherited, XDG_RUNTIME_DIR: this.directory, ...more };
  }
}
