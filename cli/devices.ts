import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../src/negotiation/errors.js';
import { MAX_DIMENSION } from '../src/negotiation/limits.js';
import { messageOf } from '../src/sys/errors.js';
import { sizeUpTo } from './arguments.js';
import { jsonOption, print, printJson } from './terminal.js';

const EXAMPLES = `
Examples:
  wlalloc devices
  wlalloc devices --config board.json --json
  wlalloc devices --dump machine.json; wlalloc explain machine.json`;

interface Options {
  readonly config?: string;
  readonly dump?: string | true;
  readonly size?: { readonly width: number; readonly height: number };
  readonly json?: boolean;
}

function save(text: string, path: string): void {
  try {
    if (path === '-') process.stdout.write(text);
    else writeFileSync(path, text);
  } catch (cause) {
    throw new InputError(`cannot write the dump: ${messageOf(cause)}`, { cause });
  }
}

export function register(program: Command): void {
  program
    .command('devices')
    .description("list this machine's displays, cameras and allocators, and why any is unusable")
    .option(
      '--config <file>',
      'the configuration (default: $WLALLOC_CONFIG, then wlalloc/config.json)',
    )
    .option(
      '--dump [file]',
      'write all that `explain` needs of this machine (default: to standard output)',
    )
    .option(
      '--size <WxH>',
      'with --dump: also ask the cameras about this size',
      sizeUpTo(MAX_DIMENSION),
    )
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(async (options: Options) => {
      const { findConfig, loadConfig } = await import('../src/config/file.js');
      const { survey } = await import('../src/allocators/survey.js');
      const { describeSurvey } = await import('./devices-text.js');
      const path = findConfig(options.config);
      const config = loadConfig(path);
      if (options.dump !== undefined) {
        const { describeMachine } = await import('./devices-dump.js');
        const { stringifyMachine } = await import('../src/dumps/machine.js');
        const machine = await describeMachine(config, options.size ? [options.size] : []);
        return save(stringifyMachine(machine), options.dump === true ? '-' : options.dump);
      }
      if (options.size) throw new InputError('--size goes with --dump');
      const found = await survey(config);
      const libcamera = (await import('../src/devices/libcamera/list.js')).surveyLibcamera();
      if (options.json) printJson({ ...found, libcamera, config: path ?? null });
      else
        print(...describeSurvey(found, libcamera), ...(path ? ['', `Configured by ${path}`] : []));
    });
}
