import type { Command } from 'commander';
import { MAX_DIMENSION } from '../src/negotiation/limits.js';
import { formats, sizeUpTo } from './arguments.js';
import { jsonOption, print, printJson } from './terminal.js';

const EXAMPLES = `
A dump is the output of drm_info, drm_info -j, modetest, kmsprint, v4l2-ctl, cam --info,
wayland-info or wlalloc devices --dump.
Exit status: 0 agreement, 1 no agreement, 2 bad input.

Examples:
  v4l2-ctl --all --list-formats-ext > camera.txt; drm_info > display.txt
  wlalloc explain --size 1920x1080 camera.txt display.txt
  wlalloc explain /dev/video0 /dev/dri/card0
  wlalloc explain machine.json --node /dev/video2
  wlalloc explain scenario.json
  wlalloc explain scenario.json --size 1280x720 --format NV12,YUYV
  wlalloc explain - --json < scenario.json`;

interface Options {
  readonly size?: { readonly width: number; readonly height: number };
  readonly format?: readonly string[];
  readonly config?: string;
  readonly node?: readonly string[];
  readonly json?: boolean;
}

export function register(program: Command): void {
  program
    .command('explain')
    .description('negotiate offline, and show the layout or why there is none')
    .argument('<file...>', 'scenarios, dumps or device nodes, or - for standard input')
    .option(
      '--size <WxH>',
      "the picture's size (default: the scenario's, then the camera's)",
      sizeUpTo(MAX_DIMENSION),
    )
    .option('--format <names>', "in place of the request's formats, best first", formats)
    .option(
      '--node <path>',
      'of the nodes in a dump, use this one (may be repeated)',
      (path: string, earlier: string[] | undefined) => [...(earlier ?? []), path],
    )
    .option('--config <file>', 'the configuration, for what it says of drivers')
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(async (paths: string[], options: Options) => {
      const { explainFiles } = await import('./explain/inputs.js');
      const { jsonOfAnswer, renderAnswer } = await import('./explain/devices.js');
      const overrides = { ...options.size, ...(options.format && { formats: options.format }) };
      const answer = await explainFiles(paths, overrides, options);
      if (options.json) printJson(jsonOfAnswer(answer));
      else print(...renderAnswer(answer));
      if (!answer.result.ok) process.exitCode = 1;
    });
}
