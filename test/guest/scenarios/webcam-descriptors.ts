// What the emulated webcam says of itself, in the structures of USB 2.0 and USB Video Class 1.0.

const PRODUCT = 'wlalloc test webcam';

/** The rates are what an emulated machine keeps up with. The first of each size is its default. */
export const FORMATS = [
  {
    kind: 'YUYV',
    sizes: [
      { width: 640, height: 480, rates: [5, 2] },
      { width: 1280, height: 720, rates: [1] },
    ],
  },
  {
    kind: 'MJPG',
    sizes: [
      { width: 640, height: 480, rates: [5] },
      { width: 1280, height: 720, rates: [5, 2] },
    ],
  },
];

const TYPE = { device: 1, configuration: 2, string: 3, interface: 4, endpoint: 5, association: 11 };
const CLASS_INTERFACE = 0x24;
const VIDEO = 14;
const [CAMERA_TERMINAL, USB_TERMINAL] = [1, 2];
const VIDEO_ENDPOINT = 0x81;
const YUY2_GUID = [...Buffer.from('YUY2'), 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

const u16 = (value: number) => [value & 0xff, value >> 8];
const u32 = (value: number) => [...u16(value & 0xffff), ...u16(value >>> 16)];
/** In units of 100 ns. */
const interval = (fps: number) => u32(Math.round(1e7 / fps));

type Fields = (number | number[])[];
function descriptor(type: number, ...fields: Fields): number[] {
  const bytes = fields.flat();
  return [bytes.length + 2, type, ...bytes];
}

/** A descriptor that states the length of itself and of `rest`, which follows it. */
function heading(make: (totalLength: number[]) => number[], rest: number[]): number[] {
  return [...make(u16(make(u16(0)).length + rest.length)), ...rest];
}

const video = (subtype: number, ...fields: Fields) =>
  descriptor(CLASS_INTERFACE, subtype, ...fields);

function formatDescriptors({ kind, sizes }: (typeof FORMATS)[number], index: number): number[] {
  const defaultSizeAndAspect = [1, 0, 0, 0, 0];
  const format =
    kind === 'MJPG'
      ? video(6, index + 1, sizes.length, 0, defaultSizeAndAspect)
      : video(4, index + 1, sizes.length, YUY2_GUID, 16, defaultSizeAndAspect);
  const frames = sizes.flatMap(({ width, height, rates }, at) => {
    const bytes = width * height * 2;
    const bitRates = [rates.at(-1)!, rates[0]!].flatMap((fps) => u32(bytes * 8 * fps));
    const timing = [...interval(rates[0]!), rates.length, ...rates.flatMap(interval)];
    const size = [...u16(width), ...u16(height)];
    return video(kind === 'MJPG' ? 7 : 5, at + 1, 0, size, bitRates, u32(bytes), timing);
  });
  const srgbWithBt601 = video(13, 1, 1, 4);
  return [...format, ...frames, ...srgbWithBt601];
}

const controlInterface = [
  ...descriptor(TYPE.interface, 0, 0, 0, VIDEO, 1, 0, 0),
  ...heading(
    (length) => video(1, u16(0x100), length, u32(30_000_000), 1, 1),
    [
      ...video(2, CAMERA_TERMINAL, u16(0x201), 0, 0, u16(0), u16(0), u16(0), 2, u16(0)),
      ...video(3, USB_TERMINAL, u16(0x101), 0, CAMERA_TERMINAL, 0),
    ],
  ),
];

const noControls = [1, ...FORMATS.map(() => 0)];
const streamingInterface = [
  ...descriptor(TYPE.interface, 1, 0, 1, VIDEO, 2, 0, 0),
  ...heading(
    (length) =>
      video(1, FORMATS.length, length, VIDEO_ENDPOINT, 0, USB_TERMINAL, 0, 0, 0, noControls),
    FORMATS.flatMap(formatDescriptors),
  ),
  ...descriptor(TYPE.endpoint, VIDEO_ENDPOINT, 2, u16(512), 0),
];

const configuration = heading(
  (length) => descriptor(TYPE.configuration, length, 2, 1, 0, 0x80, 100),
  [
    ...descriptor(TYPE.association, 0, 2, VIDEO, 3, 0, 0),
    ...controlInterface,
    ...streamingInterface,
  ],
);

/** The vendor and product are those that pid.codes keeps for tests. */
const identity = [...u16(0x1209), ...u16(0x000f), ...u16(1)];
const composite = [0xef, 2, 1];

/** By GET_DESCRIPTOR's value: the type, then the index. */
export const descriptors = new Map(
  (
    [
      [TYPE.device, 0, descriptor(TYPE.device, u16(0x200), composite, 64, identity, 0, 1, 0, 1)],
      [TYPE.configuration, 0, configuration],
      [TYPE.string, 0, descriptor(TYPE.string, u16(0x409))],
      [TYPE.string, 1, descriptor(TYPE.string, [...Buffer.from(PRODUCT, 'utf16le')])],
    ] as const
  ).map(([type, index, bytes]) => [(type << 8) | index, Buffer.from(bytes)]),
);

/** The answer to a probe. A payload may hold a whole frame, and UVC's longest header. */
export function streamingControl({ formatIndex, sizeIndex, width, height, rate }): Buffer {
  const bytes = width * height * 2;
  const compression = Array(10).fill(0);
  const fields = [
    u16(0),
    formatIndex,
    sizeIndex,
    interval(rate),
    compression,
    u32(bytes),
    u32(bytes + 12),
  ];
  return Buffer.from(fields.flat());
}
