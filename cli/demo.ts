import type { Command } from 'commander';
import type { DemoOptions } from './demo/run.js';
import { EXIT_INTERRUPTED, Stopping } from './stopping.js';
import { addStreamOptions } from './stream-options.js';
import { complain, jsonOption, printJson } from './terminal.js';

const EXAMPLES = `
Examples:
  wlalloc demo --screenshot out.png
  wlalloc demo --source clip.y4m --record copy.y4m
  wlalloc demo --source /dev/video0 --output kms --size 1280x720`;

export function register(program: Command): void {
  addStreamOptions(program.command('demo'))
    .description('stream from a sandboxed camera client to the demo compositor, and report')
    .option('--output <output>', 'headless, window, kms or kms:DEVICE', 'headless')
    .option(
      '--connector <name>',
      "the kms output's screen, such as HDMI-A-1 (default: one that is lit)",
    )
    .option('--display <file>', "give the headless output the planes of this display's dump")
    .option('--screenshot <file>', 'save the last picture as a PNG')
    .option('--record <file>', 'have a third process write every frame to this Y4M file')
    .option('--socket <name>', "the compositor's own socket, for `wlalloc status`")
    .option('--config <file>', "the compositor's configuration file")
    .option('--save-scenarios <dir>', 'write each negotiation there, for `wlalloc explain`')
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(run);
}

async function run(options: DemoOptions): Promise<void> {
  using stopping = new Stopping();
  const { runDemo } = await import('./demo/run.js');
  const { Narrator } = await import('./demo/narrator.js');
  using narrator = options.json ? undefined : new Narrator();
  const report = await runDemo(
    options,
    {
      scenario: (text) => narrator?.negotiated(text),
      progress: (counts) => narrator?.progress(counts),
      warning(line) {
        narrator?.clearProgress();
        complain(line);
      },
    },
    stopping.signal,
  );
  if (narrator) narrator.summary(report, options);
  else printJson(report);
  if (report.interrupted && !report.closed) process.exitCode = EXIT_INTERRUPTED;
}
