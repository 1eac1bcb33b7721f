import { CompositorDevice } from '../devices/compositor/compositor.js';
import type { AllocatorProperties, Request } from '../negotiation/index.js';
import { checkText } from '../negotiation/input/arguments.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { Damper } from '../sys/damper.js';
import {
  type Display,
  type Logger,
  WlallocRelayV1,
  type WlSurface,
  WpPresentation,
} from '../wayland/index.js';
import {
  checkCollectionOptions,
  checkConnectOptions,
  checkMemberOptions,
  checkSurface,
  checkSwapchainOptions,
  checkWindowOptions,
} from './arguments.js';
import type { Provider } from './channel/channel.js';
import { Collection, type MemberOptions, type Showing } from './collection.js';
import { SurfaceColors } from './colors.js';
import { connectToCompositor, discover, type Via } from './discovery.js';
import { Swapchain } from './swapchain.js';
import { createWindow, type Window, type WindowOptions } from './window.js';

export interface ConnectOptions {
  /**
   * The compositor: a socket's name or path, or a connection that stays the caller's. By default,
   * what the environment names.
   */
  readonly display?: string | Display;
  /** The broker's socket, or `false` for none. By default `WLALLOC_DISPLAY`, else `wlalloc-0`. */
  readonly broker?: string | false;
  /** Hears why a broker that was named is not used. */
  readonly logger?: Logger;
}

export interface SwapchainOptions extends MemberOptions {
  readonly request: Request;
  /**
   * With `fifo`, the default, every frame is shown in order. With `mailbox`, a frame replaces one
   * that is still waiting for the screen, which suits a live source. That waiting frame takes a
   * buffer, so the producer should ask for a `slack` of 1.
   */
  readonly presentMode?: 'fifo' | 'mailbox';
}

export interface CollectionOptions extends Omit<SwapchainOptions, 'presentMode'> {
  /** Makes the display a party: for this surface, or with `true` for one that is yet to be made. */
  readonly display?: WlSurface | boolean;
}

/** A connection to whoever allocates. Disposing it disposes everything that it has made. */
export class Client implements Closable {
  readonly display: Display;
  readonly via: Via;
  /** False for a broker, even one behind the compositor's relay. */
  readonly #serverSeesSurfaces: boolean;
  readonly #provider: Provider;
  readonly #cleanup: Cleanup;
  readonly #made = new Set<Disposable>();
  #disposed = false;

  private constructor(
    display: Display,
    via: Via,
    relayed: boolean,
    provider: Provider,
    cleanup: Cleanup,
  ) {
    this.display = display;
    this.via = via;
    this.#serverSeesSurfaces = via === 'compositor' && !relayed;
    this.#provider = provider;
    this.#cleanup = cleanup;
  }

  /** Uses the compositor's wlalloc global, else a broker, else this process's own allocators. */
  static async connect(options: ConnectOptions = {}): Promise<Client> {
    checkConnectOptions(options);
    const { display, broker, logger = () => {} } = options;
    using setup = new Cleanup();
    const connection =
      typeof display === 'object' ? display : setup.use(connectToCompositor(display));
    const { via, provider } = await discover(connection, broker, setup, logger);
    const relayed = (await connection.registry()).find(WlallocRelayV1) !== undefined;
    return new Client(connection, via, relayed, provider, setup.move());
  }

  /** The allocators that this client may use. */
  allocators(): Promise<readonly AllocatorProperties[]> {
    return this.#provider.listAllocators();
  }

  /** Opens a window, which shows once a swapchain has presented a frame to its `surface`. */
  async createWindow(options: WindowOptions = {}): Promise<Window> {
    checkWindowOptions(options);
    const window = await createWindow(this.display, options);
    window.surface.onDestroy(() => this.#made.delete(window));
    return this.#adopt(window);
  }

  /** Starts a collection that this member owns. Nothing is allocated until its `commit`. */
  async createCollection(options: CollectionOptions): Promise<Collection> {
    checkCollectionOptions(options);
    const { display = false } = options;
    if (display === false || this.#serverSeesSurfaces) return this.#track(this.#own(options));
    using setup = new Cleanup();
    const surface = display === true ? undefined : display;
    const compositor = setup.use(await CompositorDevice.open(this.display, surface));
    const collection = this.#own(options, compositor);
    collection.cleanup.use(setup.move());
    return this.#track(collection);
  }

  /** Uses up a token from `Collection.invite`. A bad token shows when the member commits. */
  joinCollection(token: string, options: MemberOptions): Collection {
    checkText(token, 'token');
    checkMemberOptions(options);
    const open = this.#provider.join.bind(this.#provider, token);
    return this.#track(new Collection(open, options, undefined));
  }

  /** Starts a collection whose buffers go to `surface`. It can always move to new buffers. */
  async createSwapchain(surface: WlSurface, options: SwapchainOptions): Promise<Swapchain> {
    checkSurface(surface, 'surface');
    checkSwapchainOptions(options);
    const { display } = this;
    const registry = await display.registry();
    using setup = new Cleanup();
    const colors = setup.use(new SurfaceColors(registry, surface));
    const compositor = setup.use(await CompositorDevice.open(display, surface));
    const presentation = registry.find(WpPresentation) && setup.use(registry.bind(WpPresentation));
    const swapchain = new Swapchain({
      display,
      surface,
      compositor,
      colors,
      presentation,
      presentMode: options.presentMode,
      open: (prepare, follow) => {
        const onGeneration: MemberOptions['onGeneration'] = (generation) => {
          follow(generation);
          options.onGeneration?.(generation);
        };
        return this.#own(
          { ...options, display: surface, onGeneration },
          compositor,
          prepare,
          colors,
        );
      },
    });
    swapchain.cleanup.use(setup.move());
    swapchain.cleanup.defer(() => this.#made.delete(swapchain));
    return this.#adopt(swapchain);
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    for (const made of [...this.#made].reverse()) made[Symbol.dispose]();
    this.#made.clear();
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #own(
    options: CollectionOptions,
    compositor?: CompositorDevice,
    prepare?: Showing['prepare'],
    colors?: SurfaceColors,
  ): Collection {
    const { display = false, request } = options;
    if (this.#serverSeesSurfaces || !compositor) {
      const open = this.#provider.create.bind(this.#provider, display);
      return new Collection(open, options, request, { prepare });
    }
    // Only this process can ask the compositor about the surface, so it speaks for the display.
    const party = (wanted: Request) => {
      const untagged = compositor.participant(wanted);
      return colors?.describe(untagged) ?? untagged;
    };
    const open = this.#provider.create.bind(this.#provider, true);
    const collection = new Collection(open, options, request, { party, prepare });
    let lastFollowed: number | undefined;
    const damper: Damper = collection.cleanup.use(
      new Damper(() => {
        const current = collection.current?.id;
        if ((lastFollowed ?? current) !== current) damper.lengthen();
        lastFollowed = current;
        collection.followDisplay();
      }),
    );
    collection.cleanup.use(compositor.onChange(() => damper.disturb()));
    return collection;
  }

  #track(collection: Collection): Collection {
    collection.disposal.defer(() => this.#made.delete(collection));
    return this.#adopt(collection);
  }

  #adopt<Made extends Disposable>(made: Made): Made {
    if (this.#disposed) {
      made[Symbol.dispose]();
      throw new Error('the client has been disposed');
    }
    this.#made.add(made);
    return made;
  }
}
