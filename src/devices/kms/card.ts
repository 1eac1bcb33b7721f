import { constants, fstatSync } from 'node:fs';
import { SharedBuffer } from '../../buffers/buffer.js';
import { formatInfo, INVALID, LINEAR, modifierName } from '../../negotiation/index.js';
import { accessCure } from '../../sys/access.js';
import { Cleanup } from '../../sys/cleanup.js';
import { nameDmabuf } from '../../sys/dmabuf.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { deviceNumbers } from '../identity.js';
import { CAP, drm } from './ioctls.js';
import { type Size, sizeName } from './modes.js';

export interface Framebuffer extends Disposable {
  readonly id: number;
}

/** The display will not have this memory, whatever picture is in it. */
export class ImportError extends Error {}

/** Opens a node. The kernel makes the opener master if there is none; that is undone at once. */
export function openNode(path: string): OwnedFd {
  const native = drm();
  try {
    using fd = OwnedFd.open(path, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
    if (isDrm(fd) && native.drmHasMaster(fd.raw)) native.drmReleaseMaster(fd.raw);
    return fd.move();
  } catch (cause) {
    const code = codeOf(cause);
    const denied = code === 'EACCES' || code === 'EPERM';
    const why = denied ? `permission denied; ${accessCure(cause)}` : messageOf(cause);
    const message = `cannot open ${path}: ${code === 'ENOENT' ? 'there is no such device' : why}`;
    throw Object.assign(new Error(message, { cause }), { code, path });
  }
}

/** Linux gives DRM this major number. No ioctl goes to any other device. */
export function isDrm(fd: BorrowedFd): boolean {
  const status = fstatSync(fd.raw, { bigint: true });
  return status.isCharacterDevice() && deviceNumbers(status.rdev).startsWith('226:');
}

/**
 * An open primary node, and the buffers on it.
 *
 * A dma-buf has one GEM handle in each open file, however often it is imported, and the first close
 * ends it for all. So handles are made only in a file that nobody else uses, and live only until
 * their framebuffer exists. Framebuffer ids belong to the device, and are good in any file.
 */
export class Card implements Disposable {
  readonly path: string;
  readonly fd: BorrowedFd;
  readonly #cleanup = new Cleanup();
  #private: BorrowedFd | undefined;

  /** Moves `fd`. `shared` says that someone else has the same open file. */
  constructor(path: string, fd: OwnedFd, shared: boolean) {
    this.path = path;
    this.fd = this.#cleanup.use(fd.move());
    this.#private = shared ? undefined : this.fd;
  }

  get isMaster(): boolean {
    return drm().drmHasMaster(this.fd.raw);
  }

  capability(capability: number): number {
    return drm().drmCapability(this.fd.raw, capability);
  }

  /** Another open file of this node. A lease needs no permission on it, and is authenticated. */
  reopen(): OwnedFd {
    try {
      return new OwnedFd(drm().drmEmptyLease(this.fd.raw));
    } catch {
      // This file is not master, or the kernel is older than 5.15.
      return openNode(this.path);
    }
  }

  /** Throws with a reason for people. */
  addFramebuffer(buffer: SharedBuffer, layout = buffer.layout): Framebuffer {
    const { format, modifier, width, height } = layout;
    if (!buffer.dmabuf) throw new Error('a display cannot read a memfd');
    const stated = modifier !== INVALID && this.capability(CAP.modifiers) !== 0;
    if (!stated && modifier !== LINEAR && modifier !== INVALID) {
      throw new Error(`the display takes no modifier, so not ${modifierName(modifier)}`);
    }
    const file = this.#file;
    using closing = new Cleanup();
    const handles = new Set<number>();
    closing.defer(() => handles.forEach((handle) => drm().gemClose(file.raw, handle)));
    const planes = buffer.planes.map((plane, index) => {
      const handle = importHandle(file, plane.fd);
      handles.add(handle);
      return { ...plane, ...layout.planes[index], handle };
    });
    try {
      const fourcc = formatInfo(format)?.fourcc ?? 0;
      const stating = stated ? modifier : undefined;
      const id = drm().kmsAddFramebuffer(file.raw, width, height, fourcc, planes, stating);
      const framebuffer = new Cleanup();
      framebuffer.defer(() => drm().kmsRemoveFramebuffer(file.raw, id));
      return Object.assign(framebuffer, { id });
    } catch (cause) {
      const what = `${sizeName(layout)} ${format} with a stride of ${planes[0]?.stride}`;
      throw new Error(`the display makes no framebuffer of ${what} (${codeOf(cause)})`, { cause });
    }
  }

  /** A dumb buffer in XRGB8888. Video memory may still hold someone's last picture. */
  createBuffer({ width, height }: Size): SharedBuffer {
    const file = this.#file;
    using closing = new Cleanup();
    const { handle, pitch } = drm().gemCreateDumb(file.raw, width, height);
    closing.defer(() => drm().gemClose(file.raw, handle));
    using fd = new OwnedFd(drm().gemExport(file.raw, handle));
    nameDmabuf(fd, 'wlalloc screen');
    const picture = { width, height, rows: height, format: 'XRGB8888', modifier: LINEAR };
    const planes = [{ offset: 0, stride: pitch }];
    return new SharedBuffer({ ...picture, planes, sizes: [pitch * height] }, [fd], true);
  }

  /** Keeps a blob of `bytes` until `owner` is disposed, and returns its id. */
  createBlob(bytes: Uint8Array, owner: Cleanup): number {
    const id = drm().kmsCreateBlob(this.fd.raw, bytes);
    owner.defer(() => drm().kmsDestroyBlob(this.fd.raw, id));
    return id;
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }

  get #file(): BorrowedFd {
    this.#private ??= this.#cleanup.use(this.reopen());
    return this.#private;
  }
}

function importHandle(file: BorrowedFd, dmabuf: BorrowedFd): number {
  try {
    return drm().gemImport(file.raw, dmabuf.raw);
  } catch (cause) {
    throw new ImportError(`the display cannot import this memory (${codeOf(cause)})`, { cause });
  }
}
