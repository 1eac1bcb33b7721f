import type { Command } from 'commander';
import { CLASHES, formatNamed, otherNames } from '../src/negotiation/format-names.js';
import { FORMATS, type FormatInfo } from '../src/negotiation/formats.js';
import { formats } from './arguments.js';
import { jsonOption, print, printJson } from './terminal.js';
import { columns, paragraphs } from './text.js';

const EXAMPLES = `
Examples:
  wlalloc formats
  wlalloc formats BGRx yuyv422 V4L2_PIX_FMT_RGB24`;

const HOW_TO_READ =
  '--format takes any of these names, in any letter case. The V4L2 column has the code that ' +
  'v4l2-ctl prints, and in brackets the name to write after V4L2_PIX_FMT_.';

export function register(program: Command): void {
  program
    .command('formats')
    .description('list the pixel formats, with their names in GStreamer, FFmpeg and V4L2')
    .argument('[name...]', 'only the formats of these names', formats)
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action((names: readonly string[], { json }: { readonly json?: boolean }) => {
      const shown = names.length > 0 ? names.flatMap((name) => formatNamed(name) ?? []) : FORMATS;
      const clashes = CLASHES.flatMap((clash) => {
        const format = shown.find((one) => one === formatNamed(clash.name));
        return format ? { ...clash, format: format.name } : [];
      });
      if (json) return printJson({ formats: shown.map(jsonOf), clashes });
      const warnings = clashes.map(
        ({ name, format, tool, meaning }) =>
          `  ${name.padEnd(6)}  is DRM's ${format} here; ${tool} means ${meaning}`,
      );
      print(
        ...paragraphs([
          columns([['DRM', 'code', 'GStreamer', 'FFmpeg', 'V4L2'], ...shown.map(rowOf)]),
          [HOW_TO_READ],
          warnings.length > 0
            ? ['Names that mean something else in another tool:', ...warnings]
            : [],
        ]),
      );
    });
}

function rowOf(format: FormatInfo): string[] {
  const { gstreamer = '-', ffmpeg = '-', v4l2 } = otherNames(format);
  const cameras = v4l2.map(({ name, code }) => `${code}(${name})`).join(' ');
  return [format.name, format.code, gstreamer, ffmpeg, cameras || '-'];
}

function jsonOf(format: FormatInfo): object {
  const { gstreamer = null, ffmpeg = null, v4l2 } = otherNames(format);
  return { name: format.name, code: format.code, gstreamer, ffmpeg, v4l2 };
}
