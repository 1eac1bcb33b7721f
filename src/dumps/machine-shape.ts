/** The file that `wlalloc devices --dump` writes. docs/dumps.md describes it, and users keep it. */

import type { DisplayDescription, DisplayPlane } from '../devices/kms/description.js';
import type {
  CameraDescription,
  CameraFormat,
  CameraLayout,
  FrameRates,
  FrameSize,
  FrameSizeRange,
} from '../devices/v4l2/description.js';
import type { AllocatorProperties, Constraints } from '../negotiation/index.js';
import * as model from '../negotiation/input/model-shapes.js';
import {
  boolean,
  expected,
  integer,
  list,
  oneOf,
  pick,
  type Shape,
  text,
} from '../negotiation/input/shape.js';
import { MAX_ALLOCATORS, MAX_NAME_LENGTH } from '../negotiation/limits.js';
import { COLOR_ENCODINGS, COLOR_RANGES, ROTATIONS } from '../negotiation/words.js';
import { type DumpedCrtc, type DumpedDisplay, MOST, type Unreadable } from './dump.js';

export const MACHINE_FORMAT = 'wlalloc-devices';

/** It rises only if a file would be misread by an older reader, which skips keys that are new to it. */
export const MACHINE_VERSION = 1;

/** What the driver answered when it was asked for one size. */
export interface StoredProbe extends FrameSize {
  /** Only those that differ from the description's, and only the keys that do. */
  readonly formats: readonly CameraFormat[];
}

export interface StoredCamera {
  readonly node: string;
  readonly driver?: string;
  readonly description: CameraDescription;
  readonly probes: readonly StoredProbe[];
}

export interface StoredDisplay
  extends Pick<DumpedDisplay, 'description' | 'connected' | 'primeExport' | 'crtcs' | 'probed'> {
  readonly node: string;
  /** Dumb buffers and GBM belong to a display, so each has a list of its own. */
  readonly allocators: readonly AllocatorProperties[];
}

export interface Machine {
  readonly kernel?: string;
  readonly cameras: readonly StoredCamera[];
  readonly displays: readonly StoredDisplay[];
  /** Those of a machine that has no display. */
  readonly allocators: readonly AllocatorProperties[];
  /** From the machine's configuration. */
  readonly drivers?: readonly { readonly driver: string; readonly constraints: Constraints }[];
  /** The nodes that could not be used. */
  readonly unusable?: readonly Pick<Unreadable, 'kind' | 'node' | 'problem'>[];
}

const name = text(MAX_NAME_LENGTH);
const word = integer(0, 2 ** 32 - 1);
const rate: Shape<number> = (value) =>
  typeof value === 'number' && value > 0 ? value : expected('a rate above 0', value);
const sizeFields = { width: word, height: word };
const SIZE = ['width', 'height'] as const;
const size = pick<FrameSize>(sizeFields, SIZE);
const RANGE = [
  'minWidth',
  'maxWidth',
  'stepWidth',
  'minHeight',
  'maxHeight',
  'stepHeight',
] as const;
const range = pick<FrameSizeRange>(
  {
    minWidth: word,
    maxWidth: word,
    stepWidth: word,
    minHeight: word,
    maxHeight: word,
    stepHeight: word,
  },
  RANGE,
);
const looks = {
  field: oneOf(['progressive', 'top-first', 'bottom-first', 'sequential', 'alternate']),
  colorEncoding: oneOf(COLOR_ENCODINGS),
  colorRange: oneOf(COLOR_RANGES),
};

const layout = pick<CameraLayout>(
  {
    ...sizeFields,
    ...looks,
    coded: size,
    stride: integer(1, 2 ** 32 - 1),
    strideAlign: integer(1, 2 ** 32 - 1),
    maxStride: word,
    size: word,
  },
  [...SIZE, 'stride', 'size'],
);

const formats = list(
  pick<CameraFormat>(
    {
      fourcc: word,
      label: name,
      name,
      compressed: boolean,
      sizes: list(
        (value) =>
          typeof value === 'object' && value && 'minWidth' in value ? range(value) : size(value),
        MOST.sizes,
      ),
      layouts: list(layout, MOST.sizes),
      frameRates: list(
        pick<FrameRates>({ ...sizeFields, rates: list(rate, MOST.rates), continuous: boolean }, [
          ...SIZE,
          'rates',
        ]),
        MOST.sizes,
      ),
    },
    ['fourcc'],
  ),
  MOST.formats,
);

const camera = pick<StoredCamera>(
  {
    node: name,
    driver: name,
    description: pick<CameraDescription>(
      {
        name,
        queue: oneOf(['capture', 'output']),
        formats,
        current: pick({ ...sizeFields, fourcc: word, frameRate: rate }, [...SIZE, 'fourcc']),
        defaults: pick(looks),
        mediaController: boolean,
        minBuffers: integer(0, 0xffff),
        importsDmabuf: boolean,
      },
      ['name', 'queue', 'formats'],
    ),
    probes: list(pick<StoredProbe>({ ...sizeFields, formats }, [...SIZE, 'formats']), MOST.probes),
  },
  ['node', 'description', 'probes'],
);

const plane = pick<DisplayPlane>(
  {
    id: word,
    type: oneOf(['primary', 'overlay', 'cursor']),
    formats: list(
      pick({ format: model.anyFormat, modifiers: list(model.modifier, MOST.modifiers) }, [
        'format',
      ]),
      MOST.formats,
    ),
    rotations: list(oneOf(ROTATIONS), ROTATIONS.length),
    colorEncodings: list(looks.colorEncoding, COLOR_ENCODINGS.length),
    colorRanges: list(looks.colorRange, COLOR_RANGES.length),
    possibleCrtcs: word,
    maxWidth: word,
    maxHeight: word,
  },
  ['id', 'type', 'formats'],
);

const allocators = list(model.allocator, MAX_ALLOCATORS);

const display = pick<StoredDisplay>(
  {
    node: name,
    description: pick<DisplayDescription>(
      {
        driver: name,
        minWidth: word,
        minHeight: word,
        maxWidth: word,
        maxHeight: word,
        primeImport: boolean,
        modifiers: boolean,
        crtcs: list(pick({ hasScreen: boolean }), MOST.CRTCs),
        planes: list(plane, MOST.planes),
      },
      ['planes'],
    ),
    connected: boolean,
    primeExport: boolean,
    crtcs: list(
      pick<DumpedCrtc>({ id: word, active: boolean, ports: list(name, MOST.connectors) }, [
        'ports',
      ]),
      MOST.CRTCs,
    ),
    probed: pick({ device: name, strideAlign: integer(1, 2 ** 32 - 1) }),
    allocators,
  },
  ['node', 'description', 'crtcs', 'allocators'],
);

export const machine = pick<Machine>(
  {
    kernel: name,
    cameras: list(camera, MOST.devices),
    displays: list(display, MOST.devices),
    allocators,
    drivers: list(
      pick({ driver: name, constraints: model.constraints }, ['driver', 'constraints']),
      MOST.devices,
    ),
    unusable: list(
      pick({ kind: oneOf(['camera', 'display', 'compositor']), node: name, problem: text(4096) }, [
        'kind',
        'problem',
      ]),
      MOST.devices,
    ),
  },
  ['cameras', 'displays', 'allocators'],
);
