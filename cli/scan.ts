import { statSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../src/negotiation/errors.js';
import { messageOf } from '../src/sys/errors.js';
import { warnOfName } from './output-names.js';

const EXAMPLES = `
Examples:
  wlalloc scan my-protocol.xml -o my-protocol.ts
  wlalloc scan cursor-shape-v1.xml tablet-v2.xml > cursor.ts`;

export function register(program: Command): void {
  program
    .command('scan')
    .description('generate TypeScript bindings for a Wayland protocol')
    .argument('<xml...>', 'the protocol, and any others whose interfaces it uses')
    .option('-o, --output <file>', 'write to this file instead of standard output')
    .addHelpText('after', EXAMPLES)
    .action(async (paths: string[], { output }: { output?: string }) => {
      const { scan } = await import('../src/scanner/scan.js');
      const source = scan(paths);
      warnOfName('--output', output);
      if (output === undefined || output === '-') process.stdout.write(source);
      else save(source, output, paths);
    });
}

function save(source: string, output: string, inputs: readonly string[]): void {
  try {
    const old = statSync(output, { throwIfNoEntry: false });
    const stats = inputs.map((path) => statSync(path));
    if (old?.isFile() && stats.some(({ dev, ino }) => dev === old.dev && ino === old.ino)) {
      throw new Error('it is one of the XML files');
    }
    writeFileSync(output, source);
  } catch (cause) {
    throw new InputError(`cannot write ${output}: ${messageOf(cause)}`, { cause });
  }
}
