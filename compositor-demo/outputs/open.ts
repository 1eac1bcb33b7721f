import { InputError } from 'wlalloc';
import { type HeadlessOptions, HeadlessOutput } from './headless.js';
import type { KmsOptions } from './kms.js';
import type { Output } from './output.js';
import type { WindowOutputOptions } from './window.js';

export type OpenOptions = HeadlessOptions & KmsOptions & WindowOutputOptions;

/** `choice` is `headless`, `window`, `kms` or `kms:DEVICE`. */
export async function openOutput(choice: string, options: OpenOptions): Promise<Output> {
  if (options.connector !== undefined && !choice.startsWith('kms')) {
    throw new InputError('only the kms output has a connector to choose');
  }
  if (choice === 'headless') return new HeadlessOutput(options);
  if (choice === 'window') return await (await import('./window.js')).WindowOutput.open(options);
  const kms = /^kms(?::(.+))?$/s.exec(choice);
  if (kms) return (await import('./kms.js')).openKmsOutput(kms[1], options);
  throw new InputError(
    `there is no output '${choice}': choose headless, window, kms or kms:DEVICE`,
  );
}
