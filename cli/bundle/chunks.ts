// A chunk is one CommonJS file of the bundled command. Node's own loaders would take several times
// as long over the command's modules as the command takes to show its first picture.
import { createRequire } from 'node:module';
import type { Script } from 'node:vm';

const require = createRequire(import.meta.url);

// An `import` of these would load everything that they otherwise load on first use.
const { readFileSync } = require('node:fs') as typeof import('node:fs');
const { fileURLToPath } = require('node:url') as typeof import('node:url');
const vm = require('node:vm') as typeof import('node:vm');

/** This code runs from dist/cli/main.js and from dist/cli/bundle. */
const DIST = import.meta.url.slice(0, import.meta.url.lastIndexOf('/cli/') + 1);

export const CHUNKS = fileURLToPath(`${DIST}bundle/`);

/** Bytecode suits only the Node that made it. */
export function cachePathOf(chunk: string): string {
  return `${CHUNKS}${chunk}.${process.version}-${process.arch}.cache`;
}

/**
 * A cache is the chunk's source and then its bytecode, since V8 itself compares only the length of
 * the source. It also turns down bytecode that is cut short, or was made under other flags.
 */
function bytecodeOf(chunk: string, source: string): Buffer | undefined {
  try {
    const cache = readFileSync(cachePathOf(chunk));
    const end = Buffer.byteLength(source);
    if (cache.toString('utf8', 0, end) === source) return cache.subarray(end);
  } catch {
    // Without a cache the chunk is compiled, like any other file.
  }
  return undefined;
}

export function compileChunk(chunk: string, source: string, cachedData?: Buffer): Script {
  const wrapped = `(function (exports, require, __dist) {${source}\n})`;
  return new vm.Script(wrapped, { filename: CHUNKS + chunk, cachedData });
}

/**
 * Chunks, and what they have required. Calls into Node are kept few, since enough of them make its
 * checks of arguments hot. That starts the optimizing compiler, which adds 5 MB to an idle compositor.
 */
const loaded = new Map<string, object>();

/** Runs a chunk, the first time, and returns its exports. */
export function loadChunk(chunk: string): object {
  let exports = loaded.get(chunk);
  if (exports) return exports;
  const source = readFileSync(CHUNKS + chunk, 'utf8');
  const script = compileChunk(chunk, source, bytecodeOf(chunk, source));
  exports = {};
  loaded.set(chunk, exports);
  try {
    script.runInThisContext({ displayErrors: false })(exports, requireInChunk, DIST);
  } catch (error) {
    loaded.delete(chunk);
    throw error;
  }
  return exports;
}

function requireInChunk(name: string): unknown {
  if (name.startsWith('./')) return loadChunk(name.slice(2));
  if (!loaded.has(name)) loaded.set(name, require(name) as object);
  return loaded.get(name);
}
