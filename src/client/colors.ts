import {
  type BufferLayout,
  type CapabilitySet,
  type ColorEncoding,
  type ColorRange,
  formatInfo,
  type Participant,
} from '../negotiation/index.js';
import { COLOR_ENCODINGS, COLOR_RANGES } from '../negotiation/words.js';
import { Cleanup } from '../sys/cleanup.js';
import {
  WpColorRepresentationSurfaceV1Coefficients as Coefficients,
  WpColorRepresentationSurfaceV1Range as Range,
  type Registry,
  type WlBuffer,
  type WlSurface,
  WpColorRepresentationManagerV1,
  type WpColorRepresentationSurfaceV1,
} from '../wayland/index.js';

/** Coefficients and a range, as the wire has them. */
type Pair = readonly [coefficients: number, range: number];

const RGB: Pair = [Coefficients.identity, Range.full];
const PAIRS: readonly Pair[] = [
  RGB,
  ...COLOR_ENCODINGS.flatMap((encoding) =>
    COLOR_RANGES.map((range): Pair => [Coefficients[encoding], Range[range]]),
  ),
];

const findPair = (coefficients: number, range: number): Pair | undefined =>
  PAIRS.find((pair) => pair[0] === coefficients && pair[1] === range);

/** Tells the library's own binds from the program's. */
class OwnManager extends WpColorRepresentationManagerV1 {}

interface Tag {
  readonly proxy: WpColorRepresentationSurfaceV1;
  readonly pair: Pair;
  readonly teller: SurfaceColors;
}

/** A surface may have one representation object, however many swapchains it has. */
const tags = new WeakMap<WlSurface, Tag>();

/** The swapchains' buffers, whose colours are told with each attach. */
const told = new WeakMap<WlBuffer, Pair | undefined>();

function pairOf({ format, colorEncoding, colorRange }: BufferLayout): Pair | undefined {
  if (!formatInfo(format)?.yuv) return RGB;
  return colorEncoding && colorRange && findPair(Coefficients[colorEncoding], Range[colorRange]);
}

function untag(surface: WlSurface): void {
  tags.get(surface)?.proxy[Symbol.dispose]();
  tags.delete(surface);
}

/** The program may attach a buffer of its own between frames, and a tag that does not suit it is fatal. */
function untagForOtherBuffers(surface: WlSurface): void {
  if (Object.hasOwn(surface, 'attach')) return;
  const attach = surface.attach.bind(surface);
  surface.attach = (buffer, x, y) => {
    if (buffer && !told.has(buffer)) untag(surface);
    attach(buffer, x, y);
  };
}

/**
 * Tells the compositor what colours a surface's buffers have, by color-representation-v1. Untagged,
 * compositors differ: Mutter reads YUV as BT.709, and wlroots' Vulkan renderer as BT.601.
 *
 * It does nothing where the compositor lacks the protocol, or once the program binds it too, since a
 * second object for the surface would be a protocol error.
 */
export class SurfaceColors implements Disposable {
  readonly #surface: WlSurface;
  readonly #manager: WpColorRepresentationManagerV1 | undefined;
  readonly #supported = new Set<Pair>();
  readonly #cleanup = new Cleanup();
  #programTells = false;

  /** What the compositor supports is known after the next round trip. */
  constructor(registry: Registry, surface: WlSurface) {
    this.#surface = surface;
    if (!registry.find(OwnManager)) return;
    this.#manager = this.#cleanup.use(registry.bind(OwnManager)).on({
      supportedCoefficientsAndRanges: (coefficients, range) => {
        const pair = findPair(coefficients, range);
        if (pair) this.#supported.add(pair);
      },
    });
    this.#cleanup.use(
      registry.watchBinds((type) => {
        if (type === OwnManager || type.interface.name !== OwnManager.interface.name) return;
        this.#programTells = true;
        untag(this.#surface);
      }),
    );
  }

  /**
   * The compositor as a participant, with the YUV colours that it can be told in place of those that
   * it is taken to assume. It stays as it is if it can be told none.
   */
  describe<Display extends Participant>(display: Display): Display {
    const choices = this.#choices();
    if (choices.length === 0) return display;
    const isYuv = (format: string) => formatInfo(format)?.yuv;
    const withColors = (set: CapabilitySet): CapabilitySet[] =>
      set.formats?.some(isYuv) === false
        ? [set]
        : choices.map((colors) => ({ ...set, constraints: { ...set.constraints, ...colors } }));
    return { ...display, sets: display.sets.flatMap(withColors) };
  }

  /** Call it before each attach of a buffer. It sends something only when the colours change. */
  tell(buffer: WlBuffer, layout: BufferLayout): void {
    if (!told.has(buffer)) told.set(buffer, pairOf(layout));
    const pair = this.#usable(told.get(buffer));
    const tag = tags.get(this.#surface);
    // The protocol has no other way to take a pair back, and one that does not suit is fatal.
    if (!pair || !this.#manager) return untag(this.#surface);
    if (tag?.pair === pair && tag.teller === this) return;
    const proxy = tag?.proxy ?? this.#manager.getSurface(this.#surface);
    proxy.setCoefficientsAndRange(...pair);
    untagForOtherBuffers(this.#surface);
    tags.set(this.#surface, { proxy, pair, teller: this });
  }

  /** From its next commit the surface is untagged, and takes a buffer of any format. */
  [Symbol.dispose](): void {
    if (tags.get(this.#surface)?.teller === this) untag(this.#surface);
    this.#cleanup[Symbol.dispose]();
  }

  #usable(pair: Pair | undefined): Pair | undefined {
    return pair && this.#supported.has(pair) && !this.#programTells ? pair : undefined;
  }

  #tellable(encoding: ColorEncoding, range: ColorRange): Pair | undefined {
    return this.#usable(findPair(Coefficients[encoding], Range[range]));
  }

  /** Constraints allow every encoding with every range, so ranges that differ need a set each. */
  #choices(): { colorEncodings: ColorEncoding[]; colorRanges: ColorRange[] }[] {
    const choices = new Map<
      string,
      { colorEncodings: ColorEncoding[]; colorRanges: ColorRange[] }
    >();
    for (const range of COLOR_RANGES) {
      const colorEncodings = COLOR_ENCODINGS.filter((encoding) => this.#tellable(encoding, range));
      const key = colorEncodings.join();
      const colorRanges = [...(choices.get(key)?.colorRanges ?? []), range];
      if (key) choices.set(key, { colorEncodings, colorRanges });
    }
    return [...choices.values()];
  }
}
