// Runs the benchmarks that are named, or all, and prints the table of docs/performance.md.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus, loadavg, release, totalmem } from 'node:os';
import { HEADER, type Row, textOf } from './table.js';

/** Each is a file in rows/. */
const BENCHMARKS = [
  'start',
  'wire',
  'steady',
  'frames',
  'clients',
  'latency',
  'negotiation',
  'buffers',
  'pixels',
  'jpeg',
  'file',
  'memory',
  'guest',
];

/** A peer that never answers must not hold up the others. */
const DEADLINE_MINUTES = 8;

/** In a process of its own, so that none inherits another's heap or compiled code. */
async function run(name: string): Promise<void> {
  const started = performance.now();
  const child = fork(new URL('programs/run.js', import.meta.url), [name], {
    stdio: ['ignore', process.stderr, 'inherit', 'ipc'],
    timeout: DEADLINE_MINUTES * 60_000,
  });
  let explained = false;
  child.on('message', (row: Row) => {
    explained = 'problem' in row;
    console.log(textOf(row));
  });
  const [status, signal] = await once(child, 'close');
  const seconds = Math.round((performance.now() - started) / 1000);
  if (!process.stdout.isTTY) console.error(`${name} took ${seconds} s`);
  if (status === 0) return;
  process.exitCode = 1;
  const why = child.killed ? `over ${DEADLINE_MINUTES} minutes` : `ended with ${status ?? signal}`;
  if (!explained) console.log(textOf({ work: name, problem: `failed: ${why}` }));
}

function machine(): string {
  const memory = Math.round(totalmem() / 2 ** 30);
  const hardware = `${cpus()[0]?.model}, ${availableParallelism()} cores, ${memory} GiB`;
  const kernel = /^[\d.]+/.exec(release())?.[0];
  return `${hardware}; Linux ${kernel}, Node ${process.versions.node}; load ${loadavg()[0]} at the start.`;
}

const names = process.argv.slice(2);
const unknown = names.find((name) => !BENCHMARKS.includes(name));
if (unknown !== undefined) {
  console.error(`there is no benchmark '${unknown}': choose from ${BENCHMARKS.join(', ')}`);
  process.exit(2);
}
console.log(`${machine()}\n\n${HEADER}`);
for (const name of names.length > 0 ? names : BENCHMARKS) await run(name);
