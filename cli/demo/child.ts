import { type ChildProcess, type Serializable, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { AllocationError } from '../../src/client/errors.js';
import { type Conflict, InputError } from '../../src/negotiation/index.js';
import { EXIT_INTERRUPTED, LEAVE_SIGNALS } from '../stopping.js';
import type { Grants, Sandbox } from './sandbox.js';

const MAIN = fileURLToPath(new URL('../main.js', import.meta.url));

/** How long a child that was asked to stop may take, on a slow board, before it is killed. */
const STOP_TIMEOUT_MS = 20_000;

export interface ChildOptions {
  /** Without `sandbox`, the child still connects to `grants.socket`. */
  readonly grants?: Grants;
  readonly sandbox?: Sandbox | undefined;
  readonly stdin?: number | undefined;
  /** Becomes the child's descriptor 4. */
  readonly passed?: number | undefined;
  /** Without privileges, only a process of the console's own session can follow a switch. */
  readonly keepsTerminal?: boolean;
}

/** One `wlalloc` subcommand that the demo runs, with `--json` and an IPC channel. */
export class Child<Report, Message = never> {
  /** Resolves with its report or with why it failed, and never rejects. */
  readonly outcome: Promise<Report | Error>;
  /** What it wrote to standard error. */
  log = '';
  readonly #process: ChildProcess;

  constructor(role: string, args: readonly string[], options: ChildOptions = {}) {
    const { grants, sandbox, stdin = 'ignore', passed, keepsTerminal = false } = options;
    const plain = [process.execPath, MAIN, ...args, '--json'];
    const { WAYLAND_SOCKET: _, ...inherited } = process.env;
    const { command, env } =
      sandbox && grants
        ? sandbox.wrap(plain, grants)
        : {
            command: plain,
            env: { ...inherited, ...(grants && { WAYLAND_DISPLAY: grants.socket }) },
          };
    const [program = '', ...rest] = command;
    const stderr = process.env.WAYLAND_DEBUG ? 'inherit' : 'pipe';
    // In a session of its own, so that Ctrl-C reaches the demo alone, which stops each in turn.
    this.#process = spawn(program, rest, {
      env: { ...env, ...(keepsTerminal && { [LEAVE_SIGNALS]: '1' }) },
      detached: !keepsTerminal,
      stdio: [stdin, 'pipe', stderr, 'ipc', ...(passed === undefined ? [] : [passed])],
    });

    let stdout = '';
    this.#process.stdout?.setEncoding('utf8').on('data', (text: string) => (stdout += text));
    this.#process.stderr?.setEncoding('utf8').on('data', (text: string) => (this.log += text));
    this.outcome = new Promise((resolve) => {
      this.#process.on('error', (error) =>
        resolve(new Error(`cannot run the ${role}: ${error.message}`)),
      );
      this.#process.on('close', (status, signal) =>
        resolve(outcomeOf<Report>(role, { status, signal, stdout, stderr: this.log })),
      );
    });
  }

  onMessage(listener: (message: Message) => void): void {
    this.#process.on('message', (message) => listener(message as Message));
  }

  /** A child that has gone misses the message, and its outcome says why. */
  send(message: Serializable): void {
    this.#process.send(message, () => {});
  }

  /** Asks the child to finish and report, and kills it if it does not. */
  async stop(): Promise<Report | Error> {
    this.send({ stop: true });
    const timer = setTimeout(() => this.#process.kill('SIGKILL'), STOP_TIMEOUT_MS);
    const outcome = await this.outcome;
    clearTimeout(timer);
    return outcome;
  }
}

/** A child ended without a word, which the others will have noticed as a lost peer. */
export class SuddenDeath extends Error {}

interface Ending {
  readonly status: number | null;
  readonly signal: string | null;
  readonly stdout: string;
  readonly stderr: string;
}

interface FailureReport {
  readonly error: string;
  readonly reason?: AllocationError['reason'];
  readonly conflicts?: readonly Conflict[];
}

function outcomeOf<Report>(
  role: string,
  { status, signal, stdout, stderr }: Ending,
): Report | Error {
  const report = parse(stdout);
  if (report && status === 0) return report as Report;
  if (report && 'error' in report) {
    const { error, reason, conflicts } = report as FailureReport;
    if (reason) return new AllocationError(reason, error, conflicts);
    if (status === EXIT_INTERRUPTED) return new DOMException(error, 'AbortError');
    return status === 2 ? new InputError(error) : new Error(error);
  }
  // bubblewrap reports a signal as a shell does.
  const killer =
    signal ?? Object.entries(constants.signals).find(([, number]) => 128 + number === status)?.[0];
  if (killer) return new SuddenDeath(`the ${role} was killed by ${killer}`);
  const lastWords = stderr.split('\n').findLast((line) => /error|bwrap/i.test(line));
  return new SuddenDeath(
    `the ${role} ended with status ${status}${lastWords ? `: ${lastWords}` : ''}`,
  );
}

function parse(json: string): object | undefined {
  try {
    return JSON.parse(json) as object;
  } catch {
    return undefined;
  }
}
