/**
 * Trials of real buffers. libcamera has no call for one, and learns of a refused dma-buf only while
 * it streams, where some pipelines lose the request and then abort the process when they stop. So
 * the question goes to the video node that libcamera has just set up to write the frames.
 */
import type { SharedBuffer } from '../../buffers/buffer.js';
import { v4l2Format } from '../../negotiation/formats.js';
import type { BufferLayout } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { attempt } from '../../sys/errors.js';
import { writesWithCpu } from '../v4l2/cpu-writes.js';
import { drmNamesOf, isSameSize } from '../v4l2/description.js';
import { ioctls } from '../v4l2/ioctls.js';
import { listFormats } from '../v4l2/probe.js';
import { type Node, openNode, queryNode, unless } from '../v4l2/queue.js';
import { tryBuffer } from '../v4l2/trial.js';

/** A camera's capture nodes, open beside libcamera's own fds. */
export class Writers implements Disposable {
  readonly #nodes: readonly Node[];
  readonly #cleanup: Cleanup;

  constructor(paths: readonly string[]) {
    using setup = new Cleanup();
    // Those for statistics carry no video.
    this.#nodes = paths.flatMap(
      (path) => attempt(() => queryNode(setup.use(openNode(path)), path)) ?? [],
    );
    this.#cleanup = setup.move();
  }

  /** An fd that polls as failed once the camera is gone. */
  get witness(): Node['queues'][0]['fd'] | undefined {
    return this.#nodes[0]?.queues[0].fd;
  }

  /** Whether a driver does so, or the software ISP, whose formats no node has. */
  writeWithCpu(format: string): boolean {
    const able = this.#nodes.filter(({ queues }) =>
      drmNamesOf(listFormats(queues[0])).includes(format),
    );
    return able.every(({ driver, bus }) => writesWithCpu(driver, bus));
  }

  /**
   * Throws if the node that is set to the buffer's picture refuses it. There is no such node where
   * the software ISP or a converter writes, and uvcvideo keeps its node for whoever set the format.
   */
  tryBuffer(buffer: SharedBuffer): void {
    // The colours are libcamera's to say: it may have set them on a sub-device.
    const { colorEncoding: _encoding, colorRange: _range, ...layout } = buffer.layout;
    const plan = this.#writerOf(layout);
    if (plan) unless(['EBUSY'], () => tryBuffer({ ...plan, layout, direct: true }, buffer));
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }

  #writerOf(layout: BufferLayout) {
    for (const { queues } of this.#nodes) {
      const [queue] = queues;
      const now = ioctls.v4l2GetFormat(queue.fd.raw, queue.type);
      if (now && isSameSize(now, layout) && v4l2Format(now.fourcc)?.info.name === layout.format)
        return { queue, format: { fourcc: now.fourcc } };
    }
    return undefined;
  }
}
