// Installs the package as a stranger would. Only one test compiles native code.
import { execFile, execFileSync } from 'node:child_process';
import {
  chmodSync,
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { ENTRY_POINTS } from './manifest.js';

const SLOW = { timeout: 900_000 };
const NOBODY = process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : {};
const DEMO = ['demo', '--size', '320x240', '--frames', '3', '--json'];
const STREAMED = { sandboxed: true, copies: 0, frames: { presented: 3 } };
const LOCK = readFileSync(join(ROOT, 'package-lock.json'), 'utf8');

let scratch: string;
const at = (...path: string[]) => join(scratch, ...path);

function write(path: string, contents: string | object, mode = 0o644): void {
  mkdirSync(dirname(at(path)), { recursive: true });
  const text = typeof contents === 'string' ? contents : JSON.stringify(contents);
  writeFileSync(at(path), text, { mode });
}

async function npm(directory: string, args: string[], env = {}): Promise<string> {
  const quiet = ['--prefer-offline', '--no-audit', '--no-fund', '--no-update-notifier'];
  const options = { cwd: at(directory), env: { ...process.env, ...env } };
  return (await promisify(execFile)('npm', [...args, ...quiet], options)).stdout;
}

/** A project with the types of Node that this one is locked to, if anything asks for them. */
function createProject(directory: string): void {
  const { version } = JSON.parse(LOCK).packages['node_modules/@types/node'];
  write(`${directory}/package.json`, { type: 'module', overrides: { '@types/node': version } });
}

/** Runs a Node from outside the system's directories, as a user who is not root. */
function node(directory: string, ...args: string[]) {
  const env = { HOME: scratch, TMPDIR: '/tmp', XDG_CONFIG_HOME: scratch };
  return start(at('node'), args, { cwd: at(directory), env, ...NOBODY }).finished;
}

test('the lock file names no registry', () => {
  expect(LOCK).not.toContain('"resolved"');
});

describe.skipIf(lacks('git', 'bwrap'))('the package', SLOW, () => {
  beforeAll(() => {
    // What is installed here is run by another user.
    process.umask(0o022);
    scratch = mkdtempSync(join(tmpdir(), 'wlalloc install-'));
    chmodSync(scratch, 0o755);
    copyFileSync(process.execPath, at('node'));

    const git = (cwd: string, ...args: string[]) => execFileSync('git', args, { cwd }).toString();
    for (const file of git(ROOT, 'ls-files', '-zco', '--exclude-standard').split('\0')) {
      if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), at('checkout', file));
    }
    const author = ['-c', 'user.name=test', '-c', 'user.email=', '-c', 'commit.gpgsign=false'];
    git(at('checkout'), 'init', '--quiet');
    git(at('checkout'), 'add', '.');
    git(at('checkout'), ...author, 'commit', '--quiet', '--no-verify', '--message=Test');
  });
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  describe('from a tarball', () => {
    const wlalloc = (...args: string[]) => node('project', 'node_modules/.bin/wlalloc', ...args);
    const evaluate = (code: string) => node('project', '--input-type=module', '-e', code);
    let shipped: string[];

    beforeAll(async () => {
      symlinkSync(join(ROOT, 'node_modules'), at('checkout/node_modules'));
      write('checkout/dist/src/stale.js', '');
      const [{ filename, files }] = JSON.parse(await npm('checkout', ['pack', '--json']));
      shipped = files.map(({ path }) => path);
      createProject('project');
      await npm('project', ['install', '--ignore-scripts', at('checkout', filename)]);
    }, SLOW.timeout);

    test('holds what users need, and nothing else', () => {
      expect(shipped).toEqual(
        expect.arrayContaining([
          'LICENSE',
          'dist/bundle/program.cjs',
          'docs/client.md',
          'examples/c/Makefile',
          'examples/c/client.c',
          'examples/client.mjs',
          'protocol/golden.json',
          'protocol/wlalloc-v1.xml',
          'schema/config.schema.json',
          'schema/scenario.schema.json',
          'systemd/wlalloc-broker.service',
        ]),
      );
      const unwanted = /^(dist\/)?(test|bench)\/|^(src|build)\/|stale|\.cache$/;
      expect(shipped.filter((path) => unwanted.test(path))).toEqual([]);
    });

    test.each(ENTRY_POINTS)('$name has types under strict options', async ({ name }) => {
      const file = `${name.replace('/', '-')}.ts`;
      write(
        `project/${file}`,
        `import * as library from '${name}';
        // @ts-expect-error This passes only if the module is not \`any\`.
        library.absent;`,
      );
      expect(await typecheck([file], { exactOptionalPropertyTypes: true })).toMatchObject({
        status: 0,
        stdout: '',
      });
    });

    test('has types that the examples compile against', async () => {
      const examples = shipped.filter((path) => /^examples\/[^/]*\.ts$/.test(path));
      for (const path of examples) cpSync(join(ROOT, path), at('project', path));
      expect(await typecheck(examples)).toMatchObject({ status: 0, stdout: '' });
    });

    function typecheck(files: string[], options = {}) {
      const compilerOptions = {
        module: 'nodenext',
        target: 'es2022',
        lib: ['es2022'],
        types: [],
        strict: true,
        noUncheckedIndexedAccess: true,
        skipLibCheck: false,
        noEmit: true,
        ...options,
      };
      write('project/tsconfig.json', { compilerOptions, files });
      return start(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd: at('project') }).finished;
    }

    test('with its install script blocked, negotiates, and names npm rebuild for the rest', async () => {
      const scenario = {
        request: { width: 640, height: 480 },
        participants: [{ name: 'a', sets: [{}] }],
      };
      write('project/scenario.json', scenario);
      const dump = readFileSync(join(ROOT, 'test/dumps/recorded/drm_info.txt'), 'utf8');
      write('project/display.txt', dump);
      const explained = await wlalloc('explain', 'scenario.json', 'display.txt');
      expect(explained).toMatchObject({ status: 0, stderr: '' });
      const imported = await evaluate(
        `console.log((await import('wlalloc')).negotiate(${JSON.stringify(scenario)}).ok)`,
      );
      expect(imported.stdout).toContain('true');

      const stderr = expect.stringMatching(/^wlalloc: [^\n]*`npm rebuild wlalloc`[^\n]*\n$/);
      expect(await wlalloc('demo')).toMatchObject({ status: 1, stderr });
      expect(await wlalloc('devices')).toMatchObject({ status: 1, stderr });
      expect((await evaluate("import 'wlalloc/client'")).stderr).toContain('`npm rebuild wlalloc`');
    });

    test('rebuilt without libdrm, runs the demo and names the packages for the rest', async () => {
      // A libcamera that the addon does not compile against, since it has no headers.
      write('pkgconfig/libcamera.pc', 'Name: libcamera\nDescription:\nVersion: 99\n');
      const env = { PKG_CONFIG_LIBDIR: at('pkgconfig'), PKG_CONFIG_PATH: '', CXXFLAGS: '-O0' };
      await npm('project', ['rebuild', 'wlalloc'], env);
      const bytecode = `dist/bundle/program.cjs.${process.version}-${process.arch}.cache`;
      expect(existsSync(at('project/node_modules/wlalloc', bytecode))).toBe(true);

      expect(JSON.parse((await wlalloc(...DEMO)).stdout)).toMatchObject(STREAMED);
      const imports = ENTRY_POINTS.map(({ name }) => `import '${name}';`).join('');
      expect(await evaluate(imports)).toMatchObject({ status: 0, stderr: '' });
      expect((await wlalloc('devices')).stdout).toContain('libdrm-dev and libgbm-dev');
      expect(await wlalloc('demo', '--source', 'libcamera')).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/^wlalloc: .* is not built: .*libcamera-dev.*\n$/),
      });
    });
  });

  describe('from a git URL', () => {
    /** Installs with a `make` that copies this checkout's addons. Returns how often it ran. */
    async function install(directory: string, ...options: string[]): Promise<number> {
      const copy = 'install -Dt build/Release "$ADDONS"/*.node';
      write('tools/make', `#!/bin/sh\necho >>"$LOG"\n${copy}\n`, 0o755);
      createProject(directory);
      const url = `git+file://${at('checkout')}`;
      await npm(directory, ['install', ...options, url], {
        PATH: `${at('tools')}:${process.env.PATH}`,
        ADDONS: join(ROOT, 'build/Release'),
        LOG: at(directory, 'builds'),
      });
      return readFileSync(at(directory, 'builds')).length;
    }

    test('builds once, and runs the demo', async () => {
      expect(await install('local')).toBe(1);
      const { stdout } = await node('local', 'node_modules/.bin/wlalloc', ...DEMO);
      expect(JSON.parse(stdout)).toMatchObject(STREAMED);
    });

    test('does so when installed globally too', async () => {
      expect(await install('global', '--global', '--prefix', at('global'))).toBe(1);
      const { stdout } = await node('global', 'bin/wlalloc', ...DEMO);
      expect(JSON.parse(stdout)).toMatchObject(STREAMED);

      rmSync(at('global/lib/node_modules/wlalloc/build'), { recursive: true });
      const { stderr } = await node('global', 'bin/wlalloc', 'devices');
      expect(stderr).toContain('`npm rebuild --global wlalloc`');
    });
  });
});
