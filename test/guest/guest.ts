/**
 * Tests on real kernel devices, in a QEMU guest that sees the host's files read-only.
 *
 *   describe.skipIf(lacksGuest('lab'))('on vkms', () => {
 *     const guest = useGuest('lab');
 *     test('...', async () => {
 *       const { status } = await guest.run(`${WLALLOC} explain ${guest.device('vkms')}`);
 *       const planes = await guest.call('kms', 'countPlanes', guest.device('vkms'));
 *       await guest.expectNoDmabufs();
 *     });
 *   });
 *
 * `stock` is Debian's kernel, with the system heap, udmabuf, virtio-gpu, vgem and two vivid cameras.
 * `lab` adds vkms, vim2m, vimc, sw_sync and a 64 MiB CMA heap named `reserved`. Both have virtual
 * consoles, and `GuestOptions` has more for `stock`. scripts/guest-kernel makes both kernels;
 * WLALLOC_LAB_KERNEL names another image to boot as `lab`.
 *
 * `pl111` is an armv7 board whose display has no IOMMU, with vivid, and the heaps as a module. It
 * has the programs of scripts/debian-root, so of the scenarios it can run those that load no addon.
 *
 * Each kind boots once for the whole run and serves one suite at a time; after a suite with a
 * failure it boots afresh. A guest whose agent is silent for a minute is killed, and what waited for
 * it fails with the end of its console. The guest runs dist/, so build first.
 */
import { spawnSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { deserialize, serialize } from 'node:v8';
import { afterAll, afterEach, assert, beforeAll, beforeEach, inject, vi } from 'vitest';
import { lacks } from '../support/requires.js';
import type { Loan, Wish } from './harness/lender.js';
import { AgentLine } from './harness/line.js';
import {
  CHECKOUT,
  type DisplayName,
  filesOf,
  type GuestKind,
  type Hardware,
  KERNEL_SCRIPT,
  kernelDirectory,
  PATIENCE_SECONDS,
  quote,
} from './harness/machine.js';
import { pressKeys, type Screen, screendump } from './harness/screendump.js';

export { type DisplayName, type GuestKind, quote, type Screen };

/** The built command, as the start of a shell command. */
export const WLALLOC = [process.execPath, join(CHECKOUT, 'dist/cli/main.js')].map(quote).join(' ');

const TEST_DEADLINE_MS = 600_000;
/** A suite may have to wait for all the others. */
const LOAN_DEADLINE_MS = 3_600_000;

/** `vimc` is that driver's node named "RGB/YUV Capture", and `vimc-media` its media controller. */
export type DeviceName =
  DisplayName | 'vgem' | 'vkms' | 'vivid' | 'vivid-mplane' | 'vim2m' | 'vimc' | 'vimc-media';

export interface GuestOptions {
  /** The suite leaves the guest changed, by unplugging a vivid camera for instance. It costs a boot. */
  readonly spoils?: boolean;
  /** Loads these in the running `stock` guest, where they stay. vhci_hcd lets a program be a USB device. */
  readonly drivers?: readonly ('uvcvideo' | 'vhci_hcd')[];
  /** In place of the one virtio-gpu of 1280x720; `lab` drives no other. Each combination costs a boot. */
  readonly displays?: Hardware['displays'];
  /** For the kernel's command line, such as `vimc.allocator=1`. Each value costs a boot. */
  readonly parameters?: string;
  readonly patienceSeconds?: number;
}

export interface Outcome {
  readonly status: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Program {
  /** So far. */
  readonly output: { stdout: string; stderr: string };
  readonly finished: Promise<Outcome>;
  /** Resolves once either stream has shown `pattern`, and rejects if the program ends first. */
  shows(pattern: RegExp): Promise<void>;
  /** Signals the whole process group, as a terminal would. */
  signal(signal: NodeJS.Signals): Promise<void>;
}

type Remote<Module> = {
  [Name in keyof Module]: Module[Name] extends (...args: infer Args) => infer Value
    ? (...args: Args) => Promise<Awaited<Value>>
    : never;
};

export class Guest {
  #loan: { lender: Socket; directory: string; line: AgentLine } | undefined;
  #devices: Partial<Record<DeviceName, string>> = {};
  readonly #programs = new Set<Program>();

  /** A directory that both sides can write, at the same path on both. Suites share it. */
  get shared(): string {
    return filesOf(this.#borrowed.directory).shared;
  }

  /** The node of a device. Numbers differ between the guests. */
  device(name: DeviceName): string {
    const path = this.#devices[name];
    if (!path) throw new Error(`this guest has no ${name}`);
    return path;
  }

  /** Runs a bash command to its end: as root, in the checkout, with TMPDIR and XDG_RUNTIME_DIR. */
  run(command: string): Promise<Outcome> {
    return this.start(command).finished;
  }

  /** Starts a bash command. It is killed at the end of the test or suite that started it. */
  start(command: string): Program {
    const { line } = this.#borrowed;
    const output = { stdout: '', stderr: '' };
    const events = new EventEmitter();
    const { id, done } = line.send<Outcome>({ kind: 'start', command }, (stream, text) => {
      output[stream] += text;
      events.emit('output');
    });
    const finished = done.then((ending) => ({ ...ending, ...output }));
    const program: Program = {
      output,
      finished,
      signal: (signal) => line.send<void>({ kind: 'signal', program: id, signal }).done,
      shows: (pattern) =>
        new Promise((resolve, reject) => {
          const check = () => pattern.test(output.stdout + output.stderr) && resolve();
          events.on('output', check);
          check();
          const tooLate = () => new Error(`ended without ${pattern}: ${output.stderr}`);
          finished.then(() => reject(tooLate()), reject);
        }),
    };
    const forget = () => this.#programs.delete(program);
    this.#programs.add(program);
    finished.then(forget, forget);
    return program;
  }

  /**
   * Calls an export of test/guest/scenarios/MODULE.ts in the guest's one long-lived Node. Arguments,
   * results and errors travel as structured clones, so bigints and typed arrays arrive whole. A
   * scenario may import `wlalloc/...` and files of src/, but not vitest.
   */
  call<Value = unknown>(module: string, name: string, ...args: unknown[]): Promise<Value> {
    return this.#borrowed.line.send<Value>({ kind: 'call', module, name, args }).done;
  }

  /** `call` with types: `guest.scenario<typeof import('./scenarios/kms.js')>('kms')`. */
  scenario<Module>(module: string): Remote<Module> {
    const get = (_: object, name: string) => this.call.bind(this, module, name);
    return new Proxy({}, { get }) as Remote<Module>;
  }

  /** `call` in a new Node, started after the shell words `prefix`: a preload, say, or another user. */
  async callApart(prefix: string, module: string, name: string, ...args: unknown[]) {
    const words = [process.execPath, 'dist/test/guest/harness/apart.js', module, name];
    const command = [...words, serialize(args).toString('base64')].map(quote).join(' ');
    const { status, stdout, stderr } = await this.run(`${prefix} ${command}`);
    if (status !== 0) throw new Error(`${module}.${name} failed: ${stderr}`);
    return deserialize(Buffer.from(stdout, 'base64'));
  }

  /** What a display shows, seen from outside the guest. `head` counts its outputs. */
  screendump(display: DisplayName | 'pl111' = 'virtio_gpu', head = 0): Promise<Screen> {
    return screendump(this.#borrowed.directory, display, head);
  }

  /** As a user at the machine would: `pressKeys('ctrl', 'c')`. Only `stock` has a keyboard. */
  pressKeys(...names: string[]): Promise<void> {
    return pressKeys(this.#borrowed.directory, names);
  }

  /** Switches to a virtual console, as Ctrl+Alt+Fn does, and waits until its owner has let go. */
  async switchConsole(number: number): Promise<void> {
    const { status, stderr } = await this.run(`/bin/busybox chvt ${number}`);
    assert.equal(status, 0, stderr);
  }

  /** Every dma-buf in the kernel, from debugfs. */
  dmabufs(): Promise<{ size: number; exporter: string; inode: number; name: string }[]> {
    return this.call('kernel', 'dmabufs');
  }

  /** Waits a little, since drivers let go of buffers from work queues. */
  async expectNoDmabufs(): Promise<void> {
    const check = async () => assert.deepEqual(await this.dmabufs(), []);
    await vi.waitFor(check, { timeout: 20_000, interval: 200 });
  }

  /** Ties the guest to the enclosing suite. */
  constructor(kind: GuestKind, options: GuestOptions) {
    let earlier = new Set<Program>();
    let clean = !options.spoils;
    beforeAll(() => this.#borrow(kind, options), LOAN_DEADLINE_MS);
    beforeEach(({ onTestFailed }) => {
      earlier = new Set(this.#programs);
      onTestFailed(() => void (clean = false));
    });
    afterEach(() => this.#kill([...this.#programs].filter((program) => !earlier.has(program))));
    afterAll(async () => {
      await this.#kill([...this.#programs]);
      this.#loan?.line.close();
      this.#loan?.lender.end(clean && this.#loan.line.settled ? 'clean\n' : '');
    });
  }

  get #borrowed() {
    if (!this.#loan) throw new Error('the guest is there only inside tests and hooks');
    return this.#loan;
  }

  async #borrow(kind: GuestKind, options: GuestOptions): Promise<void> {
    const {
      displays = kind === 'pl111' ? {} : { virtio_gpu: 'xres=1280,yres=720' },
      drivers = [],
      patienceSeconds = PATIENCE_SECONDS,
    } = options;
    const wish: Wish = {
      hardware: { kind, displays, parameters: options.parameters },
      patienceSeconds,
    };
    const lender = connect(inject('guestLender'));
    lender.write(`${JSON.stringify(wish)}\n`);
    const [answer] = await once(createInterface({ input: lender }), 'line');
    const loan: Loan = JSON.parse(answer);
    if ('problem' in loan) {
      lender.end();
      throw new Error(loan.problem);
    }
    this.#loan = { lender, directory: loan.directory, line: new AgentLine(loan.directory) };
    for (const driver of [...Object.keys(displays), ...drivers]) {
      if (driver === 'virtio_gpu') continue;
      await this.call('kernel', 'loadModules', join(kernelDirectory(kind), 'drivers', driver));
    }
    this.#devices = await this.call('kernel', 'devices');
  }

  async #kill(programs: Program[]): Promise<void> {
    const endings = programs.flatMap((program) => [program.signal('SIGKILL'), program.finished]);
    await Promise.allSettled(endings);
  }
}

/** Borrows a guest for the enclosing suite, and gives the tests after it long deadlines. */
export function useGuest(kind: GuestKind, options: GuestOptions = {}): Guest {
  vi.setConfig({ testTimeout: TEST_DEADLINE_MS, hookTimeout: TEST_DEADLINE_MS });
  return new Guest(kind, options);
}

/** For `describe.skipIf`, like `lacks`. It fetches the stock kernel if it can. */
export function lacksGuest(kind: GuestKind): boolean {
  if (lacks('qemu-system-x86_64', '/bin/busybox', 'cpio', 'setpriv')) return true;
  if (kind === 'pl111' && lacks('qemu-system-arm', 'fdtput', 'arm-linux-gnueabihf-gcc'))
    return true;
  const problem = whyNoKernel(kind);
  if (!problem) return false;
  if (process.env.CI) throw new Error(problem);
  console.warn(`skipped, ${problem}`);
  return true;
}

function whyNoKernel(kind: GuestKind): string | undefined {
  if (process.arch !== 'x64') return "the guests run the host's programs, which must be x86-64";
  if (kind === 'lab' && process.env.WLALLOC_LAB_KERNEL) return undefined;
  if (spawnSync(KERNEL_SCRIPT, kind === 'lab' ? [kind, '--check'] : [kind]).status === 0) return;
  return `the ${kind} guest has no kernel: run \`scripts/guest-kernel ${kind}\``;
}
