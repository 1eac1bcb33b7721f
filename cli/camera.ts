import { type Command, Option } from 'commander';
import { ParentReader, reportProgress } from './demo/relay.js';
import { EXIT_INTERRUPTED, Stopping } from './stopping.js';
import { addStreamOptions, type StreamOptions } from './stream-options.js';
import { complain, jsonOption, printJson } from './terminal.js';

interface Options extends StreamOptions {
  readonly share?: boolean;
}

const EXAMPLES = `
Examples:
  wlalloc camera --source /dev/video0 --size 1280x720 --frames all
  ffmpeg -i clip.mp4 -f yuv4mpegpipe - | wlalloc camera --source -`;

export function register(program: Command): void {
  addStreamOptions(program.command('camera'))
    .description('stream a camera, a Y4M file or a test pattern to WAYLAND_DISPLAY')
    .addOption(new Option('--share', 'lend each frame to the parent process').hideHelp())
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(run);
}

async function run(options: Options): Promise<void> {
  using stopping = new Stopping();
  using reader = options.share ? new ParentReader() : undefined;
  const { runCamera } = await import('../client-demo/run.js');
  using narrator = options.json ? undefined : new (await import('./demo/narrator.js')).Narrator();
  using progress = reportProgress((counts) => narrator?.progress(counts));
  const report = await runCamera({
    ...options,
    reader,
    signal: stopping.signal,
    logger: complain,
    onStart: (counts) => progress.follow(counts),
  });
  if (narrator) narrator.summary(report, {});
  else printJson(report);
  if (report.interrupted && !report.closed && !process.send) process.exitCode = EXIT_INTERRUPTED;
}
