import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

/** Continues the processes when its input ends, as it does if this one is killed while stopped. */
const WAKER = 'read -r _; kill -CONT "$@"';

/**
 * Makes Ctrl-Z stop every process below this one too, until this one is continued. The terminal's
 * signal does not reach them, since they have sessions of their own.
 */
export function suspendTogether(): Disposable {
  const suspend = (): void => {
    const pids = descendantsOf(process.pid);
    const waker = spawn('/bin/sh', ['-c', WAKER, 'sh', ...pids.map(String)], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    }).on('error', () => {});
    signalAll(pids, 'SIGSTOP');
    process.off('SIGTSTP', suspend);
    // With no listener the signal stops this process, so the call returns after `fg`.
    process.kill(process.pid, 'SIGTSTP');
    process.on('SIGTSTP', suspend);
    signalAll(pids, 'SIGCONT');
    waker.kill('SIGKILL');
  };
  process.on('SIGTSTP', suspend);
  return { [Symbol.dispose]: () => process.off('SIGTSTP', suspend) };
}

function signalAll(pids: readonly number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
}

/** A board's kernel may lack /proc/PID/task/TID/children, so each process is asked for its parent. */
function descendantsOf(root: number): number[] {
  const processes = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((name) => ({ pid: Number(name), parent: parentOf(name) }));
  const below = (ancestor: number): number[] =>
    processes
      .filter(({ parent }) => parent === ancestor)
      .flatMap(({ pid }) => [pid, ...below(pid)]);
  return below(root);
}

function parentOf(pid: string): number | undefined {
  try {
    return Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1]);
  } catch {
    return undefined;
  }
}
