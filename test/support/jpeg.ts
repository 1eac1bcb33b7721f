// JPEG frames as cameras send them, encoded by ffmpeg.
import { execFileSync } from 'node:child_process';
import { BARS } from '../../client-demo/pattern.js';
import { whyNoJpegDecoder } from '../../src/buffers/jpeg.js';
import { lacks } from './requires.js';

/** For `describe.skipIf`, like `lacks`. */
export function lacksJpeg(): boolean {
  const problem = whyNoJpegDecoder();
  if (problem && process.env.CI) throw new Error(problem);
  if (problem) console.warn(`skipped, ${problem}`);
  return problem !== undefined || lacks('ffmpeg');
}

/** The pattern's eight bars, mirrored in the lower half. It has the standard Huffman tables. */
export function jpegOfBars({ width, height }, sampling = '422'): Buffer {
  const input = Buffer.alloc(width * height * 3);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const bar = Math.floor((x * 8) / width);
      input.set(BARS[y < height / 2 ? bar : 7 - bar]!, 3 * (y * width + x));
    }
  }
  const words = `-v error -f rawvideo -pix_fmt rgb24 -s ${width}x${height} -i - -sws_flags accurate_rnd
    -pix_fmt yuvj${sampling}p -huffman default -qmin 1 -q:v 1 -f mjpeg -`;
  return execFileSync('ffmpeg', words.split(/\s+/), { input });
}

/** Where the first segment with this marker starts, or -1. */
export function segmentAt(jpeg: Buffer, marker: number): number {
  for (let at = 2; ; at += 2 + jpeg.readUInt16BE(at + 2)) {
    if (jpeg[at + 1] === marker) return at;
    if (jpeg[at + 1] === 0xda) return -1;
  }
}

export function withoutHuffmanTables(jpeg: Buffer): Buffer {
  const at = segmentAt(jpeg, 0xc4);
  if (at < 0) return jpeg;
  const end = at + 2 + jpeg.readUInt16BE(at + 2);
  return withoutHuffmanTables(Buffer.concat([jpeg.subarray(0, at), jpeg.subarray(end)]));
}
