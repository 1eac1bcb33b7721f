/** Keys can come from data, so what is remembered of them has a limit. Past it, warnings stop. */
const MAX_WARNINGS = 100;
const warned = new Set<string>();

/** A process warning, given once, that `what` has a key that is ignored. */
export function warnOfKey(what: string, key: string, meant: string): void {
  const message = `${what} has no key ${JSON.stringify(key)}, so it is ignored; did you mean "${meant}"?`;
  if (warned.has(message) || warned.size >= MAX_WARNINGS) return;
  warned.add(message);
  process.emitWarning(message, { code: 'WLALLOC_UNKNOWN_KEY' });
}
