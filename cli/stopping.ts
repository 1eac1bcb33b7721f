/** The exit status of a run that was interrupted, as a shell gives it for SIGINT. */
export const EXIT_INTERRUPTED = 130;

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Set for a child in the process group of `wlalloc demo`, which gets each signal too and acts on it. */
export const LEAVE_SIGNALS = 'WLALLOC_PARENT_HANDLES_SIGNALS';

/** npm and timeout(1) pass on a signal that the process group has already had, so it comes twice. */
const ECHO_MS = 2000;

/**
 * Tells a long-running command when to finish: on a signal, or when the `wlalloc demo` that started
 * it says so or goes away. Another signal, two seconds later or more, ends the process at once.
 */
export class Stopping implements Disposable {
  readonly #controller = new AbortController();
  readonly #stop = (): void =>
    this.#controller.abort(new DOMException('interrupted', 'AbortError'));
  readonly #signalled = (): void => {
    if (process.env[LEAVE_SIGNALS] && process.connected) return;
    this.#echoes ??= setTimeout(() => this.#restoreSignals(), ECHO_MS).unref();
    this.#stop();
  };
  #echoes: NodeJS.Timeout | undefined;
  readonly #hear = (message: object): void => {
    if ('stop' in message) this.#stop();
  };

  constructor() {
    for (const signal of SIGNALS) process.on(signal, this.#signalled);
    if (!process.send) return;
    process.once('disconnect', this.#stop).on('message', this.#hear);
    if (!process.connected) this.#stop();
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** While it has a listener, the channel to a parent keeps the process running. */
  [Symbol.dispose](): void {
    // After a signal its echo may still be on the way, and the timer does this.
    if (!this.#echoes) this.#restoreSignals();
    process.off('disconnect', this.#stop).off('message', this.#hear);
  }

  #restoreSignals(): void {
    for (const signal of SIGNALS) process.off(signal, this.#signalled);
  }
}

/** Sends a message to the `wlalloc demo` that started this process, if one did. */
export function tellParent(message: object): void {
  if (process.connected) process.send?.(message, () => {});
}
