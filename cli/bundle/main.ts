#!/usr/bin/env node
// The command from its bundle. scripts/bundle.ts makes dist/cli/main.js of this.
import { loadChunk } from './chunks.js';

const { run } = loadChunk('program.cjs') as typeof import('../program.js');
await run(process.argv.slice(2));
