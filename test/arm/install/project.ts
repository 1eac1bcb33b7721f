import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, scratchDirectory, start } from '../../support/cli.js';

export const TARBALL = process.env.WLALLOC_TARBALL!;
export const output = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });

/**
 * A project, and two search paths for it: `bare` has no toolchain, and in `noting` `make` only takes
 * notes. With the variables of `emulated/node`, the bare path has that root's Node and npm.
 */
export function createProject(emulation?: Record<string, string>) {
  const cwd = scratchDirectory();
  const installed = (...path) => join(cwd, 'node_modules/wlalloc', ...path);
  fs.writeFileSync(join(cwd, 'package.json'), '{}');
  for (const name of ['bare', 'noting']) fs.mkdirSync(join(cwd, name));
  const emulated = emulation && {
    node: join(ROOT, 'test/arm/emulated/node'),
    npm: `${emulation.QEMU_LD_PREFIX}/usr/bin/npm`,
  };
  for (const name of ['node', 'npm', 'sh', 'bash', 'dirname', 'rm', 'bwrap', 'qemu-arm']) {
    const program = emulated?.[name] ?? output('sh', '-c', `command -v ${name}`).trim();
    fs.symlinkSync(program, join(cwd, 'bare', name));
  }
  const notes = join(cwd, 'notes');
  fs.writeFileSync(notes, '');
  fs.writeFileSync(join(cwd, 'noting/make'), `#!/bin/sh\necho "$@" >>'${notes}'\n`, {
    mode: 0o755,
  });

  const paths = { bare: join(cwd, 'bare'), noting: `${cwd}/noting:${process.env.PATH}` };
  const run = (path, program, ...args) =>
    start(program, args, { cwd, env: { ...emulation, PATH: paths[path] } }).finished;
  const npm = (path, ...args) =>
    run(
      path,
      'npm',
      ...args,
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
      '--no-update-notifier',
    );
  return {
    cwd,
    installed,
    run,
    npm,
    prebuilt: (name) => installed(`prebuilds/linux-${process.arch}/${name}.node`),
    /** The addons that `make` was asked for. libcamera's depends on this machine. */
    made: () => fs.readFileSync(notes, 'utf8').match(/\b(core|drm|jpeg)\b/g),
    install: async (...options) => {
      const { status, stderr } = await npm('bare', 'install', TARBALL, ...options);
      expect(status, stderr).toBe(0);
    },
  };
}
