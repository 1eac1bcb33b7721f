import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from '../../support/paths.js';
import { HEARTBEAT } from './messages.js';
import { Watchdog } from './watchdog.js';

export type GuestKind = 'stock' | 'lab' | 'pl111';

/** QEMU's device for each display driver. */
const DISPLAY_DEVICES = {
  virtio_gpu: 'virtio-gpu-pci',
  bochs: 'bochs-display',
  qxl: 'qxl',
  cirrus: 'cirrus-vga',
};
export type DisplayName = keyof typeof DISPLAY_DEVICES;

/** What is fixed when a guest boots. Suites that ask for the same hardware share one guest. */
export interface Hardware {
  readonly kind: GuestKind;
  /** Each with the properties of its QEMU device, such as `xres=1366,yres=768`, or ''. */
  readonly displays: Partial<Record<DisplayName, string>>;
  /** More words for the kernel's command line. */
  readonly parameters?: string;
}

export const CHECKOUT = fs.realpathSync(ROOT);
export const KERNEL_SCRIPT = join(CHECKOUT, 'scripts/guest-kernel');

/** How long a guest may be silent, by the watchdog's count. ASan slows everything down. */
export const PATIENCE_SECONDS = process.env.WLALLOC_SANITIZE ? 180 : 60;

const PC = { qemu: 'qemu-system-x86_64', serial: 'ttyS', share: 'virtio-9p-pci', slowness: 1 };

/** The emulator, its options, the guest's name for its serial ports, and the device of a 9p share. */
const BOARDS = {
  stock: { ...PC, options: '-cpu max -smp 2 -m 2048' },
  // vkms in Linux 6.12 waits for its vblank timer under a lock that the timer's handler takes. With a
  // second CPU to run that handler, switching the display off can therefore hang the kernel.
  lab: { ...PC, options: '-cpu max -smp 1 -m 2048' },
  pl111: {
    qemu: 'qemu-system-arm',
    serial: 'ttyAMA',
    share: 'virtio-9p-device',
    // On a loaded host, its boot alone takes more than a minute of CPU.
    slowness: 5,
    options: '-M vexpress-a9 -m 1024 -audiodev none,id=none -global pl041.audiodev=none',
  },
};

/** Two cameras, single- and multi-planar. Each has a webcam on input 0 and HDMI on input 1. */
const VIVID = 'n_devs=2 multiplanar=1,2 node_types=1,1 num_inputs=2,2 input_types=0xc,0xc';

/** Where a machine keeps its files. */
export function filesOf(directory: string) {
  return {
    shared: join(directory, 'shared'),
    console: join(directory, 'console'),
    agent: join(directory, 'agent'),
    qmp: join(directory, 'qmp'),
  };
}

/** An error that shows the guest's last words. */
export function guestError(directory: string, problem: string): Error {
  const log = filesOf(directory).console;
  const lines = fs.existsSync(log) ? fs.readFileSync(log, 'utf8').split(/\r?\n/) : [];
  return new Error(`${problem}. Its console ends:\n${lines.slice(-60).join('\n')}`);
}

/** Quotes one word for a shell. */
export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/** Where scripts/guest-kernel has put a kernel. */
export function kernelDirectory(kind: GuestKind): string {
  return execFileSync(KERNEL_SCRIPT, [kind, '--check'], { encoding: 'utf8' }).trimEnd();
}

function findKernel(kind: GuestKind): { image: string; modules?: string } {
  const override = process.env.WLALLOC_LAB_KERNEL;
  if (kind === 'lab' && override) return { image: override };
  const cached = kernelDirectory(kind);
  return { image: join(cached, 'vmlinuz'), modules: join(cached, 'modules') };
}

/** A small Debian for an architecture, by Node's name for it. The first call downloads it. */
export function debianRoot(arch: string): string {
  return execFileSync(join(CHECKOUT, 'scripts/debian-root'), [arch], {
    encoding: 'utf8',
  }).trimEnd();
}

function packInitramfs(directory: string, kind: GuestKind, modules: string | undefined): string {
  const system = kind === 'pl111' ? debianRoot('arm') : '';
  const tree = join(directory, 'initramfs');
  fs.mkdirSync(tree);
  if (modules) fs.cpSync(modules, join(tree, 'modules'), { recursive: true, dereference: true });
  fs.copyFileSync(`${system}/bin/busybox`, join(tree, 'busybox'));
  fs.copyFileSync(join(CHECKOUT, 'test/guest/harness/init'), join(tree, 'init'));
  const settings = Object.entries({
    CHECKOUT,
    SHARED: filesOf(directory).shared,
    SYSTEM: system,
    NODE: system ? '/usr/bin/node' : process.execPath,
    HOST_PATH: system ? '/usr/bin:/bin:/sbin' : (process.env.PATH ?? '/usr/bin'),
    PORT: `/dev/${BOARDS[kind].serial}1`,
    VIVID,
    SANITIZER: process.env.WLALLOC_SANITIZE ? process.env.LD_PRELOAD! : '',
  });
  const assignments = settings.map(([name, value]) => `${name}=${quote(value)}\n`);
  fs.writeFileSync(join(tree, 'settings'), assignments.join(''));
  execFileSync('sh', ['-c', 'find . | cpio --quiet -o -H newc >../initrd'], { cwd: tree });
  return join(directory, 'initrd');
}

/** Paths are relative to the machine's directory, so that none needs QEMU's escapes. */
function qemuArguments(
  { kind, displays, parameters = '' }: Hardware,
  image: string,
  initrd: string,
): string[] {
  const { options, serial, share } = BOARDS[kind];
  const kernelOptions = [
    `console=${serial}0 quiet panic=-1 cma=64M vkms.enable_overlay=1`,
    // A starved guest would take its own timers for broken, and mitigations only slow it down.
    'no_timer_check mitigations=off',
    ...VIVID.split(' ').map((option) => `vivid.${option}`),
    parameters,
  ];
  return [
    '-nodefaults -no-reboot -display none -nic none',
    `-accel tcg,thread=multi ${options}`,
    ...Object.entries(displays).map(
      ([name, properties]) =>
        `-device ${DISPLAY_DEVICES[name as DisplayName]},id=${name}${properties && `,${properties}`}`,
    ),
    '-serial stdio -serial unix:agent,server=on,wait=off -qmp unix:qmp,server=on,wait=off',
    '-fsdev local,id=host,path=/,readonly=on,security_model=none,multidevs=remap',
    '-fsdev local,id=shared,path=shared,security_model=none',
    ...['host', 'shared'].map((name) => `-device ${share},fsdev=${name},mount_tag=${name}`),
  ]
    .flatMap((words) => words.split(' '))
    .concat(kind === 'pl111' ? ['-dtb', join(dirname(image), 'dtb')] : [])
    .concat('-kernel', image, '-initrd', initrd, '-append', kernelOptions.join(' '));
}

/** One QEMU process and its files. */
export class Machine {
  readonly directory = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'wlalloc-guest-')));
  patienceSeconds = PATIENCE_SECONDS;
  #qemu: ChildProcess | undefined;

  get running(): boolean {
    return this.#qemu?.exitCode === null && this.#qemu.signalCode === null && !this.#qemu.killed;
  }

  /** Resolves once the agent takes orders. From the start, a guest that hangs is killed. */
  async boot(hardware: Hardware): Promise<void> {
    const { kind } = hardware;
    const files = filesOf(this.directory);
    fs.mkdirSync(files.shared);
    const { image, modules } = findKernel(kind);
    const args = qemuArguments(hardware, image, packInitramfs(this.directory, kind, modules));
    // The parent-death signal ends QEMU even when the test run is killed outright.
    const qemu = spawn('setpriv', ['--pdeathsig', 'KILL', BOARDS[kind].qemu, ...args], {
      cwd: this.directory,
      env: { ...process.env, LD_PRELOAD: undefined },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.#qemu = qemu;

    const log = fs.openSync(files.console, 'w');
    const watchdog = new Watchdog(qemu.pid!);
    const ticks = setInterval(() => {
      const patience = this.patienceSeconds * BOARDS[kind].slowness;
      if (watchdog.tick() < patience || qemu.killed) return;
      fs.writeSync(log, `\nwatchdog: the guest has hung for ${patience} s\n`);
      qemu.kill('SIGKILL');
    }, 1000).unref();
    const ready = new Promise<true>((resolve) => {
      qemu.stderr.on('data', (bytes) => fs.writeSync(log, bytes));
      qemu.stdout.setEncoding('utf8').on('data', (text: string) => {
        fs.writeSync(log, text.replaceAll(HEARTBEAT, ''));
        if (!text.includes(HEARTBEAT)) return;
        watchdog.feed();
        resolve(true);
      });
    });
    const ended = once(qemu, 'close').then(() => {
      clearInterval(ticks);
      fs.closeSync(log);
    });
    const booted = await Promise.race([ready, ended]);
    if (!booted) throw guestError(this.directory, `the ${kind} guest did not boot`);
  }

  destroy(): void {
    this.#qemu?.kill('SIGKILL');
    fs.rmSync(this.directory, { recursive: true, force: true, maxRetries: 3 });
  }
}
