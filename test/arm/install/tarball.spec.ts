// The prebuilt tarball on this machine: what its addons need, and what happens when that is missing.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, scratchDirectory } from '../../support/cli.js';
import { createProject, output, TARBALL } from './project.js';

const DEMO = ['demo', '--size', '320x240', '--frames', '3', '--json'];

/** Makes the loader refuse an addon as it would on an older system. */
function requireFutureGlibc(path: string): void {
  const patched = fs.readFileSync(path, 'latin1').replace('GLIBC_2.32\0', 'GLIBC_9.99\0');
  fs.writeFileSync(path, patched, 'latin1');
}

describe.each([
  ['x64', 'X86-64', '0x1000'],
  ['arm64', 'AArch64', '0x10000'],
  ['arm', 'ARM', '0x10000'],
])('for %s', (arch, machine, largestPage) => {
  test('there are three addons, which need no more than the manual says', () => {
    const scratch = scratchDirectory();
    output('tar', '-xf', TARBALL, '-C', scratch, `package/prebuilds/linux-${arch}`);
    const directory = join(scratch, `package/prebuilds/linux-${arch}`);
    const names = fs.readdirSync(directory).sort();
    expect(names).toEqual(['core.node', 'drm.node', 'jpeg.node']);

    const elf = output('readelf', '-WhldV', ...names.map((name) => join(directory, name)));
    const all = (pattern) => [...new Set([...elf.matchAll(pattern)].map(([, found]) => found))];
    expect(all(/Machine:.* (\S+)$/gm)).toEqual([machine]);
    expect(elf).not.toMatch(/RPATH|RUNPATH/);
    const manual = fs.readFileSync(join(ROOT, 'docs/boards.md'), 'utf8');
    expect(manual).toContain(`glibc 2.${Math.max(...all(/GLIBC_2\.(\d+)/g))} or later`);
    expect(manual).toContain(`GLIBCXX_3.4.${Math.max(...all(/GLIBCXX_3\.4\.(\d+)/g))}`);
    expect(all(/^ +LOAD .* (\S+)$/gm)).toEqual([largestPage]);
  });
});

test('with no toolchain it installs, streams from a sandbox, and survives npm rebuild', async () => {
  const { install, installed, npm, run } = createProject();
  await install();
  expect(await npm('bare', 'rebuild')).toMatchObject({ status: 0 });
  expect(fs.existsSync(installed('build'))).toBe(false);
  const { stdout } = await run('bare', 'node_modules/.bin/wlalloc', ...DEMO);
  expect(JSON.parse(stdout)).toMatchObject({ sandboxed: true, frames: { presented: 3 } });
});

test('with a toolchain, installing compiles nothing, and npm rebuild what does not load', async () => {
  const { installed, made, npm, prebuilt } = createProject();
  expect(await npm('noting', 'install', TARBALL)).toMatchObject({ status: 0 });
  expect(fs.existsSync(installed('build'))).toBe(false);
  requireFutureGlibc(prebuilt('jpeg'));
  expect(await npm('noting', 'rebuild', 'wlalloc')).toMatchObject({ status: 0 });
  expect(made()).toEqual(['jpeg']);
});

test.each([
  ['noting', { status: 0 }, ['core', 'drm', 'jpeg']],
  [
    'bare',
    { status: 1, stderr: expect.stringMatching(/GLIBC_9.99.*\n.*install g\+\+, make and/) },
    null,
  ],
])('on too old a glibc it turns to the source (search path: %s)', async (path, outcome, addons) => {
  const { install, installed, made, npm, prebuilt } = createProject();
  await install('--ignore-scripts');
  requireFutureGlibc(prebuilt('core'));
  expect(await npm(path, 'rebuild', 'wlalloc')).toMatchObject(outcome);
  expect(fs.existsSync(installed('prebuilds'))).toBe(false);
  expect(made()).toEqual(addons);
});

test('an addon whose library is missing names its package, and the rest works', async () => {
  const { install, installed, run } = createProject();
  await install('--ignore-scripts');
  // Of the system's libraries, only those that Node needs are left.
  const kept = output('ldd', process.execPath).match(/\/\S+(?= \()/g)!;
  const directory = dirname(fs.realpathSync(kept.find((path) => path.includes('/libc.so'))!));
  const walls = ['--dev-bind', '/', '/', '--tmpfs', directory];
  for (const path of kept) {
    walls.push('--ro-bind', fs.realpathSync(path), join(directory, path.split('/').at(-1)!));
  }
  const script = `
    const addons = await import(${JSON.stringify(installed('dist/src/sys/addon.js'))});
    for (const name of ['core', 'drm', 'jpeg', 'libcamera']) {
      try { addons[name + 'Addon'](); console.log('loads'); } catch (e) { console.log(e.message); }
    }`;
  const { stdout } = await run(
    'bare',
    'bwrap',
    ...walls,
    'node',
    '--input-type=module',
    '-e',
    script,
  );
  expect(stdout.trimEnd().split('\n')).toEqual([
    'loads',
    expect.stringContaining('needs libdrm.so.2: install libdrm2'),
    expect.stringContaining('needs libjpeg.so.62: install libjpeg62-turbo'),
    expect.stringMatching(/not built: install g\+\+, .*libcamera-dev.*`npm rebuild wlalloc`/),
  ]);
});
