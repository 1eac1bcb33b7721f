import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { InputError } from 'wlalloc';
import { loadConfig } from 'wlalloc/allocators';
import { findConfig, MAX_CONFIG_BYTES, MAX_CONFIG_ENTRIES } from '../../src/config/file.js';
import { unlessRefused } from '../negotiation/mutations.js';
import { ROOT, scratchDirectory, wlalloc } from '../support/cli.js';
import { checkForLeaks } from '../support/leaks.js';

const MANUAL = readFileSync(join(ROOT, 'docs/configuration.md'), 'utf8');
const EXAMPLE = /```json\n(.*?)```/s.exec(MANUAL)![1]!;

function write(contents: unknown, path = join(scratchDirectory(), 'config.json')): string {
  const verbatim = typeof contents === 'string' || contents instanceof Buffer;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, verbatim ? contents : JSON.stringify(contents));
  return path;
}

const load = (contents: unknown) => loadConfig(write(contents));

afterEach(() => void vi.unstubAllEnvs());

describe('loadConfig', () => {
  checkForLeaks();

  test.each([
    ['UTF-8', Buffer.from(EXAMPLE)],
    ['Windows UTF-8', Buffer.from(`\uFEFF${EXAMPLE.replaceAll('\n', '\r\n')}`)],
    ['UTF-16', Buffer.from(`\uFEFF${EXAMPLE}`, 'utf16le')],
  ])("reads the manual's example in %s", (_, bytes) => {
    expect({ version: 1, ...load(bytes) }).toEqual(JSON.parse(EXAMPLE));
  });

  test('prefers the argument, then WLALLOC_CONFIG, then XDG_CONFIG_HOME, then HOME', () => {
    const home = scratchDirectory();
    const inHome = write({}, join(home, '.config/wlalloc/config.json'));
    const inXdg = write({}, join(home, 'xdg/wlalloc/config.json'));
    vi.stubEnv('HOME', home).stubEnv('XDG_CONFIG_HOME', 'relative').stubEnv('WLALLOC_CONFIG', '');
    expect(findConfig()).toBe(inHome);
    vi.stubEnv('XDG_CONFIG_HOME', join(home, 'xdg'));
    expect(findConfig()).toBe(inXdg);
    vi.stubEnv('WLALLOC_CONFIG', join(home, 'absent'));
    expect(() => loadConfig()).toThrow('absent: there is no such file');
    expect(loadConfig(inHome)).toEqual({});
  });

  test.each([
    [{ alocators: {} }, 'alocators: unknown key; did you mean "allocators"?'],
    [
      { allocators: { gbm: { rnak: 1 } } },
      'allocators.gbm.rnak: unknown key; did you mean "rank"?',
    ],
    [{ allocators: { system: {} } }, 'did you mean "dma-heap:system"?'],
    [{ allocators: { memfd: false } }, 'allocators.memfd: expected an object, not false'],
    [{ allocators: { memfd: { protected: '' } } }, 'expected the name of a domain'],
    [{ drivers: { vc4: { strideAlign: 0 } } }, 'drivers.vc4.strideAlign: expected a whole number'],
    [{ quotas: { each: { bytes: '1G' } } }, 'quotas.each.bytes: expected a whole number'],
    [{ protected: { tv: 'player' } }, 'protected.tv: expected a list'],
    [{ protected: [] }, 'protected: expected an object, not a list'],
    [{ future: 1, version: 2 }, 'version: expected 1, the only one known here, not 2'],
    ['{\n  "version": 1,\n}', 'line 3, column 1: not valid JSON'],
    ['', 'empty'],
    ['null', 'expected an object, not null'],
  ])('refuses %j', (contents, message) => {
    expect(() => load(contents)).toThrow(InputError);
    expect(() => load(contents)).toThrow(message);
  });

  test('refuses what is not a file of a sane size', () => {
    expect(load('{}'.padEnd(MAX_CONFIG_BYTES))).toEqual({});
    expect(() => load('{}'.padEnd(MAX_CONFIG_BYTES + 1))).toThrow('over the limit of 1 MiB');
    expect(() => loadConfig('/dev/zero')).toThrow('over the limit of 1 MiB');
    expect(() => loadConfig(scratchDirectory())).toThrow('it is a directory');
  });

  test('limits the entries of a section', () => {
    const drivers = (length) => Object.fromEntries(Array.from({ length }, (_, n) => [`d${n}`, {}]));
    expect(load({ drivers: drivers(MAX_CONFIG_ENTRIES) }).drivers).toHaveProperty('d4095');
    expect(() => load({ drivers: drivers(MAX_CONFIG_ENTRIES + 1) })).toThrow('limit of 4096');
  });

  test('takes any name as a name', () => {
    const config = load('{ "protected": { "__proto__": ["a"], "constructor": ["b"] } }');
    expect(Object.keys(config.protected!)).toEqual(['__proto__', 'constructor']);
  });
});

test.each([
  [JSON.parse(EXAMPLE), true],
  [{ allocators: { 'dma-heap:linux,cma': { rank: -1 } } }, true],
  [{ allocators: { system: {} } }, false],
  [{ allocators: { memfd: { protected: '' } } }, false],
  [{ drivers: { vc4: { strideAlign: 0 } } }, false],
  [{ quotas: { identities: { player: { byte: 1 } } } }, false],
  [{ version: 2 }, false],
])('the schema judges a file as the reader does (%#)', (contents, valid) => {
  const schema = JSON.parse(readFileSync(join(ROOT, 'schema/config.schema.json'), 'utf8'));
  expect(new Ajv2020().validate(schema, contents)).toBe(valid);
  expect(unlessRefused(() => load(contents)) !== undefined).toBe(valid);
});

describe('wlalloc devices', () => {
  const config = () => write({ allocators: { memfd: { rank: 99 }, udmabuf: { disabled: true } } });

  test('shows the configured allocators, and why the others are unusable', async () => {
    const path = config();
    const { status, stdout } = await wlalloc(['devices'], { env: { WLALLOC_CONFIG: path } });
    expect(status).toBe(0);
    expect(stdout).toMatch(/^Displays\n.*\nCameras\n.*\nAllocators/s);
    expect(stdout).toMatch(/best first\n +memfd +rank 99, not a dma-buf\n/);
    expect(stdout).toMatch(/udmabuf +unusable: the configuration disables it\n +cure: /);
    expect(stdout).toContain(`Configured by ${path}`);
  });

  test('prints JSON', async () => {
    const path = config();
    const report = JSON.parse((await wlalloc(['devices', '--json', '--config', path])).stdout);
    expect(Object.keys(report)).toEqual([
      'displays',
      'cameras',
      'allocators',
      'libcamera',
      'config',
    ]);
    expect(report.allocators[0]).toMatchObject({ name: 'memfd', dmabuf: false, usable: true });
    expect(report.config).toBe(path);
  });

  test('refuses a bad configuration in one harmless line', async () => {
    const path = write({ '\u001b[2J': 1 });
    const { status, stdout, stderr } = await wlalloc(['devices', '--json', '--config', path]);
    expect(status).toBe(2);
    expect(JSON.parse(stdout)).toMatchObject({ ok: false });
    expect(stdout).not.toContain('\u001b');
    expect(stderr).toMatch(/^wlalloc: configuration file .*: \\u001b\[2J: unknown key.*\n$/);
  });
});
