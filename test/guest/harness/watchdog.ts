import { readdirSync, readFileSync } from 'node:fs';

/** /proc counts CPU time in hundredths of a second on every architecture that Node runs on. */
const CLOCK_TICKS = 100;

/** The fields of a `stat` file from the state on, or none if its thread has ended. */
function statFields(path: string): string[] {
  try {
    const stat = readFileSync(`${path}/stat`, 'latin1');
    return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  } catch {
    return [];
  }
}

/**
 * Counts how long a process has been silent although it could have spoken. A second counts in full
 * if the process slept by its own choice. If it wanted a CPU or a disk, only the CPU time that it got
 * counts, so a loaded host slows the count down as much as it slows the process.
 */
export class Watchdog {
  readonly #path: string;
  #cpuSeconds = 0;
  #silentSeconds = 0;

  constructor(pid: number) {
    this.#path = `/proc/${pid}`;
  }

  /** The process has spoken. */
  feed(): void {
    this.#silentSeconds = 0;
  }

  /** Call it once a second. Returns the count. */
  tick(): number {
    const [user, system] = statFields(this.#path).slice(11);
    if (!system) return this.#silentSeconds;
    const cpuSeconds = (Number(user) + Number(system)) / CLOCK_TICKS;
    const asleep = readdirSync(`${this.#path}/task`).every(
      (thread) => statFields(`${this.#path}/task/${thread}`)[0] === 'S',
    );
    this.#silentSeconds += asleep ? 1 : Math.min(1, cpuSeconds - this.#cpuSeconds);
    this.#cpuSeconds = cpuSeconds;
    return this.#silentSeconds;
  }
}
