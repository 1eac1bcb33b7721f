/**
 * The vocabulary of a negotiation. Everything here is plain data; docs/negotiation.md has the rules.
 * A format is its DRM name, such as `NV12` or `XRGB8888`. A modifier is always a bigint.
 */

/** The matrix that turns YUV into RGB. */
export type ColorEncoding = 'bt709' | 'bt601' | 'bt2020';
/** Whether YUV uses the whole range of its numbers, or the narrower one of video. */
export type ColorRange = 'limited' | 'full';
/** Degrees that a display turns the picture. */
export type Rotation = 0 | 90 | 180 | 270;

/** The picture that the buffers are for. */
export interface Request {
  readonly width: number;
  readonly height: number;
  /** Best first. Absent: every format, in the format table's order. */
  readonly formats?: readonly string[];
  /** The most copies per frame, summed over all parties. */
  readonly maxCopies?: number;
  /** Use only the allocator of this name. */
  readonly allocator?: string;
  /** With any of these, nothing can be agreed. */
  readonly notUnderstood?: readonly RecordId[];
}

/** Names a serialized record that was marked must-understand and that the decoder did not know. */
export interface RecordId {
  readonly vendor: number;
  readonly name: number;
}

/** Data that only a vendor's own code understands. `data` is hexadecimal. */
export interface VendorRecord {
  readonly vendor: number;
  readonly name: number;
  readonly data: string;
}

/** A vendor's feature, such as a kind of compression, that a set can use if every party has it. */
export interface Capability extends VendorRecord {
  /** Drop the set unless every other chosen set has this capability too. */
  readonly required?: boolean;
}

/** One thing that a party does with the buffers. */
export type Usage =
  | 'display'
  | 'texture'
  | 'render'
  | 'device-read'
  | 'device-write'
  | 'cpu-read'
  | 'cpu-write'
  | { readonly kind: 'display'; readonly rotations?: readonly Rotation[] }
  | VendorRecord;

/** What a buffer must satisfy. An absent field asks for nothing. constraints/ declares each. */
export interface Constraints {
  readonly minWidth?: number;
  readonly minHeight?: number;
  readonly maxWidth?: number;
  readonly maxHeight?: number;
  readonly widthAlign?: number;
  readonly heightAlign?: number;
  readonly maxRows?: number;
  /** The least allocated rows of each plane, from plane 0. */
  readonly minPlaneRows?: readonly number[];
  readonly strideAlign?: number;
  /** Round each plane's stride up to `strideAlign` on its own, unless the planes are packed. */
  readonly independentStrides?: boolean;
  readonly minStride?: number;
  readonly maxStride?: number;
  readonly offsetAlign?: number;
  readonly planes?: 'packed' | 'separate';
  readonly extraRows?: number;
  readonly minSize?: number;
  readonly sizeAlign?: number;
  readonly dmabuf?: boolean;
  readonly contiguous?: boolean;
  readonly addressBits?: number;
  readonly addressAlign?: number;
  readonly maxSegments?: number;
  readonly maxSegmentSize?: number;
  readonly segmentBoundary?: number;
  readonly allocators?: readonly string[];
  /** Rules nothing out, but puts `uncached` memory last. The usage `cpu-read` says so for every set. */
  readonly cpuReads?: boolean;
  readonly protected?: string;
  readonly colorEncodings?: readonly ColorEncoding[];
  readonly colorRanges?: readonly ColorRange[];
}

/** One way in which a party can use a buffer. */
export interface CapabilitySet {
  /** Absent: any. */
  readonly formats?: readonly string[];
  /** Absent: `LINEAR`. */
  readonly modifiers?: readonly bigint[] | 'any';
  /** How often this party must copy each frame when this set is chosen. */
  readonly copies?: number;
  readonly constraints?: Constraints;
  readonly capabilities?: readonly Capability[];
  /** With any of these, the set is dropped. */
  readonly notUnderstood?: readonly RecordId[];
}

/** A party's share of the buffer count. */
export interface BufferNeeds {
  /** How many it holds at once. These add up. */
  readonly held?: number;
  /** Spare buffers that it wants in the pool. The largest wish counts. */
  readonly slack?: number;
  readonly min?: number;
  readonly max?: number;
}

/** One user of the buffers, as data. */
export interface Participant {
  readonly name: string;
  readonly usage?: readonly Usage[];
  readonly buffers?: BufferNeeds;
  readonly sets: readonly CapabilitySet[];
  /** An opaque identity. The `INVALID` modifier matches only within one device. */
  readonly device?: string;
  /** Why it has no sets, in words that follow its name: `gives 1920x1080 only as MJPG`. */
  readonly unable?: string;
  /** @internal A server notes this of a client that knows only the formats of that version. */
  readonly protocolVersion?: 1;
  /** From its usage. With any of these, all its sets are dropped. */
  readonly notUnderstood?: readonly RecordId[];
}

/** What an allocator's memory is like. docs/negotiation.md has each field's default. */
export interface AllocatorProperties {
  readonly name: string;
  readonly rank?: number;
  readonly dmabuf?: boolean;
  readonly contiguous?: boolean;
  /** The CPU's mapping may be write-combined or uncached, and so slow to read. */
  readonly uncached?: boolean;
  readonly addressBits?: number;
  readonly addressAlign?: number;
  readonly protected?: string;
  /** For the whole pool. */
  readonly maxBytes?: number;
  readonly modifiers?: readonly bigint[] | 'any';
  readonly device?: string;
}

/**
 * Something that was tried and did not work. It strikes out every candidate that matches all the
 * fields given, so a live fall-through is a pure negotiation and can be replayed.
 */
export interface Refusal {
  readonly allocator: string;
  readonly format?: string;
  /** Any of these formats. */
  readonly formats?: readonly string[];
  readonly modifier?: bigint;
  /** Who refused. Absent: the allocator itself failed. */
  readonly participant?: string;
  /** With `participant`: only where that party's set has this many copies. */
  readonly copies?: number;
  readonly reason: string;
}

/** All that one negotiation is given. */
export interface Scenario {
  readonly request: Request;
  readonly participants: readonly Participant[];
  /** Absent: one allocator, `system`. */
  readonly allocators?: readonly AllocatorProperties[];
  readonly refusals?: readonly Refusal[];
  /** With these, the question is that of `verify`: how the parties could use them. */
  readonly existing?: ExistingBuffers;
}

/** Buffers that already exist. */
export interface ExistingBuffers {
  readonly layout: BufferLayout;
  readonly allocator: string;
  readonly count: number;
}

/** Where one plane starts, and the distance from one of its rows to the next. Both are in bytes. */
export interface PlaneLayout {
  readonly offset: number;
  readonly stride: number;
}

/** Where the pixels of a real buffer are and what they mean: all that an importer needs. */
export interface BufferLayout {
  readonly width: number;
  readonly height: number;
  readonly format: string;
  readonly modifier: bigint;
  /** Allocated rows, with padding. */
  readonly rows: number;
  readonly planes: readonly PlaneLayout[];
  /** Bytes behind each fd: one entry when the planes share an fd, else one for each plane. */
  readonly sizes: readonly number[];
  /** YUV only. */
  readonly colorEncoding?: ColorEncoding;
  readonly colorRange?: ColorRange;
  /** The protection domain. The CPU cannot reach such memory. */
  readonly protected?: string;
}

/** Why some candidates do not work. */
export interface Conflict {
  /** The field of the model that cannot be met. */
  readonly field: string;
  /** Only the parties that cause it. */
  readonly participants: readonly string[];
  /** What each side asks for or has. `party` may also be an allocator, or `request`. */
  readonly values: readonly {
    readonly party: string;
    readonly field: string;
    readonly value: string | number | boolean;
  }[];
  /** Where it applies. Absent when it applies to all. */
  readonly formats?: readonly string[];
  readonly modifiers?: readonly bigint[];
  /** Changes to the request that would work, where there are any. */
  readonly nearest?: Partial<Request>;
  readonly message: string;
}

/** The best candidate. */
export interface Agreement extends Omit<BufferLayout, 'planes'> {
  readonly ok: true;
  /** Null unless the modifier is `LINEAR`: the allocating driver decides. */
  readonly planes: readonly PlaneLayout[] | null;
  /** Bytes in one buffer: the sum of `sizes`. */
  readonly size: number;
  readonly count: number;
  readonly allocator: string;
  readonly copies: number;
  /** The set that each party uses, in the order of the scenario's participants. */
  readonly chosen: readonly CapabilitySet[];
  /** The chosen sets' constraints, united. */
  readonly constraints: Constraints;
  /** The capabilities that every chosen set has. */
  readonly capabilities: readonly Capability[];
  /** When `copies` is above 0: why fewer was impossible. */
  readonly conflicts: readonly Conflict[];
}

/** The answer when no candidate suits everybody. */
export interface Disagreement {
  readonly ok: false;
  /** Nearest misses first. */
  readonly conflicts: readonly Conflict[];
}

/** The answer to a negotiation. `ok` says which it is. */
export type Result = Agreement | Disagreement;
