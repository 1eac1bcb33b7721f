/** A device node in the place of a dump. */

import { KmsDevice } from '../devices/kms/device.js';
import { CAP, drm } from '../devices/kms/ioctls.js';
import { readConnectors, readCrtcs } from '../devices/kms/objects.js';
import { V4l2Device } from '../devices/v4l2/device.js';
import { InputError, LINEAR } from '../negotiation/index.js';
import { messageOf } from '../sys/errors.js';
import type { DumpedCamera, DumpedDisplay } from './dump.js';
import { PRIME_EXPORT } from './readers/display.js';

function asInput<Value>(call: () => Value): Value {
  try {
    return call();
  } catch (cause) {
    throw new InputError(messageOf(cause), { cause });
  }
}

/** Throws an InputError if the node cannot be used. The caller disposes the result. */
export function openCamera(node: string): DumpedCamera & Disposable {
  const device = asInput(() => V4l2Device.open(node));
  return {
    kind: 'camera',
    tool: 'V4L2',
    node,
    driver: device.driver,
    gaps: [],
    listed: true,
    description: device.describe(),
    probe: (request) => asInput(() => device.describe(undefined, request)),
    [Symbol.dispose]: () => device[Symbol.dispose](),
  };
}

/** Throws an InputError if the node cannot be used. */
export function readDisplay(node: string): DumpedDisplay {
  return asInput(() => {
    using device = KmsDevice.open(node);
    const { description } = device;
    const party = device.participant({ width: 1, height: 1, formats: ['XRGB8888'] });
    // The smallest is what holds for every format. The driver table adds the rest again.
    const alignments = party.sets
      .filter(({ modifiers }) => modifiers?.[0] === LINEAR)
      .map(({ constraints }) => constraints?.strideAlign ?? 1);
    const strideAlign = alignments.length > 0 ? Math.min(...alignments) : 1;
    const connectors = readConnectors(device.fd, false).filter(({ type }) => type !== 'Writeback');
    return {
      kind: 'display',
      tool: 'KMS',
      node,
      driver: description.driver,
      gaps: [],
      description,
      connected: device.screens().length > 0,
      primeExport: (drm().drmCapability(device.fd.raw, CAP.prime) & PRIME_EXPORT) !== 0,
      crtcs: readCrtcs(device.fd).map(({ id, mask, mode }) => ({
        id,
        active: mode !== undefined,
        ports: connectors
          .filter(({ possibleCrtcs }) => possibleCrtcs & mask)
          .map(({ name }) => name),
      })),
      bare: [],
      hiddenModifiers: [],
      probed: { device: party.device, ...(strideAlign > 1 && { strideAlign }) },
    };
  });
}
