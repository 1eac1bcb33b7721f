/** Which of a camera's formats to use at one size. Nothing here touches a device. */
import { JPEG_FORMATS, MAX_JPEG_SIDE } from '../../buffers/jpeg.js';
import type { CapabilitySet, Request } from '../../negotiation/index.js';
import {
  type CameraDescription,
  type CameraFormat,
  comesInSize,
  drmFormatOf,
  type FrameSize,
  fourccText,
  ratesAt,
} from './description.js';
import { wantedFormats } from './participant.js';

export interface Modes {
  /** The formats that give a wanted one as it is, and are fast enough or else the fastest. */
  readonly plain: readonly CameraFormat[];
  /** Set when decoding this does better than any of `plain`. */
  readonly jpeg: CameraFormat | undefined;
}

/** 29.97 counts as 30. */
export function reaches(rate: number, least: number): boolean {
  return rate >= least * 0.998;
}

export function isJpeg({ fourcc }: Pick<CameraFormat, 'fourcc'>): boolean {
  return ['MJPG', 'JPEG'].includes(fourccText(fourcc));
}

/** Decoding costs a copy, so it is chosen only for a size or a rate that nothing else gives. */
export function chooseModes(
  formats: readonly CameraFormat[],
  request: Request,
  minFrameRate: number,
): Modes {
  const wanted = wantedFormats(request);
  const atSize = formats.filter((format) => comesInSize(format, request));
  // All rates that are fast enough are equally good, and so is one that the driver does not state.
  const worth = (format: CameraFormat) => {
    const fastest = ratesAt(format, request)?.rates[0] ?? minFrameRate;
    return reaches(fastest, minFrameRate) ? minFrameRate : fastest;
  };
  const plain = atSize.filter(({ fourcc }) => wanted.some((info) => info === drmFormatOf(fourcc)));
  const best = Math.max(...plain.map(worth));
  const decodable =
    request.maxCopies !== 0 &&
    Math.max(request.width, request.height) <= MAX_JPEG_SIDE &&
    wanted.some(({ name }) => JPEG_FORMATS.includes(name));
  return {
    plain: plain.filter((format) => worth(format) === best),
    jpeg: atSize.find((format) => decodable && isJpeg(format) && worth(format) > best),
  };
}

/** The sets of a camera whose JPEG frames the CPU decodes into the buffers. */
export function decodingSets(request: Request): CapabilitySet[] {
  const { width, height } = request;
  const size = { minWidth: width, maxWidth: width, minHeight: height, maxHeight: height };
  const wanted = wantedFormats(request).filter(({ name }) => JPEG_FORMATS.includes(name));
  return [true, false].flatMap((yuv) => {
    const formats = wanted.filter((info) => info.yuv === yuv).map(({ name }) => name);
    const constraints = yuv ? { ...size, colorEncodings: ['bt601' as const] } : size;
    return formats.length > 0 ? { formats, copies: 1, constraints } : [];
  });
}

/**
 * A media-controller node lists every format that it could write, and only its current one is known
 * to match the pipeline. Others are left to a request that excludes it, or that names just one.
 */
export function pipelineFormat(
  { mediaController, current, formats }: CameraDescription,
  request: Request,
): CameraFormat | undefined {
  if (!mediaController || !current) return undefined;
  const wanted = wantedFormats(request);
  const info = drmFormatOf(current.fourcc);
  const applies = info ? wanted.includes(info) : wanted.length > 1;
  return applies ? formats.find(({ fourcc }) => fourcc === current.fourcc) : undefined;
}

/** Such as `MJPG at 30 frames a second`. */
export function modeText(format: CameraFormat, size: FrameSize): string {
  const rate = ratesAt(format, size)?.rates[0];
  return fourccText(format.fourcc) + (rate === undefined ? '' : ` at ${rateText(rate)}`);
}

export function rateText(rate: number): string {
  return `${Number(rate.toFixed(2))} frame${rate === 1 ? '' : 's'} a second`;
}
