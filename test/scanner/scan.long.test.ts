import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bundledBindings, dataDirectory } from '../../src/scanner/bundle.js';
import { scan } from '../../src/scanner/scan.js';
import { ROOT, scratchDirectory, start, wlalloc } from '../support/cli.js';
import { systemProtocol } from '../support/compile.js';
import { lacks } from '../support/requires.js';

const ECHO_XML = join(ROOT, 'test/wayland/peers/echo.xml');

/** Compiles these files in a project that has wlalloc installed, then imports every one. */
async function compileAndRun(files: Record<string, string>) {
  const cwd = scratchDirectory();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/wlalloc'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
  const compilerOptions = {
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    declaration: true,
    noUnusedLocals: true,
    verbatimModuleSyntax: true,
  };
  const imports = Object.keys(files).map((name) => `import './${name.slice(0, -3)}.js';\n`);
  const project = {
    ...files,
    'main.ts': imports.join(''),
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  };
  for (const [name, text] of Object.entries(project)) writeFileSync(join(cwd, name), text);
  const compiled = await start(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd }).finished;
  if (compiled.status !== 0) return compiled;
  return await start(process.execPath, ['main.js'], { cwd }).finished;
}

const SILENT = { status: 0, signal: null, stdout: '', stderr: '' };

describe.skipIf(
  lacks('pkg-config', '/usr/share/wayland-protocols', '/usr/share/wayland/wayland.xml'),
)("with the system's XML", () => {
  test('the checked-in bindings are current (npm run generate)', () => {
    const directory = join(ROOT, 'src/wayland/generated');
    const wanted = bundledBindings(join(ROOT, 'protocol'));
    expect(readdirSync(directory).sort()).toEqual([...wanted.keys()].sort());
    for (const [name, source] of [...wanted].filter(([, source]) => source !== undefined)) {
      expect(readFileSync(join(directory, name), 'utf8'), `${name} is stale`).toBe(source);
    }
  });

  test('bindings that no package has the XML for are made only from a file that is named', () => {
    const own = join(ROOT, 'protocol');
    const path = join(scratchDirectory(), 'security-context-v1.xml');
    const interfaces = ['manager_v1', 'v1'].map(
      (name) => `<interface name="wp_security_context_${name}" version="1"/>`,
    );
    writeFileSync(path, `<protocol name="bare">${interfaces.join('')}</protocol>`);
    const files = bundledBindings(own, [path]);
    expect(files.get('security-context.ts')).toContain('class WpSecurityContextV1 ');
    expect([...files].filter(([, source]) => !source)).toEqual([
      ['color-representation.ts', undefined],
    ]);
    expect(() => bundledBindings(own, [ECHO_XML])).toThrow(/echo.xml is not one of color-/);
  });

  test('every protocol gives bindings that compile and load', async () => {
    const paths = readdirSync(systemProtocol(), { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.xml'))
      .map((name) => systemProtocol(name));
    expect(paths.length).toBeGreaterThan(30);
    paths.push(join(dataDirectory('wayland-scanner'), 'wayland.xml'));
    const files = Object.fromEntries(paths.map((path, i) => [`protocol${i}.ts`, scan([path])]));
    expect(await compileAndRun(files)).toEqual(SILENT);
  });
});

test('the types catch misuse on both sides', async () => {
  const use = `
    import type { WlSurface } from 'wlalloc/wayland';
    import { type Echo, EchoChild, type EchoResource, EchoSide } from './echo.js';
    export function use(echo: Echo, resource: EchoResource, surface: WlSurface, bytes: Uint8Array) {
      const child: EchoChild = echo.createAny(EchoChild, 1);
      echo.values(0, EchoSide.topLeft, 0, '', null, child, bytes);
      // @ts-expect-error
      echo.values(0, 0, 0, null, null, null, bytes);
      // @ts-expect-error
      echo.values(0, 0, 0, '', null, surface, bytes);
      // @ts-expect-error
      echo.file(3, 1);
      // @ts-expect-error
      echo.on({ refuse() {} });
      resource.on({ file: (fd) => resource.sendBorn().sendFile(fd.move()) });
      // @ts-expect-error
      resource.on({ values: (_i, _u, _f, _text, maybe) => maybe.length });
    }`;
  expect(await compileAndRun({ 'echo.ts': scan([ECHO_XML]), 'use.ts': use })).toEqual(SILENT);
});

test('prose stays prose, and awkward names stay names', async () => {
  const text = `*/ console.log('ran'); /* \${x} \\ &#x2028;&#x202e; @ts-nocheck @internal **// *`;
  const names = ['constructor', 'then', 'on', 'id', 'class', '__proto__', 'to_string', 'post'];
  const args = ['this', 'default', 'Odd', 'arguments'].map(
    (name) => `<arg name="${name}" type="int" summary="${text}"/>`,
  );
  const messages = names.flatMap((name) =>
    ['request', 'event'].map((tag) => `<${tag} name="${name}">${args.join('')}</${tag}>`),
  );
  const entries = names.map((name) => `<entry name="${name}" value="1" summary="${text}"/>`);
  const path = join(scratchDirectory(), 'odd.xml');
  writeFileSync(
    path,
    `<protocol name="odd"><copyright>${text}\n/${text}</copyright>
      <interface name="odd" version="1"><description summary="${text}">/\n${text}</description>
        ${messages.join('')}<enum name="kind">${entries.join('')}</enum>
      </interface>
    </protocol>`,
  );
  const source = scan([path]);
  expect(source).toContain("console.log('ran')");
  expect(source).not.toMatch(/[\u2028\u202e]|@ts-|@internal/);
  expect(await compileAndRun({ 'odd.ts': source })).toEqual(SILENT);
});

describe('wlalloc scan', () => {
  test('writes to standard output, or to a file', async () => {
    const output = join(scratchDirectory(), 'echo.ts');
    expect(await wlalloc(['scan', ECHO_XML])).toEqual({ ...SILENT, stdout: scan([ECHO_XML]) });
    expect(await wlalloc(['scan', ECHO_XML, '-o', output])).toEqual(SILENT);
    expect(readFileSync(output, 'utf8')).toBe(scan([ECHO_XML]));
  });

  test('says in one line what is wrong, and keeps the old output', async () => {
    const cwd = scratchDirectory();
    writeFileSync(join(cwd, 'bad.xml'), '<protocol name="bad">\n</interface>');
    writeFileSync(join(cwd, 'old.ts'), 'old');
    const { status, stderr } = await wlalloc(['scan', 'bad.xml', '-o', 'old.ts'], { cwd });
    expect(stderr).toMatch(/^wlalloc: bad.xml: not well-formed XML: .*, on line 2\n$/);
    expect([status, readFileSync(join(cwd, 'old.ts'), 'utf8')]).toEqual([2, 'old']);
  });

  test('does not write over its input', async () => {
    const cwd = scratchDirectory();
    const xml = readFileSync(ECHO_XML, 'utf8');
    writeFileSync(join(cwd, 'echo.xml'), xml);
    const { status, stderr } = await wlalloc(['scan', 'echo.xml', '-o', './echo.xml'], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining('is one of the XML files')]);
    expect(readFileSync(join(cwd, 'echo.xml'), 'utf8')).toBe(xml);
  });
});
