/** A whole machine in one file: written from its live devices, and read back as the same devices. */

import { isDeepStrictEqual } from 'node:util';
import type { DisplayOptions } from '../devices/kms/participant.js';
import {
  type CameraDescription,
  type CameraFormat,
  type FrameSize,
  isSameSize,
  nearestSize,
  sizeText,
} from '../devices/v4l2/description.js';
import { v4l2Format } from '../negotiation/formats.js';
import { InputError, type Request } from '../negotiation/index.js';
import { check } from '../negotiation/input/shape.js';
import { parseJson } from '../negotiation/input/text.js';
import { modifiersInHex } from '../negotiation/modifiers.js';
import {
  type Dump,
  type DumpedCamera,
  type DumpedDevice,
  MAX_DUMP_BYTES,
  MOST,
  problemOf,
} from './dump.js';
import * as shapes from './machine-shape.js';

const TOOL = 'wlalloc devices --dump';

/** A driver with a range of sizes cannot be asked about all of them, so it is asked about these. */
const USUAL_SIZES =
  '640x360 640x480 720x480 720x576 800x600 1024x768 1280x720 1920x1080 2560x1440 3840x2160'
    .split(' ')
    .map((size) => size.split('x').map(Number))
    .map(([width = 0, height = 0]) => ({ width, height }));

/** Asks an open camera about `wanted`, about each size that it lists, and about the usual ones. */
export function storeCamera(
  camera: DumpedCamera,
  wanted: readonly FrameSize[],
): shapes.StoredCamera {
  const { node = '', driver, description, probe } = camera;
  const plain = description.formats.filter(({ fourcc }) => v4l2Format(fourcc));
  const asked = [...wanted, ...(description.current ? [description.current] : []), ...USUAL_SIZES];
  const listed = plain.flatMap((format) =>
    (format.sizes ?? []).flatMap((size) =>
      'width' in size
        ? size
        : [{ width: size.maxWidth, height: size.maxHeight }, ...asked].map((near) =>
            nearestSize([{ ...format, sizes: [size] }], near),
          ),
    ),
  );
  const sizes = new Map(
    [...asked, ...listed].map(({ width, height }) => [
      sizeText({ width, height }),
      { width, height },
    ]),
  );
  const probes = [...sizes.values()].slice(0, MOST.probes).map((size) => ({
    ...size,
    formats: (probe?.(size).formats ?? []).flatMap((format, index) =>
      changesIn(format, description.formats[index]),
    ),
  }));
  return { node, driver, description, probes };
}

function changesIn(format: CameraFormat, before: CameraFormat | undefined): CameraFormat[] {
  const changed = Object.entries(format).filter(
    ([key, value]) => !isDeepStrictEqual(value, before?.[key as keyof CameraFormat]),
  );
  return changed.length > 0 ? [{ fourcc: format.fourcc, ...Object.fromEntries(changed) }] : [];
}

/** Throws an InputError if the machine is past a limit, since the file could then not be read. */
export function stringifyMachine(machine: shapes.Machine): string {
  const head = { format: shapes.MACHINE_FORMAT, version: shapes.MACHINE_VERSION };
  const text = `${JSON.stringify({ ...head, ...check(shapes.machine, machine) }, modifiersInHex)}\n`;
  checkLength(text);
  return text;
}

function checkLength(text: string): void {
  if (text.length > MAX_DUMP_BYTES) {
    throw new InputError(`over the limit of ${MAX_DUMP_BYTES >> 20} MiB for a dump`);
  }
}

/** Throws an InputError that gives the path to whatever is wrong. */
export function readMachine(text: string): Dump & DisplayOptions {
  checkLength(text);
  const json = parseJson(text);
  const version = typeof json === 'object' && json && 'version' in json ? json.version : undefined;
  if (version !== shapes.MACHINE_VERSION) {
    const found = typeof version === 'number' ? `is of version ${version}` : 'has no version';
    throw new InputError(
      `this dump ${found}, and only version ${shapes.MACHINE_VERSION} is known here`,
    );
  }
  const machine = check(shapes.machine, json);
  const origin = { tool: TOOL, gaps: [] };
  const devices: DumpedDevice[] = [
    ...machine.cameras.map(({ probes, ...camera }) => ({
      ...origin,
      ...camera,
      kind: 'camera' as const,
      listed: true,
      allocators: machine.allocators,
      probe: (request: Request) => probed(camera.description, probes, request),
    })),
    ...machine.displays.map((display) => ({
      ...origin,
      ...display,
      kind: 'display' as const,
      driver: display.description.driver,
      bare: [],
      hiddenModifiers: [],
    })),
  ];
  const unreadable = (machine.unusable ?? []).map((node) => ({ ...node, tool: TOOL }));
  if (devices.length === 0) {
    const problems = unreadable.slice(0, 3).map(problemOf);
    throw new InputError(
      ['that machine has no camera or display that could be used', ...problems].join('. '),
    );
  }
  const drivers = (machine.drivers ?? []).map(
    ({ driver, constraints }) => [driver, constraints] as const,
  );
  return { devices, unreadable, drivers: Object.fromEntries(drivers) };
}

function probed(
  camera: CameraDescription,
  probes: readonly shapes.StoredProbe[],
  size: FrameSize,
): CameraDescription {
  const changes = probes.find((probe) => isSameSize(probe, size))?.formats ?? [];
  const formats = camera.formats.map((format) => ({
    ...format,
    ...changes.find(({ fourcc }) => fourcc === format.fourcc),
  }));
  return { ...camera, formats };
}
