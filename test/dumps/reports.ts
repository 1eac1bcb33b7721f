// Made-up pastes with the shapes of bug reports, and a way to put them to `wlalloc explain`.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonOfAnswer, renderAnswer } from '../../cli/explain/devices.js';
import { explainFiles } from '../../cli/explain/inputs.js';
import { scratchDirectory } from '../support/cli.js';
import { driverInfo } from './samples.js';

/** `text` has its wrapped lines joined. A first argument such as `640x480` is the size. */
export async function explain(...inputs: (string | object)[]) {
  const size = /^(\d+)x(\d+)$/.exec(typeof inputs[0] === 'string' ? inputs[0] : '');
  const directory = scratchDirectory();
  const paths = inputs.slice(size ? 1 : 0).map((input, index) => {
    const path = join(directory, `file${index}`);
    writeFileSync(path, typeof input === 'string' ? input : JSON.stringify(input));
    return path;
  });
  const request = size ? { width: Number(size[1]), height: Number(size[2]) } : {};
  const answer = await explainFiles(paths, request, {});
  return {
    ...answer,
    json: jsonOfAnswer(answer),
    text: renderAnswer(answer).join('\n').replace(/\s+/g, ' '),
  };
}

export const DECODER = driverInfo('somedec', '0x04204000');

/** What `v4l2-ctl --get-fmt-video` prints. */
export function setTo(
  code,
  width,
  height,
  { field = 'None', range = 'Limited Range', stride = 0 } = {},
) {
  const row = stride || (code === 'NV12' ? width : 2 * width);
  return `Format Video Capture:
\tWidth/Height      : ${width}/${height}
\tPixel Format      : '${code}'
\tField             : ${field}
\tBytes per Line    : ${code === 'MJPG' ? 0 : row}
\tSize Image        : ${row * height * (code === 'NV12' ? 1.5 : 1)}
\tColorspace        : sRGB
\tYCbCr/HSV Encoding: ITU-R 601
\tQuantization      : ${range}
`;
}

/** A list of formats that each have one range of sizes. */
export function ranges(codes: string[], step = 2) {
  const entry = (code, index) =>
    `\t[${index}]: '${code}' (Some format)\n\t\tSize: Stepwise 32x32 - 4096x4096 with step ${step}/${step}\n`;
  return `ioctl: VIDIOC_ENUM_FMT\n\tType: Video Capture\n\n${codes.map(entry).join('')}`;
}

export interface BoardPlane {
  formats: string;
  crtcs?: number;
  /** For every format. */
  modifier?: bigint;
  props?: string;
}

export const COLOR_PROPS = `\t40 COLOR_ENCODING:
\t\tflags: enum
\t\tenums: ITU-R BT.601 YCbCr=0 ITU-R BT.709 YCbCr=1
\t\tvalue: 0
\t41 COLOR_RANGE:
\t\tflags: enum
\t\tenums: YCbCr limited range=0 YCbCr full range=1
\t\tvalue: 0
`;

/** `modetest` on a board with a panel on CRTC 81 and nothing on the port of CRTC 82. Planes count from 21. */
export function board(planes: BoardPlane[], driver = 'somedrm') {
  const decoded = ({ formats, modifier }: BoardPlane) =>
    formats.split(' ').map((code) => `\t\t\t ${code}:  SOME(0x${modifier!.toString(16)})\n`);
  const modifiers = (plane: BoardPlane) =>
    `\t9 IN_FORMATS:\n\t\tflags: immutable blob\n\t\tblobs:\n\n\t\tvalue:\n\t\tin_formats blob decoded:\n${decoded(plane).join('')}`;
  const row = (
    plane: BoardPlane,
    index,
  ) => `${21 + index}\t0\t0\t0,0\t\t0,0\t0       \t0x0000000${plane.crtcs ?? 1}
  formats: ${plane.formats}
  props:
${plane.modifier ? modifiers(plane) : ''}\t8 type:
\t\tflags: immutable enum
\t\tenums: Overlay=0 Primary=1 Cursor=2
\t\tvalue: ${index === 0 ? 1 : 0}
${plane.props ?? COLOR_PROPS}`;
  return `trying to open device '${driver}'...done
Encoders:
id\tcrtc\ttype\tpossible crtcs\tpossible clones
91\t81\tLVDS\t0x00000001\t0x00000001
93\t0\tTMDS\t0x00000002\t0x00000002

Connectors:
id\tencoder\tstatus\t\tname\t\tsize (mm)\tmodes\tencoders
92\t91\tconnected\tLVDS-1         \t220x130\t\t1\t91
94\t0\tdisconnected\tDP-1           \t0x0\t\t0\t93

CRTCs:
id\tfb\tpos\tsize
81\t99\t(0,0)\t(1024x600)
82\t0\t(0,0)\t(0x0)

Planes:
id\tcrtc\tfb\tCRTC x,y\tx,y\tgamma size\tpossible crtcs
${planes.map(row).join('')}
Frame buffers:
id\tsize\tpitch
`;
}

export const VIDEO_BOARD = board([{ formats: 'XR24 BG24 NV12 YUYV UYVY' }]);
export const RGB_BOARD = board([{ formats: 'XR24 RG16' }]);

/** A scenario with a writer and a display. */
export const between = (writer: object, reader: object, request = {}) => ({
  request: { width: 1280, height: 720, ...request },
  participants: [
    { name: 'decoder', usage: ['device-write'], sets: [writer] },
    { name: 'plane', usage: ['display'], sets: [reader] },
  ],
});
