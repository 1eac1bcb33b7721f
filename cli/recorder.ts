import { on } from 'node:events';
import type { Command } from 'commander';
import type { Cue } from '../client-demo/recorder.js';
import { InputError } from '../src/negotiation/errors.js';
import { Stopping, tellParent } from './stopping.js';
import { jsonOption, printJson } from './terminal.js';

/** The third process of `wlalloc demo --record`. It is of no use alone, so help leaves it out. */
export function register(program: Command): void {
  program.command('recorder <file>', { hidden: true }).addOption(jsonOption()).action(run);
}

/** Where the demo puts a recording that has no path, after the three standard ones and its channel. */
const PASSED_FD = 4;

async function run(path: string): Promise<void> {
  if (!process.send)
    throw new InputError('the recorder is started by `wlalloc demo --record FILE`');
  using stopping = new Stopping();
  const { signal } = stopping;
  // Messages that came before the stop are still delivered.
  const messages = on(process, 'message', { signal });
  const { runRecorder } = await import('../client-demo/recorder.js');
  try {
    const onRead = () => tellParent({ recorded: true });
    const target = path === '-' ? PASSED_FD : path;
    printJson(await runRecorder({ target, cues: cuesOf(messages, signal), onRead, signal }));
  } finally {
    await messages.return?.();
  }
}

async function* cuesOf(
  messages: AsyncIterable<unknown[]>,
  signal: AbortSignal,
): AsyncGenerator<Cue> {
  try {
    for await (const [message] of messages)
      if (!('stop' in (message as object))) yield message as Cue;
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}
