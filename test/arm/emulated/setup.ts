import { fileURLToPath } from 'node:url';

// This machine cannot execute the real one, and tests start programs from this path.
process.execPath = fileURLToPath(new URL('node', import.meta.url));
