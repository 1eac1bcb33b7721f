// Other people's compositors, started with no hardware. Each has one screen of SCREEN's size.
import { once } from 'node:events';
import { chownSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { assert, onTestFinished, vi } from 'vitest';
import type { Pixels } from 'wlalloc/devices';
import { connect } from 'wlalloc/wayland';
import { Session } from '../demo/support.js';
import { start } from '../support/cli.js';

/** cage's headless output can have no other size. */
const SCREEN = { width: 1280, height: 720 };
const MODE = `${SCREEN.width}x${SCREEN.height}`;

export const PROGRAMS = [
  'sway',
  'swaymsg',
  'cage',
  'Xwayland',
  'grim',
  'setpriv',
  'mutter',
  'dbus-run-session',
  'weston',
  'Xvfb',
  'xdotool',
];

export interface Desktop {
  readonly session: Session;
  /** The path of its socket. */
  readonly socket: string;
  screenshot(): Promise<Pixels>;
  /** What a user would do to the window that has the focus, where the compositor has a way. */
  close?(): Promise<unknown>;
  hide?(): Promise<unknown>;
  /** Undoes `hide`, or else a window's own `minimize`. */
  reveal?(): Promise<unknown>;
}

const NOBODY = 65534;

async function run(program: string, args: string[], env: object): Promise<void> {
  const { status, stderr } = await start(program, args, { env }).finished;
  assert.equal(status, 0, `${program}: ${stderr}`);
}

/** Starts a compositor in a process group of its own, since each starts other programs. */
async function launch(session: Session, [program, ...args]: string[], env: object) {
  const { child, output, finished } = start(program!, args, {
    env: { ...session.env, WAYLAND_DISPLAY: undefined, HOME: session.file(''), ...env },
    detached: true,
  });
  onTestFinished(async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, 'SIGTERM');
    await finished;
  });
  const socket = await vi.waitFor(async () => {
    const name = readdirSync(session.directory).find((file) => /^wayland-\d+$/.test(file));
    assert.exists(name, `${program} has not started: ${output.stderr}`);
    using display = connect(join(session.directory, name));
    await display.roundtrip();
    return join(session.directory, name);
  }, 40_000);
  session.env.WAYLAND_DISPLAY = socket;
  return socket;
}

async function wlroots(session: Session, command: string[]) {
  // sway and cage refuse to run as root.
  const isRoot = process.getuid!() === 0;
  if (isRoot) chownSync(session.directory, NOBODY, NOBODY);
  // The demo's sandbox could not reach its socket in another user's directory.
  session.env.TMPDIR = session.file('');
  const user = isRoot
    ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups']
    : [];
  const socket = await launch(session, [...user, ...command], {
    WLR_BACKENDS: 'headless',
    WLR_RENDERER: 'pixman',
    WLR_LIBINPUT_NO_DEVICES: '1',
  });
  async function screenshot(): Promise<Pixels> {
    await run('grim', ['-l', '0', session.file('grim.png')], session.env);
    const { width, height, data } = PNG.sync.read(readFileSync(session.file('grim.png')));
    const planes = [{ bytes: data, stride: 4 * width }];
    return { layout: { width, height, format: 'XBGR8888' }, planes };
  }
  return { session, socket, screenshot };
}

/** Runs a compositor as a window on Xvfb, which keeps its screen in a file and takes key presses. */
async function nested(session: Session, command: string[], env = {}) {
  const directory = session.file('screen');
  mkdirSync(directory);
  const listening = ['-displayfd', '1', '-nolisten', 'tcp', '-nolisten', 'unix', '-noreset'];
  const screen = ['-screen', '0', `${MODE}x24`, '-fbdir', directory, '-nocursor'];
  const xvfb = start('Xvfb', [...listening, ...screen]);
  await once(xvfb.child.stdout!, 'data');
  const x11 = { DISPLAY: `:${xvfb.output.stdout.trim()}` };
  const socket = await launch(session, command, { ...x11, ...env });
  async function screenshot(): Promise<Pixels> {
    const stride = 4 * SCREEN.width;
    const file = readFileSync(join(directory, 'Xvfb_screen0'));
    const bytes = file.subarray(-stride * SCREEN.height);
    return { layout: { ...SCREEN, format: 'XRGB8888' }, planes: [{ bytes, stride }] };
  }
  return { session, socket, screenshot, press: (keys) => run('xdotool', ['key', keys], x11) };
}

export async function sway(scale = 1) {
  const session = new Session();
  const config = join(session.directory, 'sway.conf');
  const output = `output * resolution ${MODE} scale ${scale}`;
  writeFileSync(config, `xwayland disable\nswaybg_command -\ndefault_border none\n${output}\n`);
  const desktop = await wlroots(session, ['sway', '--config', config]);
  const ipc = readdirSync(session.directory).find((name) => name.startsWith('sway-ipc'))!;
  const command = (text) => run('swaymsg', ['-s', join(session.directory, ipc), text], {});
  return {
    ...desktop,
    command,
    close: () => command('kill'),
    hide: () => command('workspace 2'),
    reveal: () => command('workspace 1'),
  };
}

export async function cage(): Promise<Desktop> {
  return await wlroots(new Session(), ['cage', '--', 'sleep', '600']);
}

export async function mutter(scale = 1): Promise<Desktop> {
  const flags = ['--wayland', '--nested', '--no-x11', '--sm-disable'];
  const desktop = await nested(new Session(), ['dbus-run-session', '--', 'mutter', ...flags], {
    MUTTER_DEBUG_DUMMY_MODE_SPECS: MODE,
    MUTTER_DEBUG_DUMMY_MONITOR_SCALES: `${scale}`,
    GSETTINGS_BACKEND: 'memory',
    NO_AT_BRIDGE: '1',
  });
  return {
    ...desktop,
    close: () => desktop.press('alt+F4'),
    hide: () => desktop.press('super+Next'),
    reveal: () => desktop.press('super+Home'),
  };
}

async function weston(shell: string, scale: number) {
  const session = new Session();
  // The kiosk shell fills a fullscreen window's borders with its background.
  const background = `background-color=${shell === 'kiosk' ? '0xff000000' : '0xff203040'}`;
  const settings = ['panel-position=none', 'startup-animation=none', background];
  writeFileSync(session.file('weston.ini'), ['[shell]', ...settings, ''].join('\n'));
  return await nested(session, [
    'weston',
    '--backend=x11-backend.so',
    '--use-pixman',
    `--shell=${shell}-shell.so`,
    `--width=${SCREEN.width / scale}`,
    `--height=${SCREEN.height / scale}`,
    `--scale=${scale}`,
    `--config=${session.file('weston.ini')}`,
  ]);
}

export async function westonDesktop(scale = 1): Promise<Desktop> {
  const desktop = await weston('desktop', scale);
  return { ...desktop, reveal: () => desktop.press('super+Tab') };
}

export const westonKiosk = (scale = 1): Promise<Desktop> => weston('kiosk', scale);
