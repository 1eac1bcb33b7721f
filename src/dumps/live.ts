/** A device node in the place of a dump. */

import { KmsDevice } from '../devices/kms/device.js';
import type { DisplayOptions } from '../devices/kms/participant.js';
import { V4l2Device } from '../devices/v4l2/device.js';
import { InputError } from '../negotiation/index.js';
import { messageOf } from '../sys/errors.js';
import type { Source } from './source.js';

/** Throws an InputError if the node cannot be used. The caller disposes the result. */
export function openSource(
  path: string,
  kind: 'camera' | 'display',
  options: DisplayOptions,
): Source & Disposable {
  try {
    return kind === 'camera' ? openCamera(path) : openDisplay(path, options);
  } catch (cause) {
    throw new InputError(messageOf(cause), { cause });
  }
}

function openCamera(node: string): Source & Disposable {
  const device = V4l2Device.open(node);
  return {
    kind: 'camera',
    tool: 'V4L2',
    node,
    driver: device.driver,
    gaps: [],
    listed: true,
    description: device.describe(),
    live: (request) => device.participant(request),
    [Symbol.dispose]: () => device[Symbol.dispose](),
  };
}

function openDisplay(node: string, options: DisplayOptions): Source & Disposable {
  const device = KmsDevice.open(node, options);
  return {
    kind: 'display',
    tool: 'KMS',
    node,
    driver: device.description.driver,
    gaps: [],
    crtcs: new Map(),
    description: device.description,
    live: (request) => device.participant(request),
    [Symbol.dispose]: () => device[Symbol.dispose](),
  };
}
