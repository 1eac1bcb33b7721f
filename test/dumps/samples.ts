// Made-up devices, printed as each tool would print them. recorded/ has what they printed in the guest.

import { readFileSync } from 'node:fs';
import { formatInfo, LINEAR } from 'wlalloc';
import type { CameraDescription, DisplayDescription } from 'wlalloc/devices';
import type { CompositorDescription } from '../../src/devices/compositor/description.js';
import { readDump } from '../../src/dumps/read.js';
import { fourccOf } from '../../src/negotiation/formats.js';

export const recorded = (name) =>
  readFileSync(new URL(`recorded/${name}.txt`, import.meta.url), 'utf8');

type Described = CameraDescription & CompositorDescription & DisplayDescription;

/** The description of the first device in a paste. */
export const described = (text) => readDump(text).devices[0]!.description as Described;
export const gapsOf = (text) => readDump(text).devices.flatMap(({ gaps }) => gaps);

/** Two modifiers that are one and the same double. */
export const [X_TILED, Y_TILED] = [0x0100_0000_0000_0001n, 0x0100_0000_0000_0002n];

const TYPES = ['Overlay', 'Primary', 'Cursor'];
const ENCODINGS = ['ITU-R BT.601 YCbCr', 'ITU-R BT.709 YCbCr'];
const ROTATIONS = ['rotate-0', 'rotate-180'];

interface Plane {
  id: number;
  type: string;
  crtc?: number;
  formats: Record<string, bigint[]>;
}

export const PLANES: Plane[] = [
  {
    id: 31,
    type: 'Primary',
    formats: { XR24: [X_TILED, Y_TILED, LINEAR], R8: [LINEAR], BGR8: [LINEAR] },
  },
  { id: 40, type: 'Cursor', formats: { AR24: [LINEAR], UYVY: [LINEAR] } },
  {
    id: 52,
    type: 'Overlay',
    formats: { NV12: [Y_TILED, LINEAR], YUYV: [LINEAR], P010: [Y_TILED] },
  },
];

export const EXPECTED_PLANES = PLANES.map(({ id, type, formats }) => ({
  id,
  type: type.toLowerCase(),
  formats: Object.entries(formats).map(([code, modifiers]) => ({
    format: formatInfo(code)?.name ?? code,
    modifiers,
  })),
  possibleCrtcs: 1,
  rotations: [0, 180],
  colorEncodings: ['bt709', 'bt601'],
}));

const hex = (value, digits = 0) => `0x${value.toString(16).padStart(digits, '0')}`;

function byModifier({ formats }: Plane): [bigint, string[]][] {
  const modifiers = [...new Set(Object.values(formats).flat())];
  modifiers.sort((a, b) => Number((a || 2n ** 64n) - (b || 2n ** 64n)));
  return modifiers.map((modifier) => [
    modifier,
    Object.keys(formats).filter((code) => formats[code]!.includes(modifier)),
  ]);
}

type Branch = string | [string, ...Branch[]];

function tree(branches: Branch[], indent = ''): string[] {
  return branches.flatMap((branch, index) => {
    const [title, ...below] = typeof branch === 'string' ? [branch] : branch;
    const last = index === branches.length - 1;
    return [
      `${indent}${last ? '└' : '├'}───${title}`,
      ...tree(below, indent + (last ? '    ' : '│   ')),
    ];
  });
}

export function drmInfo({
  driver = 'i915',
  prime = 3,
  planes = PLANES,
  card = 0,
  status = 'connected',
} = {}) {
  const named = (code) => `${formatInfo(code)?.name ?? 'unknown'} (${hex(fourccOf(code), 8)})`;
  const plane = (each: Plane, index): Branch => [
    `Plane ${index}`,
    `Object ID: ${each.id}`,
    `CRTCs: {${each.crtc ?? 0}}`,
    [
      'Legacy info',
      ['FB ID: 9', 'Object ID: 9', `Format: ${named('RG16')}`],
      ['Formats:', ...Object.keys(each.formats).map(named)],
    ],
    [
      'Properties',
      `"type" (immutable): enum {${TYPES.join(', ')}} = ${each.type}`,
      [
        '"FB_ID" (atomic): object framebuffer = 9',
        `Format: ${named('RG16')}`,
        'Modifier: OTHER (0x7)',
      ],
      [
        '"IN_FORMATS" (immutable): blob = 8',
        ...byModifier(each).map(
          ([modifier, codes]): Branch => [`SOME(A = 1) (${hex(modifier)})`, ...codes.map(named)],
        ),
      ],
      ['"IN_FORMATS_ASYNC" (immutable): blob = 7', ['OTHER (0x7)', named('XR24')]],
      `"rotation": bitmask {${ROTATIONS.join(', ')}} = (rotate-0)`,
      `"COLOR_ENCODING": enum {${ENCODINGS.join(', ')}} = ${ENCODINGS[0]}`,
    ],
  ];
  const lines = tree([
    [
      `Driver: ${driver} (A (made-up) display) version 1.0.0 (0)`,
      `DRM_CAP_PRIME = ${prime}`,
      'DRM_CAP_ADDFB2_MODIFIERS = 1',
    ],
    ['Framebuffer size', 'Width: [0, 4096]', 'Height: [0, 2048]'],
    ['Connectors', ['Connector 0', 'Object ID: 3', 'Type: HDMI-A', `Status: ${status}`]],
    ['Planes', ...planes.map(plane)],
  ]);
  return `Node: /dev/dri/card${card}\n${lines.join('\n')}\n`;
}

export function drmInfoJson({ driver = 'i915', planes = PLANES } = {}) {
  const spec = (names) => ({ spec: names.map((name, value) => ({ name, value })) });
  const node = {
    driver: { name: driver, desc: 'A "made-up" {display', caps: { PRIME: 3, ADDFB2_MODIFIERS: 1 } },
    fb_size: { min_width: 0, max_width: 4096, min_height: 0, max_height: 2048 },
    connectors: [{ type: 11, status: 1 }],
    planes: planes.map((plane) => ({
      id: plane.id,
      possible_crtcs: 1 << (plane.crtc ?? 0),
      formats: Object.keys(plane.formats).map(fourccOf),
      properties: {
        type: { raw_value: TYPES.indexOf(plane.type) },
        IN_FENCE_FD: { raw_value: 2n ** 64n - 1n },
        IN_FORMATS: {
          data: byModifier(plane).map(([modifier, codes]) => ({
            modifier,
            formats: codes.map(fourccOf),
          })),
        },
        rotation: spec(ROTATIONS),
        COLOR_ENCODING: spec(ENCODINGS),
      },
    })),
  };
  const marked = (_, value) => (typeof value === 'bigint' ? `@${value}` : value);
  const text = JSON.stringify({ '/dev/dri/card0': node }, marked, 2);
  return `${text.replace(/"@(\d+)"/g, '$1').replaceAll('/', '\\/')}\n`;
}

function blobOf(plane: Plane) {
  const [codes, entries] = [Object.keys(plane.formats), byModifier(plane)];
  const entriesAt = 24 + 8 * Math.ceil(codes.length / 2);
  const blob = Buffer.alloc(entriesAt + 24 * entries.length);
  const words = [1, 0, codes.length, 24, entries.length, entriesAt, ...codes.map(fourccOf)];
  for (const [index, word] of words.entries()) blob.writeUInt32LE(word, 4 * index);
  for (const [index, [modifier, some]] of entries.entries()) {
    blob.writeUInt32LE(
      some.reduce((mask, code) => mask | (1 << codes.indexOf(code)), 0),
      entriesAt + 24 * index,
    );
    blob.writeBigUInt64LE(modifier, entriesAt + 24 * index + 16);
  }
  return blob.toString('hex').replace(/.{1,32}/g, '\n\t\t\t$&');
}

export function modetest({ driver = 'i915', planes = PLANES } = {}) {
  const pad = (code) => code.padEnd(4);
  const named = (modifier) => `${modifier ? 'INTEL_SOME_TILED' : 'LINEAR'}(${hex(modifier)})`;
  const plane = (
    each: Plane,
  ) => `${each.id}\t0\t0\t0,0\t\t0,0\t0       \t${hex(1 << (each.crtc ?? 0), 8)}
  formats: ${Object.keys(each.formats).map(pad).join(' ')}
  props:
\t8 type:
\t\tflags: immutable enum
\t\tenums: Overlay=0 Primary=1 Cursor=2
\t\tvalue: ${TYPES.indexOf(each.type)}
\t30 IN_FORMATS:
\t\tflags: immutable blob
\t\tblobs:

\t\tvalue:${blobOf(each)}
\t\tin_formats blob decoded:
${Object.entries(each.formats)
  .map(([code, modifiers]) => `\t\t\t ${pad(code)}:  ${modifiers.map(named).join(' ')}`)
  .join('\n')}
\t33 rotation:
\t\tflags: bitmask
\t\tvalues: rotate-0=0x1 rotate-180=0x4
\t\tvalue: 1
\t34 COLOR_ENCODING:
\t\tflags: enum
\t\tenums: ${ENCODINGS.map((name, value) => `${name}=${value}`).join(' ')}
\t\tvalue: 0
`;
  return `opened device \`A display\` on driver \`${driver}\` (version 1.0.0 at 0)
Planes:
id\tcrtc\tfb\tCRTC x,y\tx,y\tgamma size\tpossible crtcs
${planes.map(plane).join('')}
Frame buffers:
id\tsize\tpitch
`;
}

const LABELS = {
  MJPG: 'Motion-JPEG, compressed',
  RG10: '10-bit Bayer RGRG/GBGB',
  NM12: 'Y/UV 4:2:0 (N-C)',
};

export function formatList(formats: Record<string, string[]>, type = 'Video Capture') {
  const size = (text) =>
    `\t\tSize: Discrete ${text}\n\t\t\tInterval: Discrete 0.033s (30.000 fps)\n`;
  const entries = Object.entries(formats).map(
    ([code, sizes], index) =>
      `\t[${index}]: '${code}' (${LABELS[code] ?? 'Plain'})\n${sizes.map(size).join('')}`,
  );
  return `ioctl: VIDIOC_ENUM_FMT\n\tType: ${type}\n\n${entries.join('')}`;
}

export const WEBCAM = formatList({ MJPG: ['1920x1080', '640x480'], YUYV: ['640x480', '848x480'] });

export const driverInfo = (driver, caps = '0x04200001') => `Driver Info:
\tDriver name      : ${driver}
\tCard type        : A camera
\tCapabilities     : 0x84a00001
\t\tVideo Capture
\t\tMetadata Capture
\tDevice Caps      : ${caps}
Media Driver Info:
\tDriver name      : other
Interface Info:
\tType             : V4L Video
`;

export const CURRENT = `Format Video Capture Multiplanar:
\tWidth/Height      : 1280/720
\tPixel Format      : 'NM12' (Y/UV 4:2:0 (N-C))
\tField             : None
\tNumber of planes  : 2
\tColorspace        : Rec. 709
\tYCbCr/HSV Encoding: Default
\tQuantization      : Full Range
\tPlane 0           :
\t   Bytes per Line : 1344
\t   Size Image     : 969024
\tPlane 1           :
\t   Bytes per Line : 1344
\t   Size Image     : 483840
`;

export const waylandInfo = (
  flags = 'scanout',
) => `interface: 'wl_compositor',     version:  5, name:  1
interface: 'wl_shm',            version:  1, name:  2
\tformats (fourcc):
\t0x56595559 = 'YUYV'
\t         1 = 'XR24'
\t         0 = 'AR24'
interface: 'zwp_linux_dmabuf_v1', version:  4, name:  3
\tmain device: 0xE280
\ttranche
\t\ttarget device: 0xE280
\t\tflags: ${flags}
\t\tformats (fourcc) and modifiers (names):
\t\t0x56595559 = 'YUYV'; 0x0000000000000000 = LINEAR
\ttranche
\t\ttarget device: 0xE280
\t\tflags: none
\t\tformats (fourcc) and modifiers (names):
\t\t0x3231564e = 'NV12'; 0x0100000000000001 = INTEL_X_TILED
\t\t0x3231564e = 'NV12'; 0x0100000000000002 = INTEL_Y_TILED
\t\t0x20203843 = 'C8  '; 0x0000000000000000 = LINEAR
interface: 'xdg_wm_base',       version:  4, name:  4
`;

export const KMSPRINT = `Connector 0 (32) HDMI-A-1 (connected)
Encoder 0 (31) TMDS
Crtc 0 (60) 1920x1080@60.00 148.500 1920/88/44/148/+ 1080/4/5/36/+ 60 (60.00) P|D
Plane 0 (47) fb-id: 90 (crtcs: 0) 0,0 1920x1080 -> 0,0 1920x1080 (XR24 AR24 RG16 C8   XB24)
    type (8) = 1 (Primary) [Overlay=0|Primary=1|Cursor=2] (immutable)
Plane 1 (53) (crtcs: 0) 0,0 0x0 -> -8,0 0x0 (XR24 NV12 YUYV)
    type (8) = 0 (Overlay) [Overlay=0|Primary=1|Cursor=2] (immutable)
    IN_FORMATS (30) = blob-id 54 len 64 (immutable)
    COLOR_ENCODING (55) = 1 (ITU-R BT.709 YCbCr) [ITU-R BT.601 YCbCr=0|ITU-R BT.709 YCbCr=1]
    COLOR_RANGE (56) = 0 (YCbCr limited range) [YCbCr limited range=0|YCbCr full range=1]
FB 90 1920x1080 XR24
`;

export const CAM = `[0:00:09.000000001] [77]  INFO Camera camera_manager.cpp:1 libcamera v0.4.0
Using camera /base/i2c@1/sensor@10 as cam0
0: 800x600-NV12/sYCC
 * Pixelformat: RGB888 (64x64)-(3280x2464)/(+2,+2)
  - 160x120
  - 3200x2400
 * Pixelformat: NV12 (640x480)-(1280x720)/(+0,+0)
  - 640x480
  - 800x600
  - 1280x720
 * Pixelformat: SRGGB10_CSI2P (3280x2464)-(3280x2464)/(+1,+1)
  - 3280x2464
`;

export const SAMPLES = {
  drm_info: drmInfo(),
  'drm_info -j': drmInfoJson(),
  modetest: modetest(),
  'v4l2-ctl':
    driverInfo('isp') +
    CURRENT +
    formatList({ MJPG: ['1920x1080'], NM12: ['1280x720', '640x480'] }),
  'wayland-info': waylandInfo(),
};
