// Builds native/meson.build for the tests.
import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { lacksLibwayland } from './compile.js';
import { ROOT } from './paths.js';
import { lacks } from './requires.js';

const OPTIONS = {
  plain: [],
  sanitized: ['-Db_sanitize=address,undefined', '-Dc_args=-fno-sanitize-recover=all'],
};

/** `sanitized` is under ASan and UBSan, and any report ends the program. Guests use `plain`. */
export type Flavour = keyof typeof OPTIONS;

/** For `describe.skipIf(lacksMeson())`. */
export function lacksMeson(): boolean {
  return lacks('meson', 'ninja', 'flock') || lacksLibwayland();
}

/**
 * Brings build/meson-FLAVOUR up to date, and returns that directory. Its layout is that of native/.
 * Test files run side by side, so they take turns.
 */
export async function buildMeson(flavour: Flavour): Promise<string> {
  const directory = join(ROOT, `build/meson-${flavour}`);
  mkdirSync(directory, { recursive: true });
  const script = '{ [ -e "$0/build.ninja" ] || meson setup "$0" native "$@"; } && ninja -C "$0"';
  const command = [`${directory}.lock`, 'sh', '-c', script, directory, ...OPTIONS[flavour]];
  // scripts/sanitize preloads ASan, which the compiler has no use for.
  const env = { ...process.env, LD_PRELOAD: '' };
  await promisify(execFile)('flock', command, { cwd: ROOT, env }).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`);
  });
  return directory;
}

/** The environment in which a program that is not ours can load a sanitized module. */
export function sanitizerEnvironment(): Record<string, string> {
  const runtime = execFileSync('cc', ['-print-file-name=libasan.so'], { encoding: 'utf8' });
  return { LD_PRELOAD: runtime.trim(), ASAN_OPTIONS: 'detect_leaks=0' };
}
