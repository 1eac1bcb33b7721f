import { readlinkSync } from 'node:fs';
import type { CapabilitySet, Participant, Request, Usage } from '../../negotiation/index.js';
import { LINEAR } from '../../negotiation/index.js';
import { checkText } from '../../negotiation/input/arguments.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { codeOf } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { checkDeviceArguments, type Device, type DeviceSupport, type Party } from '../device.js';
import { deviceIdentity } from '../identity.js';
import { Card, isDrm, openNode } from './card.js';
import type { DisplayDescription } from './description.js';
import { CAP, CLIENT_CAP, drm, PRIME_IMPORT } from './ioctls.js';
import type { ModeOptions } from './modes.js';
import { driverNeeds } from './needs.js';
import { type Plane, readConnectors, readPlanes } from './objects.js';
import {
  type DisplayOptions,
  displayParticipant,
  displaySupport,
  planesFor,
  rotationsOf,
} from './participant.js';
import { isScreen } from './pipeline.js';
import { KmsScreen } from './screen.js';
import { Trials } from './trial.js';

/** A display controller. Both ways to get one throw a one-line reason if the node is none. */
export class KmsDevice implements Device, Closable {
  readonly path: string;
  readonly description: DisplayDescription;
  readonly #card: Card;
  readonly #options: DisplayOptions;
  readonly #planes: readonly Plane[];
  readonly #trials: Trials;
  #screen: KmsScreen | undefined;

  /** Opens a primary node, such as `/dev/dri/card0`. It does not stay DRM master. */
  static open(path: string, options: DisplayOptions = {}): KmsDevice {
    checkText(path, 'path');
    return new KmsDevice(new Card(path, openNode(path), false), options);
  }

  /**
   * Uses a file that the caller has open, and duplicates the fd. It turns on that file's atomic
   * client capability, and leaves its GEM handles and its standing as master alone.
   */
  static fromFd(fd: BorrowedFd, options: DisplayOptions = {}): KmsDevice {
    const path = readlinkSync(`/proc/self/fd/${fd.raw}`);
    return new KmsDevice(new Card(path, OwnedFd.duplicate(fd), true), options);
  }

  private constructor(card: Card, options: DisplayOptions) {
    using setup = new Cleanup();
    const { fd, path } = setup.use(card);
    if (!isDrm(fd)) throw new Error(`${path} is not a DRM device`);
    const driver = drm().drmDriverName(fd.raw);
    drm().drmEnableClientCapability(fd.raw, CLIENT_CAP.universalPlanes);
    drm().drmEnableClientCapability(fd.raw, CLIENT_CAP.atomic);
    const limits = sizeLimits(card, driver);
    this.#planes = readPlanes(fd);
    this.path = path;
    this.description = {
      driver,
      ...limits,
      primeImport: (card.capability(CAP.prime) & PRIME_IMPORT) !== 0,
      modifiers: card.capability(CAP.modifiers) !== 0,
      crtcs: describeCrtcs(fd),
      planes: this.#planes.map(({ properties: _all, ...plane }) => plane),
    };
    this.#card = card;
    this.#options = options;
    this.#trials = new Trials(card);
    setup.move();
  }

  /** Borrowed. With it, `Allocators.open({ drm: device })` includes the display's own memory. */
  get fd(): BorrowedFd {
    return this.#card.fd;
  }

  /** The names of the connectors that have a screen, as far as is known without probing them. */
  screens(): string[] {
    const connectors = readConnectors(this.#card.fd, false);
    return connectors.filter(isScreen).map(({ name }) => name);
  }

  /** While a screen is open, only its planes count. `others` are as for `displayParticipant`. */
  participant(
    request: Request,
    usage: readonly Usage[] = ['display'],
    others?: readonly Participant[],
  ): Party {
    checkDeviceArguments(request, usage);
    const display = this.#present();
    const party = displayParticipant(display, request, usage, this.#options, others);
    const configured = this.#options.drivers?.[display.driver ?? '']?.strideAlign !== undefined;
    const probed = configured ? 1 : this.#trials.strideAlign(display.planes);
    return {
      ...party,
      sets: party.sets.map((set) => aligned(set, probed)),
      device: deviceIdentity(this.#card.fd),
      tryImport: (buffer, _set, allocator) =>
        this.#trials.whyNot(
          buffer,
          allocator,
          planesFor(this.#present(), usage),
          rotationsOf(usage),
        ),
    };
  }

  support(usage?: readonly Usage[]): DeviceSupport {
    return displaySupport(this.#present(), usage);
  }

  /**
   * Becomes DRM master and lights a connected screen, in black. Throws if another compositor has
   * the device (`code` is `EBUSY`) or there is no such screen or refresh rate. One screen is open at most. It reads
   * all of the file's events, and makes the file non-blocking.
   */
  openScreen(options: ModeOptions = {}): KmsScreen {
    if (this.#screen) throw new Error(`a screen of ${this.path} is already open`);
    const needs = driverNeeds(this.description, this.#options);
    const host = { card: this.#card, needs, trials: this.#trials };
    this.#screen = new KmsScreen(host, options, () => (this.#screen = undefined));
    return this.#screen;
  }

  /** Disposes its screen too. */
  [Symbol.dispose](): void {
    using _card = this.#card;
    this.#screen?.[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  /** The description as of now, since screens come and go. */
  #present(): Omit<DisplayDescription, 'planes'> & { readonly planes: readonly Plane[] } {
    const planes = this.#screen?.pipeline.planes;
    if (planes) return { ...this.description, crtcs: [], planes };
    return { ...this.description, crtcs: describeCrtcs(this.#card.fd), planes: this.#planes };
  }
}

/** None where the device has been unplugged, which its next import will report. */
function describeCrtcs(fd: BorrowedFd): DisplayDescription['crtcs'] {
  try {
    const screens = readConnectors(fd, false).filter(isScreen);
    return drm()
      .kmsResources(fd.raw)
      .crtcs.map((_, bit) => ({
        hasScreen: screens.some(({ possibleCrtcs }) => possibleCrtcs & (1 << bit)),
      }));
  } catch {
    return [];
  }
}

function sizeLimits({ fd, path }: Card, driver: string) {
  try {
    const { crtcs, minWidth, minHeight, maxWidth, maxHeight } = drm().kmsResources(fd.raw);
    if (crtcs.length > 0) return { minWidth, minHeight, maxWidth, maxHeight };
  } catch (cause) {
    if (codeOf(cause) === 'EACCES') {
      throw new Error(`${path} is a render node: a display is a /dev/dri/card node`, { cause });
    }
  }
  throw new Error(`${path} (${driver}) is not a display: its driver has no KMS`);
}

/** `align` is a power of two. */
function aligned(set: CapabilitySet, align: number): CapabilitySet {
  if (align === 1 || set.modifiers?.[0] !== LINEAR) return set;
  let strideAlign = set.constraints?.strideAlign ?? 1;
  while (strideAlign % align !== 0) strideAlign *= 2;
  return { ...set, constraints: { ...set.constraints, strideAlign } };
}
