import { type Command, InvalidArgumentError } from 'commander';
import { decimal, format, rate, size } from './arguments.js';

/** The options that `demo` and `camera` share. */
export interface StreamOptions {
  readonly source: string;
  readonly input?: number;
  readonly size?: { readonly width: number; readonly height: number };
  readonly format?: string;
  readonly frames?: number;
  readonly fps?: number;
  readonly loop?: boolean;
  readonly hold?: number;
  readonly fullscreen?: boolean;
  readonly allocator?: string;
  readonly protected?: string;
  readonly json?: boolean;
}

const MAX_FPS = 1000;
const MAX_HOLD_SECONDS = 86_400;

export function addStreamOptions(command: Command): Command {
  return command
    .option(
      '--source <source>',
      'pattern, a video file, - for a Y4M pipe, /dev/videoN, or libcamera[:ID]',
      'pattern',
    )
    .option('--input <n>', 'switch a capture card to this input (default: its current one)', input)
    .option(
      '--size <WxH>',
      "such as 1280x720 or 720p; a file is scaled to fit (default: the source's; 1080p for the pattern)",
      size,
    )
    .option('--format <name>', 'use only this pixel format, such as NV12, BGRx or yuyv422', format)
    .option('--frames <n>', "how many, or 'all' (default: all of a file, else 180)", frames)
    .option(
      '--fps <n>',
      "frames a second; 0 is unpaced (default: the source's; 25 or more for a camera)",
      rate(0.01, MAX_FPS),
    )
    .option('--loop', 'start a file again at its end, until interrupted or --frames is reached')
    .option('--hold <seconds>', 'keep the last frame up', decimal(0, MAX_HOLD_SECONDS))
    .option('--fullscreen', 'ask for the whole screen, which many compositors need for scanout')
    .option('--allocator <name>', 'use only this allocator; `wlalloc devices` lists them')
    .option('--protected <domain>', 'use protected memory of this domain, or fail');
}

/** The arguments that give `wlalloc camera` these options, but for the source. */
export function streamArguments(options: StreamOptions): string[] {
  const values = {
    input: options.input,
    size: options.size && `${options.size.width}x${options.size.height}`,
    format: options.format,
    frames: options.frames === Number.POSITIVE_INFINITY ? 'all' : options.frames,
    fps: options.fps,
    loop: options.loop,
    hold: options.hold?.toFixed(3),
    fullscreen: options.fullscreen,
    allocator: options.allocator,
    protected: options.protected,
  };
  return flagsOf(values);
}

/**
 * `--name=value` for each value that is there, and `--name` for each that is true. In one word, a
 * value may start with a dash.
 */
export function flagsOf(values: Record<string, string | number | boolean | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? `--${name}` : `--${name}=${value}`;
  });
}

function input(text: string): number {
  if (/^\d{1,3}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give the input's number, from 0 to 999.");
}

function frames(text: string): number {
  if (text === 'all') return Number.POSITIVE_INFINITY;
  if (/^[1-9]\d{0,11}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1 to 999999999999, or 'all'.");
}
