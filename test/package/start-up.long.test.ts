// Bundles a copy of dist/, so that these hold after `tsc` alone too.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ROOT, scratchDirectory, start } from '../support/cli.js';

let root: string;
const at = (...path: string[]) => join(root, ...path);

beforeAll(() => {
  root = mkdtempSync(join(tmpdir(), 'wlalloc #bundle-'));
  for (const name of ['package.json', 'dist'])
    cpSync(join(ROOT, name), at(name), { recursive: true });
  for (const name of ['node_modules', 'build']) symlinkSync(join(ROOT, name), at(name));
  rmSync(at('dist/bundle'), { recursive: true, force: true });
  execFileSync(process.execPath, [at('dist/scripts/bundle.js')]);
});
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** Prints each script that the loader compiles, and whether V8 took its bytecode. */
const SPY = `
  const vm = require('node:vm');
  vm.Script = class extends vm.Script {
    constructor(source, options) {
      super(source, options);
      const cached = this.cachedDataRejected === false;
      require('node:fs').writeSync(2, 'chunk ' + cached + ' ' + options.filename + '\\n');
    }
  };`;

async function run(args: readonly string[], node: readonly string[] = []) {
  const cwd = scratchDirectory();
  writeFileSync(join(cwd, 'spy.cjs'), SPY);
  const command = [...node, '--require=./spy.cjs', at('dist/cli/main.js'), ...args];
  const env = { XDG_RUNTIME_DIR: cwd, WAYLAND_DISPLAY: 'absent' };
  const result = await start(process.execPath, command, { cwd, env }).finished;
  const chunks = [...result.stderr.matchAll(/^chunk (\w+) (.*)$/gm)].map(([, cached, path]) => ({
    path: path!,
    cached: cached === 'true',
  }));
  return { ...result, chunks };
}

/** Changes a file of the copy until the test ends. */
function change(path: string, edit: (bytes: Buffer) => Buffer | string): void {
  const before = readFileSync(path);
  writeFileSync(path, edit(before));
  onTestFinished(() => writeFileSync(path, before));
}

const DEMOS = /^(client|compositor)-demo\//m;
const ADDON = /sys\/addon\.js/;
const KMS = /kms\/(device|session)\.js/;
const DUMPS = /dumps\/read\.js/;
const SOURCES = /v4l2\/device\.js|y4m\/reader\.js|devices\/libcamera/;
const ENGINE = /collection\/round\.js/;
const CLIENT = /client\/swapchain\.js/;
const SCANNER = /src\/scanner\//;

// Each run gets as far as its first missing file or socket. The limits leave room to grow by about a third.
test.each([
  ['--version', 120, 'cli/program.js', [ADDON, /cli\/(demo|explain)|formats\.js/]],
  ['--help', 200, 'cli/scan.js', [ADDON, DEMOS, SCANNER, /negotiate\.js/]],
  ['scan absent', 300, 'src/scanner/scan.js', [ADDON, DEMOS, /negotiate\.js/]],
  ['explain absent', 650, 'negotiate.js', [DEMOS, SCANNER, /sys\/fd\.js|src\/wayland/]],
  ['status', 450, 'cli/status/fetch.js', [DEMOS, SCANNER, KMS, DUMPS]],
  [
    'camera',
    800,
    'client-demo/run.js',
    [SCANNER, KMS, DUMPS, SOURCES, ENGINE, /^compositor-demo|^src\/compositor/m],
  ],
  ['broker --config absent', 1050, 'broker/broker.js', [DEMOS, SCANNER, DUMPS, CLIENT]],
  [
    'compositor --config absent',
    1100,
    'compositor-demo/run.js',
    [SCANNER, KMS, DUMPS, CLIENT, /^client-demo/m],
  ],
])('%s loads at most %i kB of code', async (command, limit, needed, needless) => {
  const { chunks } = await run(command.split(' '));
  const code = chunks.map(({ path }) => readFileSync(path, 'utf8')).join('');
  const modules = code.match(/(?<=^\/\/ dist\/).*/gm)!.join('\n');
  expect(modules).toContain(needed);
  for (const pattern of needless) expect(modules).not.toMatch(pattern);
  expect(code.length / 1000).toBeLessThan(limit);
  expect(chunks.filter(({ cached }) => !cached)).toEqual([]);
});

test('explain reads a dump with no addon built', async () => {
  rmSync(at('build'));
  onTestFinished(() => symlinkSync(join(ROOT, 'build'), at('build')));
  const scenario = join(scratchDirectory(), 'scenario.json');
  const participants = [{ name: 'a', sets: [{}] }];
  writeFileSync(scenario, JSON.stringify({ request: { width: 64, height: 64 }, participants }));
  const dump = join(ROOT, 'test/dumps/recorded/drm_info.txt');
  expect(await run(['explain', scenario, dump])).toMatchObject({ status: 0 });
});

describe('the bytecode', () => {
  const program = () => at('dist/bundle/program.cjs');
  const cache = () => `${program()}.${process.version}-${process.arch}.cache`;
  const helped = { status: 0, stdout: expect.stringContaining('Exit status: 0 done') };

  test('is not used for source that has changed, even to the same length', async () => {
    change(program(), (source) => String(source).replace('0 done', '0 fine'));
    expect((await run(['--help'])).stdout).toContain('Exit status: 0 fine');
  });

  test.each([0, 0.1, 0.9])('may be cut to %d of its length', async (part) => {
    change(cache(), (bytes) => bytes.subarray(0, part * bytes.length));
    const result = await run(['--help']);
    expect(result).toMatchObject(helped);
    expect(result.chunks[0]).toEqual({ path: program(), cached: false });
  });

  test("is neither used nor rewritten under other flags of V8's", async () => {
    const written = () =>
      readdirSync(at('dist/bundle')).map((name) => statSync(at('dist/bundle', name)).mtimeMs);
    const before = written();
    const result = await run(['--help'], ['--no-opt']);
    expect(result).toMatchObject(helped);
    expect(result.chunks.filter(({ cached }) => cached)).toEqual([]);
    expect(written()).toEqual(before);
  });
});

test("a bug's stack trace gives the line and the names", async () => {
  const bug = 'function plantedBug() { null.property; }';
  change(at('dist/bundle/program.cjs'), (source) => `${String(source)}\n${bug}\nplantedBug();`);
  const { status, stderr } = await run(['--version']);
  const [, line] = /at plantedBug \(.*program\.cjs:(\d+):/.exec(stderr)!;
  const lines = readFileSync(at('dist/bundle/program.cjs'), 'utf8').split('\n');
  expect([status, lines[Number(line) - 1]]).toEqual([1, bug]);
});

test('the bundled demo finds its children, addons and PNG writer', async () => {
  const screenshot = join(scratchDirectory(), 'out.png');
  const args = ['demo', '--size=64x64', '--frames=2', '--json', `--screenshot=${screenshot}`];
  expect(JSON.parse((await run(args)).stdout)).toMatchObject({ frames: { presented: 2 } });
  expect(readFileSync(screenshot, 'latin1').slice(1, 4)).toBe('PNG');
});
