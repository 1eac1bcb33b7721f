// Joins what tsc made of the command into the chunks of dist/bundle, and makes dist/cli/main.js
// start from them. The library is not bundled.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Plugin } from 'rolldown';
import { CHUNKS } from '../cli/bundle/chunks.js';

const DIST = fileURLToPath(new URL('..', import.meta.url));
const COMMANDER = dirname(createRequire(import.meta.url).resolve('commander'));

/** Such a module would be left out, as none of its exports is used. */
const refuseBareImports: Plugin = {
  name: 'refuse-bare-imports',
  transform(code, path) {
    if (/^import ['"]\./m.test(code)) this.error(`${path} imports a module for its effects alone`);
  },
};

/** A module finds addons, workers and programs from its own URL, so it keeps the one it had. */
const keepUrls: Plugin = {
  name: 'keep-urls',
  transform: (code, path) =>
    code.replaceAll('import.meta.url', `(__dist + ${JSON.stringify(relative(DIST, path))})`),
};

// The bundler needs a newer Node than the command does, and has no binary for some CPUs.
const { build } = await import('rolldown').catch((error: Error) => {
  const reason = error.message.split('\n')[0];
  console.error(`The command will start more slowly, since rolldown does not load: ${reason}`);
  process.exit();
});

const { output } = await build({
  input: join(DIST, 'cli/program.js'),
  cwd: join(DIST, '..'),
  platform: 'node',
  external: ['pngjs', 'xml2js'],
  plugins: [keepUrls, refuseBareImports],
  // Its advice on the size of chunks is no concern of someone who runs `npm start`.
  onLog: (level, log, pass) => log.code?.startsWith('INEFFECTIVE_') || pass(level, log),
  // A module whose exports go unused is left out, so an entry point costs only what is taken from it.
  treeshake: { moduleSideEffects: (path) => !path.startsWith(DIST) },
  output: {
    dir: CHUNKS,
    format: 'cjs',
    exports: 'named',
    strict: true,
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name]-[hash].cjs',
    dynamicImportInCjs: false,
    comments: false,
    postBanner: ({ moduleIds }) =>
      moduleIds.some((path) => path.startsWith(COMMANDER))
        ? `/* Includes commander.\n\n${readFileSync(join(COMMANDER, 'LICENSE'), 'utf8')}*/`
        : '',
  },
});
for (const name of readdirSync(CHUNKS)) {
  if (!output.some(({ fileName }) => name.startsWith(fileName))) rmSync(CHUNKS + name);
}

await build({
  input: join(DIST, 'cli/bundle/main.js'),
  platform: 'node',
  output: { file: join(DIST, 'cli/main.js') },
});
await import('../cli/bundle/precompile.js');
