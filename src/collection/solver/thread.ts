import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { packageRoot } from '../../sys/addon.js';
import type { Question, Reply } from './messages.js';

/** After this long without work the thread ends, and its heap goes with it. */
const IDLE_MS = 10_000;

const STOPPED = 'the solver has stopped';

/** A worker that starts with its first question, and again if it has ended or failed. */
export class SolverThread implements Disposable {
  #worker: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;
  #lastId = 0;
  #disposed = false;
  readonly #asked = new Map<number, { resolve(reply: Reply): void; reject(error: Error): void }>();

  ask(question: Omit<Question, 'id'>): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.#disposed) throw new Error(STOPPED);
      const id = ++this.#lastId;
      this.#worker ??= this.#start();
      this.#worker.postMessage({ ...question, id });
      this.#asked.set(id, { resolve, reject });
      clearTimeout(this.#idle);
    });
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#stop();
  }

  #start(): Worker {
    const path = join(packageRoot(), 'dist/src/collection/solver/worker.js');
    const worker = new Worker(path, { execArgv: [] });
    return worker
      .on('error', (error) => worker === this.#worker && this.#stop(error))
      .on('message', (reply: Reply) => {
        if (worker !== this.#worker) return;
        this.#asked.get(reply.id)?.resolve(reply);
        this.#asked.delete(reply.id);
        if (this.#asked.size === 0) this.#idle = setTimeout(() => this.#stop(), IDLE_MS);
      });
  }

  #stop(cause = new Error(STOPPED)): void {
    clearTimeout(this.#idle);
    void this.#worker?.terminate();
    this.#worker = undefined;
    for (const asker of this.#asked.values()) asker.reject(cause);
    this.#asked.clear();
  }
}
