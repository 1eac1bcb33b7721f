import type { Command } from 'commander';
import type { Size } from '../compositor-demo/geometry.js';
import { rate, size } from './arguments.js';
import { warnOfName } from './output-names.js';
import { addServerOptions, type ServerOptions } from './server-options.js';
import { Stopping } from './stopping.js';
import { tuneForStreaming } from './streaming.js';
import { jsonOption, print, printJson } from './terminal.js';

interface Options extends ServerOptions {
  readonly socket?: string;
  readonly output: string;
  readonly connector?: string;
  readonly display?: string;
  readonly size?: Size;
  readonly fullscreen?: boolean;
  readonly refresh?: number;
  readonly screenshot?: string;
  readonly json?: boolean;
}

const MAX_REFRESH = 1000;

const EXAMPLES = `
Examples:
  wlalloc compositor --socket demo --screenshot out.png
  WAYLAND_DISPLAY=demo weston-simple-shm`;

export function register(program: Command): void {
  const command = program
    .command('compositor')
    .description('run the demo compositor until it is interrupted')
    .option('--socket <name>', 'listen here (default: the first free wayland-N)')
    .option('--output <output>', 'headless, window, kms or kms:DEVICE', 'headless')
    .option(
      '--connector <name>',
      "the kms output's screen, such as HDMI-A-1 (default: one that is lit)",
    )
    .option('--display <file>', 'give the headless output the planes in a dump or a scenario')
    .option('--size <WxH>', "the output's size (default for headless: the first window's)", size)
    .option('--fullscreen', "have the window output ask for the session's whole screen")
    .option('--refresh <hz>', 'the refresh rate; 0 shows frames as they come', rate(1, MAX_REFRESH))
    .option('--screenshot <file>', 'on exit, save the last picture with a window in it as a PNG');
  addServerOptions(command).addOption(jsonOption()).addHelpText('after', EXAMPLES).action(run);
}

async function run(options: Options): Promise<void> {
  using stopping = new Stopping();
  // `wlalloc demo` has said so already.
  if (!process.send) warnOfName('--screenshot', options.screenshot);
  const { serverSetup } = await import('./server-setup.js');
  const { runCompositor } = await import('../compositor-demo/run.js');
  const board = options.display === undefined ? undefined : await import('./board.js');
  const setup = serverSetup(options);
  const report = await runCompositor({
    ...options,
    ...setup,
    planes: board?.boardPlanes(options, setup.config),
    onStreaming: tuneForStreaming,
    signal: stopping.signal,
  });
  const { presented, onPlane, composited } = report.frames;
  if (options.json) printJson(report);
  else print(`${presented} frames presented: ${onPlane} on a plane, ${composited} composited`);
  if (report.colorsNotAssured && !options.json)
    print(`colours not assured: ${report.colorsNotAssured}`);
}
