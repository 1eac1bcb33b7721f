// Saves V8's bytecode beside each chunk. The build and the installation run this; the command
// itself never writes a cache, and only starts more slowly without one.
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { CHUNKS, cachePathOf, compileChunk } from './chunks.js';

for (const chunk of readdirSync(CHUNKS).filter((name) => name.endsWith('.cjs'))) {
  const source = readFileSync(CHUNKS + chunk, 'utf8');
  // V8 would compile each function at its first call. The bytecode records the flags, so they go back.
  setFlagsFromString('--no-lazy');
  const script = compileChunk(chunk, source);
  setFlagsFromString('--lazy');
  const path = cachePathOf(chunk);
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, Buffer.concat([Buffer.from(source), script.createCachedData()]));
  renameSync(draft, path);
}
