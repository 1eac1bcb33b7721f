import type { SharedBuffer } from '../../buffers/buffer.js';
import type { Rect } from '../../buffers/pixels/rect.js';
import type { Rotation } from '../../negotiation/index.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { ENCODING_NAMES, RANGE_NAMES } from './description.js';
import { COMMIT, drm } from './ioctls.js';
import type { KmsObject } from './objects.js';

/** Where and how a plane shows a buffer. Alpha is premultiplied. */
export interface Placement {
  /** Its layout has the colour encoding and range to show it with. */
  readonly buffer: SharedBuffer;
  /** In buffer pixels. It may be fractional. */
  readonly source: Rect;
  readonly destination: Rect;
  /** Counter-clockwise. */
  readonly rotation?: Rotation;
}

/** A number, or the name of one of the property's choices. */
export type Value = number | bigint | string;

/** A change that the object's properties cannot express. */
export class Unsupported extends Error {}

const OPAQUE = 0xffff;
const fixedPoint = (value: number) => Math.floor(value * 0x1_0000);

/** Property changes that the kernel makes all at once or not at all. The last value set counts. */
export class AtomicRequest {
  readonly #changes = new Map<string, [object: bigint, property: bigint, value: bigint]>();
  #fence: string | undefined;

  /** Throws `Unsupported` if there is no such property or choice. */
  set(object: KmsObject, values: Readonly<Record<string, Value>>): this {
    for (const [name, value] of Object.entries(values)) {
      const property = object.properties.get(name);
      const number = typeof value === 'string' ? property?.choices[value] : BigInt(value);
      if (!property || number === undefined) throw new Unsupported(`it has no ${name} '${value}'`);
      this.#changes.set(`${object.id} ${name}`, [BigInt(object.id), BigInt(property.id), number]);
    }
    return this;
  }

  /** Has `commit` return the fence that this property gives out. */
  takeFence(object: KmsObject, name: string): this {
    this.#fence = `${object.id} ${name}`;
    return this.set(object, { [name]: 0 });
  }

  hide(plane: KmsObject): this {
    return this.set(plane, { FB_ID: 0, CRTC_ID: 0 });
  }

  show(plane: KmsObject, crtc: KmsObject, framebuffer: number, placement: Placement): this {
    return this.set(plane, {
      FB_ID: framebuffer,
      CRTC_ID: crtc.id,
      ...planeState(plane, placement),
    });
  }

  /** Returns the kernel's error code if it would refuse this. It changes nothing. */
  test(fd: BorrowedFd, flags = 0): string | undefined {
    try {
      this.commit(fd, flags | COMMIT.testOnly);
      return undefined;
    } catch (error) {
      return codeOf(error) ?? messageOf(error);
    }
  }

  /** `serial` comes back in the flip event. */
  commit(fd: BorrowedFd, flags: number, serial = 0): OwnedFd | undefined {
    const triples = BigUint64Array.from([...this.#changes.values()].flat());
    const fenceAt = this.#fence ? [...this.#changes.keys()].indexOf(this.#fence) : undefined;
    const fence = drm().kmsCommit(fd.raw, triples, flags, serial, fenceAt);
    return fence < 0 ? undefined : new OwnedFd(fence);
  }
}

/**
 * A plane keeps whatever its last user set, even another process. So each property that changes the
 * picture is given every time.
 */
export function planeState(plane: KmsObject, placement: Placement): Record<string, Value> {
  const { source, destination, rotation = 0 } = placement;
  const { colorEncoding, colorRange } = placement.buffer.layout;
  const state: Record<string, Value> = {
    SRC_X: fixedPoint(source.x),
    SRC_Y: fixedPoint(source.y),
    SRC_W: fixedPoint(source.width),
    SRC_H: fixedPoint(source.height),
    CRTC_X: destination.x,
    CRTC_Y: destination.y,
    CRTC_W: destination.width,
    CRTC_H: destination.height,
  };
  const choose = (name: string, wanted: string | undefined) => {
    const choices = plane.properties.get(name)?.choices;
    const value = choices && (wanted ?? Object.keys(choices)[0]);
    if (value !== undefined) state[name] = value;
  };
  // For RGB any value will do.
  choose('COLOR_ENCODING', colorEncoding && ENCODING_NAMES[colorEncoding]);
  choose('COLOR_RANGE', colorRange && RANGE_NAMES[colorRange]);
  choose('pixel blend mode', 'Pre-multiplied');
  if (plane.properties.has('alpha')) state.alpha = OPAQUE;
  if (plane.properties.has('rotation') || rotation !== 0) state.rotation = `rotate-${rotation}`;
  return state;
}
