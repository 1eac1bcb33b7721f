import { spawnSync } from 'node:child_process';
import {
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { whyNoJpegDecoder } from '../../src/buffers/jpeg.js';

/** What a sandboxed program is given, beyond the system's programs and this package. */
export interface Grants {
  readonly socket: string;
  /** Files or devices, by their real paths. */
  readonly read?: string | undefined;
  readonly write?: string | undefined;
  /** More devices, and files or directories to read. */
  readonly needs?: readonly string[] | undefined;
}

const SYSTEM = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/etc/ld.so.cache'];
const KEPT_VARIABLES = /^(WAYLAND_DEBUG|LD_LIBRARY_PATH|LANG|LIBCAMERA_\w+)$/;

/** bubblewrap, set up so that a program has no allocator, no network and none of the user's files. */
export class Sandbox {
  readonly #common: readonly string[];

  private constructor(common: readonly string[]) {
    this.#common = common;
  }

  /** Returns why there can be no sandbox here, if that is so. */
  static probe(): Sandbox | string {
    const common = [
      '--unshare-all',
      '--die-with-parent',
      '--new-session',
      '--cap-drop',
      'ALL',
      '--dev',
      '/dev',
      '--tmpfs',
      '/tmp',
      '--chdir',
      '/',
      ...[...SYSTEM.filter(existsSync), ...runtimeFiles(), ...packageFiles()].flatMap(readOnly),
    ];
    // A container may forbid mounting /proc, and the client can do without it.
    let problem = '';
    for (const args of [['--proc', '/proc', ...common], common]) {
      const { error, status, stderr } = spawnSync('bwrap', [
        ...args,
        process.execPath,
        '--version',
      ]);
      if (status === 0) return new Sandbox(args);
      if (error) return 'bubblewrap is not installed';
      problem = String(stderr).trim().split('\n')[0] ?? '';
    }
    return `bubblewrap does not work here (${problem})`;
  }

  /** The command line and environment that run `command` in the sandbox. */
  wrap(
    command: readonly string[],
    { socket, read, write, needs = [] }: Grants,
  ): { command: string[]; env: NodeJS.ProcessEnv } {
    const kept = Object.entries(process.env).filter(([name]) => KEPT_VARIABLES.test(name));
    return {
      command: [
        'bwrap',
        ...this.#common,
        '--ro-bind',
        socket,
        '/run/wayland',
        ...[read, ...needs].flatMap((path) => bind('--ro-bind', path)),
        ...bind('--bind', write),
        '--',
        ...command,
      ],
      env: {
        ...Object.fromEntries(kept),
        PATH: process.env.PATH,
        WAYLAND_DISPLAY: '/run/wayland',
        container: 'bwrap',
      },
    };
  }
}

function bind(how: string, path: string | undefined): string[] {
  if (path === undefined) return [];
  return [statSync(path).isCharacterDevice() ? '--dev-bind' : how, path, path];
}

function readOnly(path: string): string[] {
  const link = SYSTEM.includes(path) && lstatSync(path).isSymbolicLink();
  return link ? ['--symlink', readlinkSync(path), path] : ['--ro-bind', path, path];
}

/** Node and its libraries, where they lie outside the system's directories, as under nvm or Nix. */
function runtimeFiles(): string[] {
  // Loading the JPEG addon puts libjpeg among the mapped files, wherever it is installed.
  whyNoJpegDecoder();
  const mapped = readFileSync('/proc/self/maps', 'utf8').match(/\/.*\.so[.\d]*$/gm) ?? [];
  return [...new Set([process.execPath, ...mapped])]
    .filter((path) => !SYSTEM.some((system) => path.startsWith(`${system}/`)))
    .flatMap(namesOf);
}

/** A library is loaded by a link beside it. The rest of its directory may be the user's own. */
function namesOf(file: string): string[] {
  const directory = dirname(file);
  const links = readdirSync(directory, { withFileTypes: true })
    .filter((entry) => entry.isSymbolicLink())
    .map(({ name }) => join(directory, name));
  return [file, ...links.filter((link) => existsSync(link) && realpathSync(link) === file)];
}

/** This package's code and that of its command-line parser, wherever npm has put them. */
function packageFiles(): string[] {
  const require = createRequire(import.meta.url);
  const root = dirname(require.resolve('wlalloc/package.json'));
  const parser = require.resolve
    .paths('commander')
    ?.map((directory) => join(directory, 'commander'));
  return [
    ...['package.json', 'dist', 'build/Release', 'prebuilds']
      .map((name) => join(root, name))
      .filter(existsSync),
    ...(parser?.filter(existsSync).slice(0, 1) ?? []),
  ];
}
