import { INVALID, LINEAR } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { NO_MEMORY, WireError } from '../../wayland/errors.js';
import {
  type Client,
  type Logger,
  ProtocolError,
  type Server,
  type WlBufferResource,
  type WlSurfaceResource,
  ZwpLinuxBufferParamsV1Error,
  type ZwpLinuxBufferParamsV1Resource,
  type ZwpLinuxDmabufFeedbackV1Resource,
  ZwpLinuxDmabufV1Resource,
} from '../../wayland/index.js';
import { fromHalves, halvesOf } from '../../wayland/pieces.js';
import { type DmabufFeedback, sendFeedback } from './feedback.js';
import { type DmabufFormats, FormatTable, pairsOf } from './formats.js';
import { type DmabufAttributes, Params } from './params.js';

export interface DmabufGlobalOptions<Buffer extends Disposable> {
  /** Every pair that a buffer may have and that feedback may name. */
  readonly formats: DmabufFormats;
  /**
   * The feedback for a surface, or the default one. Clients before version 4 get the pairs of the
   * default one. Return the same object for as long as nothing changes.
   */
  readonly feedback: (surface: WlSurfaceResource | undefined) => DmabufFeedback;
  /** Makes the compositor's own buffer, or returns why it cannot. */
  readonly importBuffer: (attributes: DmabufAttributes, client: Client) => Buffer | string;
  /** Hears why an import failed, which the protocol cannot tell the client. */
  readonly logger?: Logger;
}

/** Fds that a client has added and not yet made into buffers: 32 buffers of four planes. */
const MAX_PENDING_FDS = 128;
/** Each one is sent an fd whenever the feedback changes. A toolkit and a GPU driver take one each. */
const MAX_FEEDBACKS_PER_SURFACE = 16;

/**
 * Offers `zwp_linux_dmabuf_v1` version 4. It checks what clients send, and leaves importing to the
 * compositor. An imported buffer is disposed when its `wl_buffer` is destroyed.
 */
export class DmabufGlobal<Buffer extends Disposable> implements Closable {
  readonly #options: DmabufGlobalOptions<Buffer>;
  readonly #table: FormatTable;
  readonly #buffers = new WeakMap<WlBufferResource, Buffer>();
  readonly #unfinished = new WeakMap<Client, Set<Params>>();
  /** What each feedback object of a surface was last sent. */
  readonly #sent = new WeakMap<
    WlSurfaceResource,
    Map<ZwpLinuxDmabufFeedbackV1Resource, DmabufFeedback>
  >();
  readonly #cleanup: Cleanup;
  #disposed = false;

  constructor(server: Server, options: DmabufGlobalOptions<Buffer>) {
    using setup = new Cleanup();
    this.#options = options;
    this.#table = setup.use(new FormatTable(options.formats));
    setup.use(server.addGlobal(ZwpLinuxDmabufV1Resource, (global) => this.#bind(global)));
    this.#cleanup = setup.move();
  }

  /** What `importBuffer` made for this `wl_buffer`. Nothing if it came from another global. */
  bufferOf(resource: WlBufferResource): Buffer | undefined {
    return this.#buffers.get(resource);
  }

  /** Asks for the surface's feedback again, and sends it if it has changed. */
  refresh(surface: WlSurfaceResource): void {
    const sent = this.#sent.get(surface);
    if (!sent || !surface.alive) return;
    const feedback = this.#options.feedback(surface);
    for (const [resource, last] of sent) {
      if (last === feedback) continue;
      sent.set(resource, feedback);
      this.#send(resource, feedback);
    }
  }

  /** Withdraws the global. Buffers stay valid, and no more feedback is sent. */
  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #bind(global: ZwpLinuxDmabufV1Resource): void {
    global.on({
      createParams: (resource) => this.#serveParams(resource),
      getDefaultFeedback: (resource) => this.#send(resource, this.#options.feedback(undefined)),
      getSurfaceFeedback: (resource, surface) => this.#follow(resource, surface),
    });
    if (!global.supports('getDefaultFeedback')) this.#listFormats(global);
  }

  #listFormats(global: ZwpLinuxDmabufV1Resource): void {
    const formats = new Map<string, bigint[]>();
    for (const tranche of this.#options.feedback(undefined).tranches) {
      for (const [name, modifiers] of tranche.formats) {
        formats.set(name, [...(formats.get(name) ?? []), ...modifiers]);
      }
    }
    const pairs = pairsOf(formats);
    // A client that hears of no modifiers can only have a linear or an implicit layout.
    const plain = pairs.filter(([, modifier]) => modifier === LINEAR || modifier === INVALID);
    for (const fourcc of new Set(plain.map(([fourcc]) => fourcc))) global.sendFormat(fourcc);
    if (!global.supports('modifier')) return;
    for (const [fourcc, modifier] of pairs) {
      global.sendModifier(fourcc, ...halvesOf(modifier));
    }
  }

  #follow(resource: ZwpLinuxDmabufFeedbackV1Resource, surface: WlSurfaceResource): void {
    const sent = this.#sent.get(surface) ?? new Map<typeof resource, DmabufFeedback>();
    if (sent.size >= MAX_FEEDBACKS_PER_SURFACE) {
      const problem = `more than ${MAX_FEEDBACKS_PER_SURFACE} feedback objects for one surface`;
      throw new WireError(NO_MEMORY, problem);
    }
    const feedback = this.#options.feedback(surface);
    this.#sent.set(surface, sent.set(resource, feedback));
    resource.onDestroy(() => sent.delete(resource));
    this.#send(resource, feedback);
  }

  #send(resource: ZwpLinuxDmabufFeedbackV1Resource, feedback: DmabufFeedback): void {
    if (!this.#disposed) sendFeedback(resource, this.#table, feedback);
  }

  #serveParams(resource: ZwpLinuxBufferParamsV1Resource): void {
    const { client } = resource;
    const params = new Params(resource, this.#table);
    const unfinished = this.#unfinished.get(client) ?? new Set();
    this.#unfinished.set(client, unfinished);
    const close = (): void => {
      unfinished.delete(params);
      params[Symbol.dispose]();
    };
    const finish = (...args: Parameters<Params['finish']>): Buffer | string => {
      try {
        const attributes = params.finish(...args);
        if (typeof attributes === 'string') return attributes;
        return this.#options.importBuffer(attributes, client);
      } finally {
        close();
      }
    };
    resource.onDestroy(close);
    resource.on({
      add(fd, index, offset, stride, high, low) {
        params.add(index, { fd, offset, stride, modifier: fromHalves(high, low) });
        const pending = [...unfinished.add(params)].reduce((sum, { fdCount }) => sum + fdCount, 0);
        if (pending <= MAX_PENDING_FDS) return;
        throw new WireError(NO_MEMORY, `more than ${MAX_PENDING_FDS} planes are in no buffer yet`);
      },
      create: (...args) => {
        const buffer = finish(...args);
        if (typeof buffer !== 'string') return this.#adopt(resource.sendCreated(), buffer);
        this.#options.logger?.(`client ${client.credentials.pid}: dma-buf refused: ${buffer}`);
        resource.sendFailed();
      },
      createImmed: (wlBuffer, ...args) => {
        const buffer = finish(...args);
        if (typeof buffer !== 'string') return this.#adopt(wlBuffer, buffer);
        throw new ProtocolError(resource, ZwpLinuxBufferParamsV1Error.invalidWlBuffer, buffer);
      },
    });
  }

  #adopt(resource: WlBufferResource, buffer: Buffer): void {
    this.#buffers.set(resource, buffer);
    resource.onDestroy(() => buffer[Symbol.dispose]());
  }
}
