// vitest's global setup. It boots each kind of guest when first asked, and lends it to one suite at
// a time. A borrower connects, sends a `Wish`, and is answered with a `Loan`. Unless it sends
// `clean` before it hangs up, the guest is destroyed and the next borrower gets a new one.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { TestProject } from 'vitest/node';
import { CHECKOUT, type Hardware, Machine } from './machine.js';

export type Wish = { hardware: Hardware; patienceSeconds: number };
export type Loan = { directory: string } | { problem: string };

declare module 'vitest' {
  interface ProvidedContext {
    guestLender: string;
  }
}

/** Both by the JSON of the hardware. */
const machines = new Map<string, Machine>();
const queues = new Map<string, Promise<void>>();
let compiled = false;

/** Puts the agent and the scenarios in dist/test, where their imports find the built package. */
function compileGuestSide(): void {
  if (compiled) return;
  const args = ['-p', 'test/guest/harness/tsconfig.guest.json'];
  execFileSync('node_modules/.bin/tsc', args, { cwd: CHECKOUT, stdio: 'inherit' });
  compiled = true;
}

function discard(key: string): void {
  machines.get(key)?.destroy();
  machines.delete(key);
}

async function provide(key: string, { hardware, patienceSeconds }: Wish): Promise<Loan> {
  try {
    let machine = machines.get(key);
    if (!machine?.running) {
      discard(key);
      compileGuestSide();
      machine = new Machine();
      machines.set(key, machine);
      await machine.boot(hardware);
    }
    machine.patienceSeconds = patienceSeconds;
    return { directory: machine.directory };
  } catch (error) {
    return { problem: (error as Error).message };
  }
}

async function serve(borrower: Socket): Promise<void> {
  const lines = createInterface({ input: borrower.on('error', () => {}) })[Symbol.asyncIterator]();
  const nextLine = () =>
    lines
      .next()
      .then(({ value }) => value)
      .catch(() => undefined);
  const line = await nextLine();
  if (!line) return;
  const wish: Wish = JSON.parse(line);
  const key = JSON.stringify(wish.hardware);
  const lend = async () => {
    if (borrower.closed) return;
    borrower.write(`${JSON.stringify(await provide(key, wish))}\n`);
    if ((await nextLine()) !== 'clean') discard(key);
  };
  queues.set(key, (queues.get(key) ?? Promise.resolve()).then(lend));
}

export default async function setup(project: TestProject) {
  const directory = mkdtempSync(join(tmpdir(), 'wlalloc-lender-'));
  const path = join(directory, 'socket');
  const server = createServer((borrower) => void serve(borrower)).listen(path);
  await once(server, 'listening');
  project.provide('guestLender', path);
  project.onTestsRerun(() => void (compiled = false));

  const teardown = () => {
    server.close();
    for (const key of machines.keys()) discard(key);
    rmSync(directory, { recursive: true, force: true });
  };
  process.once('exit', teardown);
  return teardown;
}
