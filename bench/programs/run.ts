// Runs one benchmark for main.ts, and sends it each row.
import { messageOf } from '../../src/sys/errors.js';
import { Missing, Rig } from '../rig.js';
import type { Row } from '../table.js';

interface Benchmark {
  /** Rows that were yielded stay in the table if the benchmark then fails. */
  measure(rig: Rig): Promise<Row[]> | AsyncIterable<Row>;
}

const name = process.argv[2]!;
const rig = new Rig();
const send = (row: Row) => new Promise((sent) => process.send?.(row, sent));

function end(status: number): void {
  try {
    rig[Symbol.dispose]();
  } finally {
    process.exit(status);
  }
}

async function fail(error: unknown): Promise<void> {
  const missing = error instanceof Missing;
  if (!missing) console.error(error);
  await send({ work: name, problem: `${missing ? 'not run' : 'failed'}: ${messageOf(error)}` });
  end(missing ? 0 : 1);
}

process.once('uncaughtException', (error) => void fail(error));
try {
  const benchmark = (await import(`../rows/${name}.js`)) as Benchmark;
  for await (const row of await benchmark.measure(rig)) await send(row);
  end(0);
} catch (error) {
  await fail(error);
}
