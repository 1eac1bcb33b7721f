import { type Command, Option } from 'commander';
import type { Clip } from '../client-demo/sources/source.js';
import { codeOf } from '../src/sys/errors.js';
import { ParentReader, reportProgress } from './demo/relay.js';
import { EXIT_INTERRUPTED, Stopping } from './stopping.js';
import { addStreamOptions, type StreamOptions } from './stream-options.js';
import { tuneForStreaming } from './streaming.js';
import { complain, jsonOption, printJson } from './terminal.js';

interface Options extends StreamOptions {
  readonly share?: boolean;
  readonly clip?: Clip;
}

const EXAMPLES = `
Examples:
  wlalloc camera --source /dev/video0 --size 1280x720 --frames all
  wlalloc camera --source clip.mp4 --size 720p --loop
  ffmpeg -i clip.mp4 -vf hflip -f yuv4mpegpipe - | wlalloc camera --source -`;

export function register(program: Command): void {
  addStreamOptions(program.command('camera'))
    .description('stream a camera, a video file or a test pattern to WAYLAND_DISPLAY')
    .addOption(new Option('--share', 'lend each frame to the parent process').hideHelp())
    .addOption(
      new Option('--clip <json>', 'the file that the parent process decodes')
        .argParser((text) => JSON.parse(text) as Clip)
        .hideHelp(),
    )
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(run);
}

/** Frames are held for as long as the recorder's output is slow, which the library takes for a leak. */
function expectFramesHeld(): void {
  process.removeAllListeners('warning').on('warning', (warning) => {
    if (codeOf(warning) !== 'WLALLOC_FRAMES_HELD') complain(warning.message);
  });
}

async function run(options: Options): Promise<void> {
  using stopping = new Stopping();
  using reader = options.share ? new ParentReader() : undefined;
  if (reader) expectFramesHeld();
  const { runCamera } = await import('../client-demo/run.js');
  using narrator = options.json ? undefined : new (await import('./demo/narrator.js')).Narrator();
  using progress = reportProgress((now) => narrator?.progress(now));
  const clips = options.source === 'pattern' ? undefined : await import('./clip/decoder.js');
  using decoder = await clips?.Decoder.open(options.source, options, stopping.signal);
  const running = runCamera({
    ...options,
    ...(decoder && { clip: { ...decoder.clip, fd: decoder.fd } }),
    reader,
    signal: stopping.signal,
    logger: complain,
    onStreaming: tuneForStreaming,
    onStart(counts, total) {
      if (narrator || process.send) progress.follow(counts, total);
    },
  });
  const warn = (line: string) => {
    narrator?.clearProgress();
    complain(line);
  };
  const report = await (decoder?.explain(running, warn) ?? running);
  if (narrator) narrator.summary(report, {});
  else printJson(report);
  if (report.interrupted && !report.closed && !process.send) process.exitCode = EXIT_INTERRUPTED;
}
