/** Something to let go of, with `using` or by calling `close()`. Doing so twice is harmless. */
export interface Closable extends Disposable {
  close(): void;
}

/** Gives `release`, which must be harmless when repeated, both of its names. */
export function closable(release: () => void): Closable {
  return { close: release, [Symbol.dispose]: release };
}
