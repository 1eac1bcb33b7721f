// What real display drivers refuse, and what they make of the rest, as Linux 6.12 has it.
import { packedLayout } from '../compositor-demo/stage.js';
import type { Driver, Scan } from './fake-kms.js';

const RGB = ['XRGB8888'];
const VIDEO = [RGB, ['NV12', 'YUYV', 'RGB888']];
const BT601 = { colorEncoding: 'bt601', colorRange: 'limited' };
const BT709 = { colorEncoding: 'bt709', colorRange: 'limited' };

export const scattered = ({ exporter }: Scan) => exporter === 'system';
const strides = ({ planes }: Scan, actual: (stride: number) => number) => ({
  planes: planes.map((plane) => ({ ...plane, stride: actual(plane.stride) })),
});
const inWords = (scan: Scan) => strides(scan, (stride) => Math.ceil(stride / 4) * 4);
const misfits = ({ planes }: Scan, align: number) =>
  planes.some(({ stride, handle }) => stride % align !== 0 || handle !== planes[0]!.handle);

const intel = (name: string): Driver => ({
  name,
  formats: VIDEO,
  colorProperties: true,
  dumbAlign: 64,
  refuses: (scan) => misfits(scan, 64),
  // What the CPU wrote is still in its cache.
  reads: ({ exporter, bytes }) => (exporter === 'drm' ? {} : { bytes: bytes.fill(0) }),
});

/** Each does what the function that the driver table cites does. */
export const DRIVERS = {
  i915: intel('i915'),
  xe: intel('xe'),
  amdgpu: {
    name: 'amdgpu',
    formats: VIDEO,
    colorProperties: true,
    dumbAlign: 256,
    refuses: (scan) => misfits(scan, 256) || scan.exporter !== 'drm',
  },
  lcdif: {
    name: 'imx-lcdif',
    formats: [['XRGB8888', 'YUYV']],
    colorProperties: true,
    refuses: scattered,
    reads: ({ bytes }, lit) => ({ ...lit, bytes }),
  },
  mxsfb: {
    name: 'mxsfb-drm',
    formats: [['XRGB8888', 'RGB565']],
    refuses: (scan) =>
      scattered(scan) ||
      scan.planes[0]!.stride !== packedLayout(scan.width, 1, scan.format).sizes[0],
    reads: ({ bytes }, lit) => ({ ...lit, bytes }),
  },
  vop: {
    name: 'rockchip',
    formats: [RGB, ['NV12', 'NV16']],
    reads: (scan) => ({ ...inWords(scan), ...BT601 }),
  },
  vop2: {
    name: 'rockchip',
    formats: [RGB, ['NV12', 'NV16', 'VYUY']],
    reads: (scan) => ({ ...inWords(scan), ...BT709 }),
  },
  vc4: { name: 'vc4', formats: VIDEO, colorProperties: true, scales: true, refuses: scattered },
  msm: { name: 'msm', formats: VIDEO, reads: () => BT601 },
  sun4i: { name: 'sun4i-drm', formats: VIDEO, refuses: scattered, reads: () => BT601 },
  tidss: {
    name: 'tidss',
    formats: VIDEO,
    colorProperties: true,
    refuses: scattered,
    reads: (scan) => (scan.format === 'RGB888' ? strides(scan, (it) => it - (it % 3)) : {}),
  },
  mediatek: {
    name: 'mediatek',
    formats: [RGB, ['XRGB8888', 'YUYV']],
    reads: ({ planes }) => ({ ...BT601, planes: [{ ...planes[0]!, offset: 0 }] }),
  },
  rcar: {
    name: 'rcar-du',
    formats: VIDEO,
    // Only the first page of scattered memory is where the hardware looks.
    reads: (scan) => ({ ...BT601, bytes: scattered(scan) ? scan.bytes.fill(0, 4096) : scan.bytes }),
  },
} satisfies Record<string, Driver>;
