// Runs in the guest, and carries out the orders that arrive on its second serial port.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import { decode, encode, HEARTBEAT, type Numbered, type Order, type Report } from './messages.js';

const [shared = '', port = ''] = process.argv.slice(2);
const output = openSync(port, 'w');
const processGroups = new Map<number, number>();

function report(id: number, message: Report): void {
  const line = Buffer.from(encode({ ...message, id }, shared));
  for (let done = 0; done < line.length; ) done += writeSync(output, line, done);
}

async function run(id: number, command: string) {
  const child = spawn('/bin/bash', ['-c', command], {
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  if (child.pid) processGroups.set(id, child.pid);
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8');
    child[stream].on('data', (text) => report(id, { kind: 'output', stream, text }));
  }
  const [status, signal] = await once(child, 'close');
  processGroups.delete(id);
  return { status, signal };
}

function signalGroup(program: number, signal: NodeJS.Signals): void {
  const group = processGroups.get(program);
  try {
    if (group) process.kill(-group, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

async function obey(order: Numbered<Order>): Promise<unknown> {
  if (order.kind === 'start') return run(order.id, order.command);
  if (order.kind === 'signal') return signalGroup(order.program, order.signal);
  const module = await import(`../scenarios/${order.module}.js`);
  if (!(order.name in module)) throw new Error(`${order.module} does not export ${order.name}`);
  return module[order.name](...order.args);
}

createInterface({ input: new ReadStream(openSync(port, 'r')) }).on('line', (line) => {
  const order = decode<Order>(line, shared);
  obey(order)
    .then((value) => report(order.id, { kind: 'done', value }))
    .catch((thrown) => {
      const error = thrown instanceof Error ? thrown : new Error(String(thrown));
      // Serializing an error keeps its message and stack, but not such fields as `code`.
      const plain = Object.entries(error).filter(([, field]) => typeof field !== 'object');
      report(order.id, { kind: 'failed', error, fields: Object.fromEntries(plain) });
    });
});

const beat = () => process.stdout.write(HEARTBEAT);
beat();
setInterval(beat, 1000);
