/** Work up to this long is ordinary, and costs its client no waiting. */
const FREE_MS = 2;

/** Past that, a client rests this many times as long as it worked. */
const REST_FACTOR = 9;

/** What a job rejects with when it is cancelled before its turn. */
export class Cancelled extends Error {}

/**
 * The jobs that one object has waiting. Disposing it cancels them, so that a client cannot fill a
 * queue with work for objects that it has destroyed and no longer pays for.
 */
export class Waiting implements Disposable {
  readonly cancellers = new Set<() => void>();
  disposed = false;

  [Symbol.dispose](): void {
    this.disposed = true;
    for (const cancel of this.cancellers) cancel();
    this.cancellers.clear();
  }
}

interface Lane {
  readonly jobs: Set<() => Promise<void>>;
  restMs: number;
}

/**
 * Shares the event loop between identities. Each has one job under way at a time and starts at most
 * one in a turn of the loop, so a flood of commits queues behind itself. One whose work is costly
 * gets at most a tenth of the time.
 */
export class Pace {
  readonly #lanes = new Map<string, Lane>();
  #billing = false;

  run<Result>(identity: string, waiting: Waiting, work: () => Result): Promise<Awaited<Result>> {
    if (waiting.disposed) return Promise.reject(new Cancelled());
    const { jobs } = this.#laneOf(identity);
    return new Promise((resolve, reject) => {
      const cancel = () => {
        jobs.delete(job);
        reject(new Cancelled());
      };
      const job = async () => {
        waiting.cancellers.delete(cancel);
        try {
          resolve(await this.bill(identity, work));
        } catch (error) {
          reject(error);
        }
      };
      jobs.add(job);
      waiting.cancellers.add(cancel);
    });
  }

  /** Does `work` now. If it is costly, the identity's next job waits for longer. */
  bill<Result>(identity: string, work: () => Result): Result {
    if (this.#billing) return work();
    this.#billing = true;
    const start = performance.now();
    const cpuAtStart = process.cpuUsage();
    try {
      return work();
    } finally {
      this.#billing = false;
      const elapsed = performance.now() - start;
      // On a busy machine the clock runs on while other programs have the processor.
      const spent = elapsed > FREE_MS ? Math.min(elapsed, cpuMsSince(cpuAtStart)) : 0;
      if (spent > FREE_MS) this.#laneOf(identity).restMs += spent * REST_FACTOR;
    }
  }

  #laneOf(identity: string): Lane {
    const known = this.#lanes.get(identity);
    if (known) return known;
    const lane: Lane = { jobs: new Set(), restMs: 0 };
    this.#lanes.set(identity, lane);
    void this.#serve(identity, lane);
    return lane;
  }

  async #serve(identity: string, lane: Lane): Promise<void> {
    for (;;) {
      await new Promise((resolve) => setImmediate(resolve));
      const { restMs } = lane;
      lane.restMs = 0;
      if (restMs > 0) await new Promise((resolve) => setTimeout(resolve, restMs).unref());
      const [job] = lane.jobs;
      if (!job) break;
      lane.jobs.delete(job);
      await job();
    }
    this.#lanes.delete(identity);
  }
}

function cpuMsSince(start: NodeJS.CpuUsage): number {
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}
