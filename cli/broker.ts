import type { Command } from 'commander';
import { addServerOptions, type ServerOptions } from './server-options.js';
import { Stopping } from './stopping.js';

interface Options extends ServerOptions {
  readonly socket?: string;
  readonly device?: string;
}

const EXAMPLES = `
Examples:
  wlalloc broker &
  wlalloc camera --source /dev/video0`;

export function register(program: Command): void {
  const command = program
    .command('broker')
    .description('offer wlalloc beside the compositor on WAYLAND_DISPLAY')
    .option('--socket <name>', 'listen here (default: $WLALLOC_DISPLAY, then wlalloc-0)')
    .option('--device <path>', 'use this KMS device, not those that it finds');
  addServerOptions(command).addHelpText('after', EXAMPLES).action(run);
}

async function run(options: Options): Promise<void> {
  using stopping = new Stopping();
  const { serverSetup } = await import('./server-setup.js');
  const { runBroker } = await import('../src/compositor/broker/broker.js');
  const { DEFAULT_BROKER } = await import('../src/client/discovery.js');
  await runBroker({
    ...serverSetup(options),
    socket: options.socket ?? (process.env.WLALLOC_DISPLAY || DEFAULT_BROKER),
    device: options.device,
    signal: stopping.signal,
  });
}
