import type { Display } from '../wayland/index.js';

/**
 * A wait for an event that a compositor may withhold. Time alone would not tell that from a busy
 * machine, so each of the waits in `steps`, in milliseconds, is followed by a round trip. `onMissed`
 * is called only when the compositor has answered them all, unless the result is disposed first.
 */
export function deadline(
  display: Display,
  steps: readonly number[],
  onMissed: () => void,
): Disposable {
  let timer: NodeJS.Timeout | undefined;
  let cancelled = false;
  const wait = (step: number): void => {
    if (cancelled) return;
    if (step === steps.length) return onMissed();
    const probe = () =>
      void display.roundtrip().then(
        () => wait(step + 1),
        () => {},
      );
    timer = setTimeout(probe, steps[step]);
  };
  wait(0);
  return {
    [Symbol.dispose]() {
      cancelled = true;
      clearTimeout(timer);
    },
  };
}

/** A second in two steps: after the first, the compositor has surely read the request. */
export const PATIENCE = [500, 500] as const;
