import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { attempt, codeOf, messageOf } from '../../sys/errors.js';
import { Listeners } from '../../sys/listeners.js';
import { followConsole } from './console.js';
import { KmsDevice } from './device.js';
import { watchHotplug } from './hotplug.js';
import { drm } from './ioctls.js';
import type { ModeOptions } from './modes.js';
import type { DisplayOptions } from './needs.js';
import type { KmsScreen } from './screen.js';
import { openOnSeat } from './seat.js';

/** Whoever had the display before may take a moment to let go of it, and nothing announces that. */
const RETRY_MS = 250;

const SWITCHED_AWAY = 'another console is in front';

/**
 * Keeps one screen of a display lit. It closes the screen when the user switches to another console or
 * pulls the cable, and opens a new one when it can. That one may differ in connector, mode and planes.
 *
 * It gets the display from seatd or logind where libseat is installed and one of them agrees. Otherwise
 * it opens the node itself and takes SIGUSR2 and SIGURG, by which the kernel announces a switch. Ctrl-Z
 * is ignored while it controls a console. It keeps the event loop running until it is disposed.
 */
export class KmsSession implements Closable {
  /** The session owns it. Its buffers and allocators outlast every screen. */
  readonly device: KmsDevice;
  /** Rejects when the device is unplugged or the seat manager goes away. It never resolves. */
  readonly lost: Promise<never>;
  readonly #options: ModeOptions;
  readonly #listeners = new Listeners<() => void>();
  readonly #cleanup: Cleanup;
  /** Whether a seat manager decides who is DRM master. */
  readonly #seated: boolean;
  /** The screen, or why there is none. */
  #state: KmsScreen | string;
  #inFront = true;
  #disposed = false;
  #retry: NodeJS.Timeout | undefined;
  #lose: (error: Error) => void = () => {};

  /** Throws as `KmsDevice.open` and `openScreen` do if no screen can be lit now. */
  static open(path: string, options: DisplayOptions & ModeOptions = {}): KmsSession {
    return new KmsSession(path, options);
  }

  private constructor(path: string, options: DisplayOptions & ModeOptions) {
    using setup = new Cleanup();
    this.#options = options;
    this.lost = new Promise((_, reject) => (this.#lose = reject));
    this.lost.catch(() => {});
    const onSwitch = (inFront: boolean) => {
      this.#inFront = inFront;
      this.check();
    };
    const seated = openOnSeat(path, onSwitch, (cause) =>
      this.#lose(new Error(`the seat manager is gone: ${messageOf(cause)}`, { cause })),
    );
    const switches = seated ?? followConsole(onSwitch);
    if (switches) setup.use(switches);
    this.#seated = seated !== undefined;
    this.device = setup.use(
      seated ? KmsDevice.fromFd(seated.fd, options) : KmsDevice.open(path, options),
    );
    const hotplug = watchHotplug(this.device.fd, () => this.check());
    if (hotplug) setup.use(hotplug);
    this.#state = this.device.openScreen(options);
    setup.defer(() => clearTimeout(this.#retry));
    this.#cleanup = setup.move();
  }

  /** The session owns it. A commit that is pending when it is replaced never settles. */
  get screen(): KmsScreen | undefined {
    return typeof this.#state === 'string' ? undefined : this.#state;
  }

  /** Why there is no screen, while there is none. */
  get whyDark(): string | undefined {
    return typeof this.#state === 'string' ? this.#state : undefined;
  }

  /** Calls `listener` after `screen` or `whyDark` has changed. */
  onChange(listener: () => void): Closable {
    return this.#listeners.add(listener);
  }

  /**
   * Replaces the screen if it is no longer of use. Call it when a commit fails, since that can happen
   * before the news of its cause arrives.
   */
  check(): void {
    const before = this.#state;
    if (this.#disposed || (this.#inFront && this.screen?.isCurrent())) return;
    clearTimeout(this.#retry);
    // What was on it before cannot always be put back, and the switch must go on regardless.
    attempt(() => this.screen?.[Symbol.dispose]());
    this.#state = this.#light();
    if (this.#state !== before) for (const listener of this.#listeners) listener();
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #light(): KmsScreen | string {
    const { fd, path } = this.device;
    if (attempt(() => drm().drmDriverName(fd.raw)) === undefined) {
      const error = Object.assign(new Error(`${path} has been unplugged`), { code: 'ENODEV' });
      this.#lose(error);
      return error.message;
    }
    // Root could take the display back from the manager, and would spoil the switch under way.
    if (!this.#inFront || (this.#seated && !drm().drmHasMaster(fd.raw))) return SWITCHED_AWAY;
    try {
      return this.device.openScreen(this.#options);
    } catch (error) {
      if (codeOf(error) === 'EBUSY') this.#retry = setTimeout(() => this.check(), RETRY_MS);
      return messageOf(error);
    }
  }
}
