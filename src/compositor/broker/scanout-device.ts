import { statSync } from 'node:fs';
import type { Config } from '../../config/config.js';
import { deviceIdentity } from '../../devices/identity.js';
import { KmsDevice } from '../../devices/kms/device.js';
import { listDisplayNodes } from '../../devices/kms/nodes.js';

/**
 * The KMS device that a compositor shows on, if this process can open it and tell which it is: the one
 * with a screen, or of several, the one that the compositor also renders with.
 */
export function openScanoutDevice(
  named: string | undefined,
  mainDevice: bigint | undefined,
  { drivers }: Config,
): KmsDevice | undefined {
  const path = named ?? find(mainDevice);
  return path === undefined ? undefined : KmsDevice.open(path, { drivers });
}

function find(mainDevice: bigint | undefined): string | undefined {
  // Without feedback there is no scanout tranche, and a headless compositor has no display at all.
  if (mainDevice === undefined) return undefined;
  const lit = listDisplayNodes().flatMap(({ path, screens }) => (screens.length > 0 ? path : []));
  if (lit.length === 1) return lit[0];
  const main = deviceIdentity(mainDevice);
  return lit.find((path) => deviceIdentity(statSync(path, { bigint: true }).rdev) === main);
}
