import { extname } from 'node:path';
import { complain } from './terminal.js';

const PICTURES = 'png jpg jpeg webp gif bmp tif tiff ppm pnm pam tga qoi avif heic jxl svg pdf';
const FILMS = 'y4m mp4 m4v mov mkv webm avi ts mpg mpeg flv ogv wmv h264 h265 hevc ivf mjpg mjpeg';
const OTHERS = 'yuv raw nv12 rgb gz xz zst js mjs cjs mts cts c h cc cpp rs py json xml';
/** Extensions that promise a format. Any other, such as `.tmp`, says nothing. */
const TELLING = `${PICTURES} ${FILMS} ${OTHERS}`.split(' ');

const OUTPUTS = {
  '--screenshot': { format: 'PNG', own: ['png'], cure: 'name it .png' },
  '--record': {
    format: 'Y4M',
    own: ['y4m'],
    cure: 'name it .y4m, or pipe `--record -` into `ffmpeg -i - FILE`',
  },
  '--output': {
    format: 'TypeScript',
    own: ['ts', 'mts', 'cts'],
    cure: 'name it .ts, and compile it with tsc',
  },
};

/** Each output has one format, whatever its name. Scripts rely on that, so this only warns. */
export function warnOfName(flag: keyof typeof OUTPUTS, path: string | undefined): void {
  if (path === undefined) return;
  const { format, own, cure } = OUTPUTS[flag];
  const extension = extname(path).slice(1).toLowerCase();
  if (TELLING.includes(extension) && !own.includes(extension))
    complain(`${path} will hold ${format}, not what .${extension} suggests; ${cure}`);
  if (flag === '--screenshot' && path === '-')
    complain('--screenshot cannot go to standard output, so it goes to a file named -');
}
