import { release } from 'node:os';
import { surveyAllocators } from '../src/allocators/survey.js';
import type { Config } from '../src/config/config.js';
import { listDisplayNodes } from '../src/devices/kms/nodes.js';
import type { FrameSize } from '../src/devices/v4l2/description.js';
import { videoNodePaths } from '../src/devices/v4l2/nodes.js';
import { openCamera, readDisplay } from '../src/dumps/live.js';
import { storeCamera } from '../src/dumps/machine.js';
import type { Machine, StoredCamera, StoredDisplay } from '../src/dumps/machine-shape.js';
import { type AllocatorProperties, InputError } from '../src/negotiation/index.js';
import { allocator } from '../src/negotiation/input/model-shapes.js';

/** Those that work on this machine, with the dumb buffers and the GBM of `display`. */
export async function usableAllocators(
  config: Config,
  display?: string,
): Promise<AllocatorProperties[]> {
  const surveyed = await surveyAllocators(config, display);
  return surveyed.filter(({ usable }) => usable).map(allocator);
}

/** All that `explain` needs of this machine. Cameras are also asked about `sizes`. */
export async function describeMachine(
  config: Config,
  sizes: readonly FrameSize[],
): Promise<Machine> {
  const unusable: NonNullable<Machine['unusable']>[number][] = [];
  const orNote = <Device>(
    kind: 'camera' | 'display',
    node: string,
    read: () => Device,
  ): Device[] => {
    try {
      return [read()];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      unusable.push({ kind, node, problem: error.message });
      return [];
    }
  };
  const cameras = videoNodePaths().flatMap((node) =>
    orNote('camera', node, (): StoredCamera => {
      using camera = openCamera(node);
      if (camera.description.queue !== 'capture') throw new InputError('it captures no video');
      return storeCamera(camera, sizes);
    }),
  );
  const displays: StoredDisplay[] = [];
  for (const { path: node } of listDisplayNodes()) {
    for (const display of orNote('display', node, () => readDisplay(node))) {
      displays.push({ ...display, node, allocators: await usableAllocators(config, node) });
    }
  }
  return {
    kernel: release(),
    cameras,
    displays,
    allocators: displays.length > 0 ? [] : await usableAllocators(config),
    drivers: Object.entries(config.drivers ?? {}).map(([driver, constraints]) => ({
      driver,
      constraints,
    })),
    unusable,
  };
}
