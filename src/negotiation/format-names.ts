/**
 * What other tools call the formats. DRM names the bits of a little-endian word, highest first, while
 * GStreamer and FFmpeg mostly name the bytes in memory. So the same pixels have their letters reversed:
 * XRGB8888 is blue, green, red and a spare byte in memory, which GStreamer calls BGRx.
 */
import { FORMATS, type FormatInfo, formatInfo } from './formats.js';
import { closest } from './input/spelling.js';

export type Tool = 'GStreamer' | 'FFmpeg' | 'V4L2';

/** `v4l2` has the macros of videodev2.h, in the order of the format's linear V4L2 codes. */
type Row = readonly [gstreamer: string, ffmpeg: string, v4l2?: string];

const NAMES: Readonly<Record<string, Row>> = {
  XRGB8888: ['BGRx', 'bgr0', 'XBGR32 BGR32'],
  ARGB8888: ['BGRA', 'bgra', 'ABGR32'],
  XBGR8888: ['RGBx', 'rgb0', 'RGBX32'],
  ABGR8888: ['RGBA', 'rgba', 'RGBA32'],
  RGBX8888: ['xBGR', '0bgr', 'BGRX32'],
  RGBA8888: ['ABGR', 'abgr', 'BGRA32'],
  BGRX8888: ['xRGB', '0rgb', 'XRGB32 RGB32'],
  BGRA8888: ['ARGB', 'argb', 'ARGB32'],
  NV12: ['NV12', 'nv12', 'NV12 NV12M'],
  NV21: ['NV21', 'nv21', 'NV21 NV21M'],
  YUYV: ['YUY2', 'yuyv422', 'YUYV'],
  UYVY: ['UYVY', 'uyvy422', 'UYVY'],
  YVYU: ['YVYU', 'yvyu422', 'YVYU'],
  VYUY: ['VYUY', '', 'VYUY'],
  YUV420: ['I420', 'yuv420p', 'YUV420 YUV420M'],
  YVU420: ['YV12', '', 'YVU420 YVU420M'],
  NV16: ['NV16', 'nv16', 'NV16 NV16M'],
  NV61: ['NV61', '', 'NV61 NV61M'],
  YUV422: ['Y42B', 'yuv422p', 'YUV422P YUV422M'],
  YVU422: ['', '', 'YVU422M'],
  RGB888: ['BGR', 'bgr24', 'BGR24'],
  BGR888: ['RGB', 'rgb24', 'RGB24'],
  NV24: ['NV24', 'nv24', 'NV24'],
  NV42: ['', 'nv42', 'NV42'],
  YUV444: ['Y444', 'yuv444p', 'YUV444M'],
  YVU444: ['', '', 'YVU444M'],
  XYUV8888: ['', '', 'VUYX32'],
  AYUV: ['VUYA', '', 'VUYA32'],
  YUV411: ['Y41B', 'yuv411p', 'YUV411P'],
  YUV410: ['YUV9', 'yuv410p', 'YUV410'],
  YVU410: ['YVU9', '', 'YVU410'],
  XRGB2101010: ['', 'x2rgb10le'],
  ARGB2101010: ['BGR10A2_LE', '', 'ARGB2101010'],
  XBGR2101010: ['', 'x2bgr10le'],
  ABGR2101010: ['RGB10A2_LE', ''],
  RGBX1010102: ['', '', 'RGBX1010102'],
  RGBA1010102: ['', '', 'RGBA1010102'],
  P010: ['P010_10LE', 'p010le', 'P010'],
  P012: ['P012_LE', '', 'P012 P012M'],
  P016: ['P016_LE', 'p016le'],
  P210: ['', 'p210le'],
  Y210: ['Y210', 'y210le', 'Y210'],
  Y212: ['Y212_LE', '', 'Y212'],
  Y216: ['', '', 'Y216'],
  ARGB16161616: ['BGRA64_LE', 'bgra64le'],
  ABGR16161616: ['RGBA64_LE', 'rgba64le'],
  RGB565: ['RGB16', 'rgb565le', 'RGB565'],
  BGR565: ['BGR16', 'bgr565le'],
  XRGB1555: ['RGB15', 'rgb555le', 'XRGB555 RGB555'],
  ARGB1555: ['', '', 'ARGB555'],
  XBGR1555: ['BGR15', 'bgr555le', 'XBGR555'],
  ABGR1555: ['', '', 'ABGR555'],
  XRGB4444: ['', 'rgb444le', 'XRGB444 RGB444'],
  ARGB4444: ['', '', 'ARGB444'],
  R8: ['GRAY8', 'gray', 'GREY'],
  R10: ['', 'gray10le', 'Y10'],
  R12: ['', 'gray12le', 'Y12'],
  R16: ['GRAY16_LE', 'gray16le', 'Y16'],
  XVUY8888: ['', '', 'YUVX32'],
  AVUY8888: ['', '', 'YUVA32'],
  VUY888: ['v308', '', 'YUV24'],
  NV15: ['NV12_10LE40', '', 'NV15'],
  NV20: ['', '', 'NV20'],
  Y410: ['Y410', ''],
  Y412: ['Y412_LE', ''],
};

export interface OtherNames {
  readonly gstreamer: string | undefined;
  readonly ffmpeg: string | undefined;
  /** Each macro without its `V4L2_PIX_FMT_`, and its four characters as `v4l2-ctl` prints them. */
  readonly v4l2: readonly { readonly name: string; readonly code: string }[];
}

export function otherNames(format: FormatInfo): OtherNames {
  const [gstreamer, ffmpeg, macros = ''] = NAMES[format.name] ?? [];
  const names = macros.split(' ');
  const v4l2 = [...format.v4l2, ...format.v4l2Separate].map((fourcc, index) => ({
    name: names[index] ?? '',
    code: String.fromCharCode(...[0, 8, 16, 24].map((bit) => (fourcc >> bit) & 255)).trimEnd(),
  }));
  return { gstreamer: gstreamer || undefined, ffmpeg: ffmpeg || undefined, v4l2 };
}

/** A name that is taken here, in some letter case, and that a tool uses for other bytes. */
export interface Clash {
  readonly name: string;
  readonly tool: Tool;
  /** What that tool means by it. DRM has no such format, or the table lacks it. */
  readonly meaning: string;
}

export const CLASHES: readonly Clash[] = [
  { name: 'AYUV', tool: 'GStreamer', meaning: 'the bytes in reverse order' },
  { name: 'AYUV', tool: 'V4L2', meaning: 'the bytes in reverse order' },
  { name: 'ayuv', tool: 'FFmpeg', meaning: 'the bytes in reverse order' },
  { name: 'XYUV', tool: 'V4L2', meaning: 'the bytes in reverse order' },
  { name: 'YUV444', tool: 'V4L2', meaning: 'packed 4-bit samples' },
  { name: 'Y444', tool: 'V4L2', meaning: 'packed 4-bit samples' },
  { name: 'RG16', tool: 'V4L2', meaning: '16-bit Bayer' },
  { name: 'nv20', tool: 'FFmpeg', meaning: 'samples padded to 16 bits' },
  { name: 'RGBP', tool: 'GStreamer', meaning: 'planar RGB' },
  { name: 'rgb4', tool: 'FFmpeg', meaning: '4 bits a pixel' },
  { name: 'bgr4', tool: 'FFmpeg', meaning: '4 bits a pixel' },
];

interface Alias {
  readonly name: string;
  readonly tool: Tool | 'DRM';
  readonly format: FormatInfo;
}

function aliasesOf(format: FormatInfo): Alias[] {
  const { gstreamer, ffmpeg, v4l2 } = otherNames(format);
  const by = (tool: Alias['tool'], names: readonly string[]) =>
    names.map((name) => ({ name, tool, format }));
  // FFmpeg reads a name without `le` in the machine's byte order.
  const ffmpegs = ffmpeg ? [ffmpeg, ffmpeg.replace(/le$/, '')] : [];
  return [
    ...by('DRM', [`DRM_FORMAT_${format.name}`]),
    ...by('GStreamer', gstreamer ? [gstreamer, `GST_VIDEO_FORMAT_${gstreamer}`] : []),
    ...by('FFmpeg', [...ffmpegs, ...ffmpegs.map((name) => `AV_PIX_FMT_${name}`)]),
    // A macro needs its prefix: V4L2's ARGB32 is the reverse of what Cairo and Qt call so.
    ...by(
      'V4L2',
      v4l2.flatMap(({ name, code }) => [code, `V4L2_PIX_FMT_${name}`]),
    ),
  ];
}

let aliases: readonly Alias[] | undefined;

function aliasNamed(text: string): Alias | undefined {
  aliases ??= FORMATS.flatMap(aliasesOf);
  const wanted = text.trim().toUpperCase();
  return (
    aliases.find(({ name }) => name === text) ??
    aliases.find(({ name }) => name.toUpperCase() === wanted)
  );
}

/** The format that DRM, or else GStreamer, FFmpeg or V4L2, calls so, in any letter case. */
export function formatNamed(text: string): FormatInfo | undefined {
  return formatInfo(text) ?? aliasNamed(text)?.format;
}

/** The end of a message about a name that `formatInfo` does not know. It may be empty. */
export function formatHint(text: string): string {
  const alias = aliasNamed(text) ?? aliasNamed(`V4L2_PIX_FMT_${text}`);
  if (alias) return `; ${alias.name} is ${meaningOf(alias)}`;
  // With a prefix it is no slip but a format that the table lacks, and a near name has other bytes.
  if (/^(DRM_FORMAT|V4L2_PIX_FMT|GST_VIDEO_FORMAT|AV_PIX_FMT)_/i.test(text)) return '';
  const others = FORMATS.flatMap((format) => {
    const { gstreamer, ffmpeg } = otherNames(format);
    return [gstreamer ?? [], ffmpeg ?? []].flat();
  });
  const near = closest(text, [...FORMATS.map(({ name }) => name), ...others]);
  if (near === undefined) return '';
  const other = formatInfo(near) ? undefined : aliasNamed(near);
  return `; did you mean "${near}"${other ? `, ${meaningOf(other)}` : ''}?`;
}

function meaningOf({ tool, format }: Alias): string {
  return `${tool}'s name for "${format.name}"`;
}
