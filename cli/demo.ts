import type { Command } from 'commander';
import { InputError } from '../src/negotiation/errors.js';
import type { DemoOptions } from './demo/run.js';
import { warnOfName } from './output-names.js';
import { EXIT_INTERRUPTED, Stopping } from './stopping.js';
import { addStreamOptions } from './stream-options.js';
import { complain, jsonOption, printJson } from './terminal.js';

const EXAMPLES = `
Examples:
  wlalloc demo --screenshot out.png
  wlalloc demo --source clip.mp4 --output window --size 720p
  wlalloc demo --source /dev/video0 --record - | ffmpeg -i - camera.mp4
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
    .option(
      '--record <file>',
      'have a third process write every frame to this Y4M file, or - for standard output',
    )
    .option('--socket <name>', "the compositor's own socket, for `wlalloc status`")
    .option('--config <file>', "the compositor's configuration file")
    .option('--save-scenarios <dir>', 'write each negotiation there, for `wlalloc explain`')
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(run);
}

async function run(given: DemoOptions): Promise<void> {
  using stopping = new Stopping();
  const clashes = given.json && given.record === '-';
  if (clashes) complain('--json has standard output, so the recording goes to a file named -');
  const options = clashes ? { ...given, record: './-' } : given;
  warnOfName('--record', options.record);
  warnOfName('--screenshot', options.screenshot);
  const { isStandardOutput } = await import('./demo/files.js');
  const { runDemo } = await import('./demo/run.js');
  const { Narrator } = await import('./demo/narrator.js');
  const stream = isStandardOutput(options.record) ? process.stderr : process.stdout;
  if (options.json && stream !== process.stdout)
    throw new InputError(`--json and --record ${options.record} both need standard output`);
  using narrator = options.json ? undefined : new Narrator(stream);
  const report = await runDemo(
    options,
    {
      scenario: (text) => narrator?.negotiated(text),
      progress: (progress) => narrator?.progress(progress),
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
