import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, ROOT, start, startWlalloc, wlalloc } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { MANIFEST } from './manifest.js';

const ONE_LINE = /^wlalloc: [^\n]+\n$/;

test('the program and each subcommand have examples, which use their real options', async () => {
  const { stdout: overview } = await wlalloc(['--help']);
  const names = [...overview.split('Commands:')[1]!.matchAll(/^ {2}(?!help|wlalloc)(\w+)/gm)];
  const helps: Record<string, string> = { help: overview };
  for (const [, name] of names) helps[name!] = (await wlalloc([name!, '--help'])).stdout;
  expect(Object.keys(helps)).toEqual(expect.arrayContaining(['demo', 'explain', 'scan']));

  for (const [name, help] of Object.entries(helps)) {
    const examples = help.split('\nExamples:\n')[1] ?? '';
    expect(examples, name).toContain(`wlalloc ${name}`);
    for (const [, used, rest] of examples.matchAll(/\bwlalloc (\w+)([^|;&\n]*)/g)) {
      const options = helps[used!]!.split('\nExamples:\n')[0];
      for (const option of rest!.match(/(?<= )--?[a-z][\w-]*/g) ?? [])
        expect(options, `${used} in ${name}`).toMatch(
          new RegExp(`^ {2}(-\\w, )?${option}\\b`, 'm'),
        );
    }
  }
});

test('--version prints the version alone', async () => {
  const stdout = `${MANIFEST.version}\n`;
  expect(await wlalloc(['--version'])).toMatchObject({ status: 0, stdout, stderr: '' });
});

test('with no arguments, the help is on standard error and the status is 2', async () => {
  const stderr = expect.stringMatching(/^Usage: wlalloc.*Examples:/s);
  expect(await wlalloc([])).toMatchObject({ status: 2, stdout: '', stderr });
});

test.each([
  ['dmo', /unknown command 'dmo' \(did you mean demo\?\)/],
  ['constructor', /unknown command/],
  ['demo --sze 8x8', /unknown option '--sze' \(did you mean --size\?\)/],
  ['demo --size 16385x8', /from 1 to 16384/],
  ['explain x --size 65537x8', /from 1 to 65536/],
  ['explain x --format NV12,', /"" is not a format/],
  ['camera --format nv13', /did you mean "NV12"/],
  ['camera --fps a\nb\x1b', /a\\u000ab\\u001b|a\nb/],
  ['explain', /missing required argument/],
  ['devices extra', /too many arguments/],
])('%j is one line, one JSON object and status 2', async (command, message) => {
  const { status, stdout, stderr } = await wlalloc([...command.split(' '), '--json']);
  expect(status).toBe(2);
  expect(stderr).toMatch(ONE_LINE);
  expect(stderr).toMatch(message);
  expect(JSON.parse(stdout)).toEqual({ ok: false, error: expect.stringMatching(message) });
});

test('a file named --json does not ask for JSON', async () => {
  expect(await wlalloc(['explain', '--', '--json'])).toMatchObject({ status: 2, stdout: '' });
});

describe('standard output', () => {
  const SCAN = ['scan', join(ROOT, 'protocol/wlalloc-v1.xml')];
  const DEMO = ['demo', '--size', '64x64', '--frames', '30'];

  test.each([[['--help']], [SCAN], [['devices']]])('may be a closed pipe: %j', async (args) => {
    const { child, finished } = startWlalloc(args);
    child.stdout!.destroy();
    expect(await finished).toMatchObject({ status: 0, stderr: '' });
  });

  test('that is full is a failure', async () => {
    const full = openSync('/dev/full', 'w');
    const { status, stderr } = await wlalloc(SCAN, { stdio: ['ignore', full, 'pipe'] });
    closeSync(full);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(ONE_LINE) });
  });

  test('that is no terminal gets no control codes', async () => {
    const { status, stdout, stderr } = await wlalloc(DEMO, { env: { FORCE_COLOR: '1' } });
    expect(status).toBe(0);
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u);
  });

  test.skipIf(lacks('script'))(
    'on a terminal shows progress, and with NO_COLOR no colour',
    async () => {
      const env = { NO_COLOR: '1', TERM: 'xterm', NODE: process.execPath, CLI };
      const command = `"$NODE" "$CLI" ${DEMO.join(' ')}`;
      const { stdout } = await start('script', ['-qec', command, '/dev/null'], { env }).finished;
      expect(stdout).toMatch(/\r\d+ of \d+ frames presented/);
      expect(stdout.replaceAll('\x1b[K', '')).not.toContain('\x1b');
    },
  );
});
