#!/usr/bin/env node
// The command, module by module. `npm run build` then puts bundle/main.ts in the place of this
// file's output, and `tsc` alone puts this back. So a bundle older than the last `tsc` never runs.
import { run } from './program.js';

await run(process.argv.slice(2));
