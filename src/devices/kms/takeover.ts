import { Cleanup } from '../../sys/cleanup.js';
import { codeOf } from '../../sys/errors.js';
import { AtomicRequest, type Value } from './atomic.js';
import type { Card } from './card.js';
import { CLIENT_CAP, COMMIT, drm } from './ioctls.js';
import { type KmsObject, readConnectors, readCrtcs, readPlanes, valueOf } from './objects.js';
import { choosePipeline, type Pipeline, whyNoPipeline } from './pipeline.js';

/** Every property of a plane that a screen sets. */
const PLANE_STATE =
  /^(FB_ID|CRTC_\w+|SRC_\w|COLOR_(ENCODING|RANGE)|rotation|alpha|zpos|pixel blend mode)$/;

/** Borrows one screen from whoever had it last, usually the console, and can put it back. */
export class Takeover implements Disposable {
  readonly pipeline: Pipeline;
  readonly #card: Card;
  readonly #cleanup: Cleanup;
  /** Ours, and all that were on our CRTC, as they were. */
  readonly #planes: readonly KmsObject[];
  readonly #connectors: readonly KmsObject[];

  /** Becomes DRM master until disposed, unless the file already is. Changes nothing on screen. */
  constructor(card: Card, connector: string | undefined) {
    const { fd, path } = card;
    using setup = new Cleanup();
    if (!drm().drmEnableClientCapability(fd.raw, CLIENT_CAP.atomic)) {
      throw new Error(`${path} has no atomic mode setting`);
    }
    drm().drmEnableClientCapability(fd.raw, CLIENT_CAP.writeback);
    if (!card.isMaster) {
      takeMaster(card);
      setup.defer(() => card.isMaster && drm().drmReleaseMaster(fd.raw));
    }
    const [connectors, crtcs, planes] = [readConnectors(fd, true), readCrtcs(fd), readPlanes(fd)];
    const pipeline = choosePipeline({ connectors, crtcs, planes }, connector);
    if (!pipeline) throw new Error(`${path} ${whyNoPipeline(connectors, connector)}`);

    const ours = [pipeline.connector, pipeline.writeback, ...pipeline.planes].map((it) => it?.id);
    const touched = (object: KmsObject) =>
      ours.includes(object.id) || valueOf(object, 'CRTC_ID') === pipeline.crtc.id;
    this.pipeline = pipeline;
    this.#card = card;
    this.#planes = planes.filter(touched);
    this.#connectors = connectors.filter(touched);
    this.#cleanup = setup.move();
  }

  /** Turns off the CRTC and all that is on it, such as a cursor or a cloned screen. */
  allOff(): AtomicRequest {
    const request = new AtomicRequest().set(this.pipeline.crtc, { ACTIVE: 0, MODE_ID: 0 });
    for (const plane of this.#planes) request.hide(plane);
    for (const connector of this.#connectors) request.set(connector, { CRTC_ID: 0 });
    return request;
  }

  /** Blocks until the CRTC is off. Its mode and planes stay, so the next commit lights it afresh. */
  darken(): void {
    const request = new AtomicRequest().set(this.pipeline.crtc, { ACTIVE: 0 });
    if (this.#card.isMaster) request.commit(this.#card.fd, COMMIT.modeset);
  }

  /** Blocks until the old picture is back. If its framebuffer is gone, the screen goes dark. */
  restore(): void {
    const { fd } = this.#card;
    // An unplugged device has no master, and nothing to restore.
    if (!this.#card.isMaster) return;
    const { crtc } = this.pipeline;
    using blobs = new Cleanup();
    const request = new AtomicRequest().set(crtc, {
      ACTIVE: valueOf(crtc, 'ACTIVE'),
      MODE_ID: crtc.mode ? this.#card.createBlob(crtc.mode.bytes, blobs) : 0,
    });
    for (const plane of this.#planes) request.set(plane, savedState(plane));
    for (const it of this.#connectors) request.set(it, { CRTC_ID: valueOf(it, 'CRTC_ID') });
    const possible = [request, this.allOff()].find((it) => !it.test(fd, COMMIT.modeset));
    possible?.commit(fd, COMMIT.modeset);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

function savedState({ properties }: KmsObject): Record<string, Value> {
  const saved = [...properties.values()].filter((it) => PLANE_STATE.test(it.name) && !it.immutable);
  return Object.fromEntries(saved.map(({ name, value }) => [name, value]));
}

function takeMaster({ fd, path }: Card): void {
  try {
    drm().drmTakeMaster(fd.raw);
  } catch (cause) {
    // Without CAP_SYS_ADMIN, a file that was opened while another was master gets EACCES.
    if (codeOf(cause) !== 'EBUSY' && codeOf(cause) !== 'EACCES') throw cause;
    const cure = 'stop it, or switch to a text console';
    const message = `${path} is busy: another compositor is driving it; ${cure}`;
    throw Object.assign(new Error(message, { cause }), { code: 'EBUSY', path });
  }
}
