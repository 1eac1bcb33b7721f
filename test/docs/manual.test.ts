// The manual stays true: its code compiles, its files load, its flags exist and its links lead somewhere.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { negotiate, parseScenario } from 'wlalloc';
import { loadConfig } from 'wlalloc/allocators';
import { MANIFEST } from '../package/manifest.js';
import { ROOT, scratchDirectory, start, wlalloc } from '../support/cli.js';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const filesIn = (directory: string, ending: string) =>
  readdirSync(join(ROOT, directory))
    .filter((name) => name.endsWith(ending))
    .map((name) => join(directory, name));

const PAGES = ['README.md', 'compositor-demo/README.md', ...filesIn('docs', '.md')];
const REFERENCE = filesIn('docs/api', '.md');

function blocks(language: string) {
  const fence = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms');
  return PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(fence), ([, code]) => ({ page, code: code! })),
  );
}

test('code is part of an example or the tutorial, which other tests run, or compiles against the package', async () => {
  const examples = [...filesIn('examples', '.ts'), ...filesIn('examples', '.mjs')].map(read);
  const own = [...blocks('ts'), ...blocks('js')].filter(
    ({ page, code }) =>
      page !== 'docs/tutorial.md' && !examples.some((example) => example.includes(code)),
  );
  expect(own.map(({ page }) => page)).not.toContain('README.md');

  // Inside the package, so that `wlalloc` names it.
  const directory = mkdtempSync(join(ROOT, 'build/snippets-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [index, { page, code }] of own.entries()) {
    writeFileSync(
      join(directory, `${page.replace(/\W/g, '-')}-${index}.ts`),
      `${code}\nexport {};\n`,
    );
  }
  const compilerOptions = {
    target: 'es2023',
    lib: ['es2023'],
    types: ['node'],
    module: 'nodenext',
    strict: true,
    noEmit: true,
  };
  const include = ['*.ts', join(ROOT, 'test/docs/context.d.ts')];
  writeFileSync(join(directory, 'tsconfig.json'), JSON.stringify({ compilerOptions, include }));
  const { status, stdout } = await start(join(ROOT, 'node_modules/.bin/tsc'), ['-p', directory])
    .finished;
  expect([status, stdout]).toEqual([0, '']);
});

test('scenarios negotiate, and configurations load', () => {
  const scenarios = blocks('json').filter(
    ({ code }) => code.includes('"participants"') && code.includes('"request"'),
  );
  expect(scenarios.map(({ code }) => negotiate(parseScenario(code)).ok)).toContain(true);
  const configurations = blocks('json').filter(({ code }) => code.includes('"quotas"'));
  expect(configurations).not.toEqual([]);
  for (const { code } of configurations) {
    const path = join(scratchDirectory(), 'config.json');
    writeFileSync(path, code);
    expect(loadConfig(path).quotas).toEqual(JSON.parse(code).quotas);
  }
});

test('every flag that a command is shown with is in its help', async () => {
  const flags = new Map<string, string[]>();
  const uses = PAGES.flatMap((page) => [
    ...read(page).matchAll(/(?<![\w/-])wlalloc ([a-z]+)( [^\n`|#&]*--[^\n`|#&]*)/g),
  ]);
  for (const [, command, rest] of uses) {
    flags.set(command!, [...(flags.get(command!) ?? []), ...(rest!.match(/--[a-z-]+/g) ?? [])]);
  }
  expect([...flags.keys()]).toContain('demo');
  for (const [command, used] of flags) {
    const { stdout } = await wlalloc([command, '--help']);
    expect(
      used.filter((flag) => !new RegExp(`^ +(-\\w, )?${flag}\\b`, 'm').test(stdout)),
      command,
    ).toEqual([]);
  }
});

test('links lead to files and headings that exist, in the installed package too', () => {
  const slugs = (path: string) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    ).map((slug, index, all) => (all.indexOf(slug) === index ? slug : `${slug}-1`));
  const shipped = ['README.md', 'LICENSE', 'package.json', ...MANIFEST.files].map(
    (pattern) => new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '[^/]*')}($|/)`),
  );
  const broken = [...PAGES, ...REFERENCE].flatMap((page) =>
    Array.from(
      read(page)
        .replace(/^```.*?^```/gms, '')
        .matchAll(/(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)/g),
      ([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        const found = existsSync(join(ROOT, target)) && shipped.some((one) => one.test(target));
        return found && (!anchor || slugs(target).includes(anchor))
          ? []
          : `${page}: ${file}#${anchor}`;
      },
    ).flat(),
  );
  expect(broken).toEqual([]);
});
