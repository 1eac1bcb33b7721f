import type { Command } from 'commander';
import { jsonOption, print, printJson } from './terminal.js';

const EXAMPLES = `
Examples:
  wlalloc devices
  wlalloc devices --config board.json --json`;

export function register(program: Command): void {
  program
    .command('devices')
    .description("list this machine's displays, cameras and allocators, and why any is unusable")
    .option(
      '--config <file>',
      'the configuration (default: $WLALLOC_CONFIG, then wlalloc/config.json)',
    )
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(async (options: { config?: string; json?: boolean }) => {
      const { findConfig, loadConfig } = await import('../src/config/file.js');
      const { survey } = await import('../src/allocators/survey.js');
      const { describeSurvey } = await import('./devices-text.js');
      const path = findConfig(options.config);
      const config = loadConfig(path);
      const found = await survey(config);
      if (options.json) printJson({ ...found, config: path ?? null });
      else print(...describeSurvey(found), ...(path ? ['', `Configured by ${path}`] : []));
    });
}
