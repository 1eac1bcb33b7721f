import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from './errors.js';

const require = createRequire(import.meta.url);

/** Not `existsSync`, whose access(2) leaves out the capabilities that `require` would have. */
function exists(path: string): boolean {
  try {
    statSync(path);
    return true;
  } catch {
    return false;
  }
}

/** This file runs from `dist/src/sys` when built and from `src/sys` under the tests. */
export function packageRoot(): string {
  const parent = fileURLToPath(new URL('../..', import.meta.url));
  return exists(join(parent, 'package.json')) ? parent : dirname(parent);
}

/** Only the tarball of `scripts/prebuild` has this directory. */
const PREBUILDS = join(packageRoot(), 'prebuilds', `linux-${process.arch}`);

/** The packages of the libraries that the prebuilt addons are linked to. */
const LIBRARY_PACKAGES = new Map([
  ['libdrm.so.2', 'libdrm2 (Fedora: libdrm)'],
  ['libgbm.so.1', 'libgbm1 (Fedora: mesa-libgbm)'],
  ['libjpeg.so.62', 'libjpeg62-turbo (Fedora: libjpeg-turbo)'],
]);

/**
 * An addon that was compiled here comes before a prebuilt one. `scripts/sanitize` makes the other
 * variant, and preloads the runtime that it needs.
 */
function pathOf(name: string): string | undefined {
  const variant = process.env.WLALLOC_SANITIZE ? 'Sanitize' : 'Release';
  return [join(packageRoot(), 'build', variant), PREBUILDS]
    .map((directory) => join(directory, `${name}.node`))
    .find(exists);
}

function load(name: string, cure: string): unknown {
  const path = pathOf(name);
  if (!path) throw new Error(`wlalloc's ${name} addon is not built: ${cure}`);
  try {
    return require(path);
  } catch (cause) {
    const library = /^(\S+): cannot open shared object/.exec(messageOf(cause))?.[1] ?? '';
    const packages = LIBRARY_PACKAGES.get(library);
    // Ubuntu and Arch have libjpeg-turbo under another name, so there the addon has to be compiled.
    const problem = packages
      ? `needs ${library}: install ${packages}. Where there is no such package, ${cure}`
      : `does not load (${messageOf(cause)}): ${cure}`;
    throw new Error(`wlalloc's ${name} addon ${problem}`, { cause });
  }
}

/** The command that builds the addons: in a checkout, a global installation or a project. */
function rebuildCommand(): string {
  const root = packageRoot();
  if (exists(join(root, 'src'))) return '`npm run build`';
  const inProject = exists(join(root, '../../package.json'));
  const global = !inProject && dirname(root).endsWith('/lib/node_modules');
  return global ? '`npm rebuild --global wlalloc`' : '`npm rebuild wlalloc`';
}

/** Whoever installed prebuilt addons may have no compiler. */
const TOOLS = exists(PREBUILDS) ? 'g++, make, python3, pkg-config' : 'pkg-config';
const THEN_REBUILD = `then run ${rebuildCommand()}`;

export const DRM_ADDON_CURE = `install ${TOOLS}, libdrm-dev and libgbm-dev (Fedora: libdrm-devel and mesa-libgbm-devel), ${THEN_REBUILD}`;
const JPEG_ADDON_CURE = `install ${TOOLS} and libjpeg-dev (Fedora: libjpeg-turbo-devel), ${THEN_REBUILD}`;
const LIBCAMERA_ADDON_CURE = `install ${TOOLS} and libcamera-dev (Fedora: libcamera-devel), ${THEN_REBUILD}`;

let core: unknown;
let libcamera: unknown;
let jpeg: unknown;
let drm: unknown;

/** The functions of `native/core`. Each caller declares the ones that it uses. */
export function coreAddon<Calls>(): Calls {
  core ??= load('core', `run ${rebuildCommand()}, with install scripts allowed`);
  return core as Calls;
}

/**
 * The functions of `native/drm`, which is built only where libdrm and libgbm are installed. Call
 * this at the point of use, never on import: its error says which packages to install.
 */
export function drmAddon<Calls>(): Calls {
  drm ??= load('drm', DRM_ADDON_CURE);
  return drm as Calls;
}

/** The functions of `native/jpeg`, which needs libjpeg-turbo. Call it as you would `drmAddon`. */
export function jpegAddon<Calls>(): Calls {
  jpeg ??= load('jpeg', JPEG_ADDON_CURE);
  return jpeg as Calls;
}

/** The functions of `native/libcamera`. Call it as you would `drmAddon`. */
export function libcameraAddon<Calls>(): Calls {
  libcamera ??= load('libcamera', LIBCAMERA_ADDON_CURE);
  return libcamera as Calls;
}

/** Whether `drmAddon` has something to load. Asking loads nothing. */
export function isDrmAddonBuilt(): boolean {
  return pathOf('drm') !== undefined;
}
