/** The V8 of Node 20. Later ones decide otherwise when to optimize, and lack the flag. */
const TUNED_V8 = '11.3.';

/** The bytes of bytecode that a function runs between two looks at how hot it is. V8's own is 67,584. */
const INTERRUPT_BUDGET = 1000;

/**
 * Has V8 optimize sooner. Left alone, it takes minutes to get to code that runs once a frame, and a
 * frame costs nearly twice as much meanwhile. Call it only once frames flow: it would slow the start,
 * and V8 refuses cached code after a flag has changed. The flag is the whole process's, so the library
 * never sets it.
 */
export function tuneForStreaming(): void {
  const isChosen = process.execArgv.some((flag) => /^--interrupt[-_]budget=/.test(flag));
  if (isChosen || !process.versions.v8.startsWith(TUNED_V8)) return;
  void import('node:v8').then((v8) =>
    v8.setFlagsFromString(`--interrupt-budget=${INTERRUPT_BUDGET}`),
  );
}
