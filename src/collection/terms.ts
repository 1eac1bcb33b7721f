import type {
  Agreement,
  AllocatorProperties,
  BufferLayout,
  Capability,
  Conflict,
  Constraints,
  Refusal,
} from '../negotiation/index.js';

/** What all parties of a collection need together. It changes as they come and go. */
export interface Merged {
  /** Copies per frame, summed over all parties. */
  readonly copies: number;
  readonly constraints: Constraints;
  readonly capabilities: readonly Capability[];
}

/** What was agreed. */
export interface Terms extends Merged {
  /** In a dry run, `planes` is empty unless the modifier is `LINEAR`. */
  readonly layout: BufferLayout;
  readonly count: number;
  readonly allocator: AllocatorProperties;
  /** The copies that fall to each of this member's participants, in their order. */
  readonly choices: readonly number[];
  /** When `copies` is above 0: why fewer was impossible. */
  readonly conflicts: readonly Conflict[];
  /** What was tried first, and why it did not work. */
  readonly passedOver: readonly Pick<Refusal, 'allocator' | 'participant' | 'reason'>[];
}

/** @internal */
export function mergedOf({ copies, constraints, capabilities }: Agreement): Merged {
  return { copies, constraints, capabilities };
}

/** @internal The layout that an agreement would have, before any driver has had its say. It is a copy. */
export function plannedLayout(agreement: Agreement): BufferLayout {
  const { width, height, rows, format, modifier, sizes, colorEncoding, colorRange } = agreement;
  return {
    width,
    height,
    rows,
    format,
    modifier,
    planes: agreement.planes?.map(({ offset, stride }) => ({ offset, stride })) ?? [],
    sizes: sizes.slice(),
    ...(colorEncoding && { colorEncoding, colorRange }),
    ...(agreement.protected !== undefined && { protected: agreement.protected }),
  };
}

const SCALARS = Object.keys({
  width: true,
  height: true,
  rows: true,
  format: true,
  modifier: true,
  colorEncoding: true,
  colorRange: true,
  protected: true,
} satisfies Record<Scalar, true>) as Scalar[];

type Scalar = Exclude<keyof BufferLayout, 'planes' | 'sizes'>;

/** @internal */
export function isSameLayout(a: BufferLayout, b: BufferLayout): boolean {
  return (
    SCALARS.every((field) => a[field] === b[field]) &&
    a.sizes.length === b.sizes.length &&
    a.sizes.every((size, index) => size === b.sizes[index]) &&
    a.planes.length === b.planes.length &&
    a.planes.every(
      ({ offset, stride }, index) =>
        offset === b.planes[index]?.offset && stride === b.planes[index].stride,
    )
  );
}
