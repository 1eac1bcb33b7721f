import { encodings } from '../../collection/solver/solver.js';
import { decodeSets, SET_RECORD } from '../../negotiation/encoding/sets.js';
import { type CapabilitySet, InputError } from '../../negotiation/index.js';
import { MAX_SETS } from '../../negotiation/limits.js';

const VERSION_BYTES = 4;
const HEADER_BYTES = 8;

/** A list no longer than this is decoded in one piece. */
const SLICE_BYTES = 4096;

/**
 * Decodes a list of sets while it arrives, so that the wire's turns spread the work out: the largest
 * commit would take several frames' time at once. What is wrong with it is kept for `finish`.
 */
export class SetsStream {
  #bytes = Buffer.alloc(0);
  #length = 0;
  /** Where the next record begins, and the first set that has not been decoded. */
  #scanned = VERSION_BYTES;
  #decoded = VERSION_BYTES;
  readonly #sets: CapabilitySet[] = [];
  #error: InputError | undefined;

  push(chunk: Uint8Array): void {
    if (this.#error) return;
    const length = this.#length + chunk.length;
    if (length > this.#bytes.length) {
      this.#bytes = Buffer.concat([this.#bytes], Math.max(length, 2 * this.#length));
    }
    const bytes = this.#bytes;
    bytes.set(chunk, this.#length);
    this.#length = length;
    for (let at = this.#scanned; at + HEADER_BYTES <= length; at = this.#scanned) {
      const beginsSet = bytes.readUInt32LE(at) === 0 && bytes.readUInt16LE(at + 4) === SET_RECORD;
      if (beginsSet && at - this.#decoded >= SLICE_BYTES) this.#decode(at);
      this.#scanned += HEADER_BYTES + 4 * (bytes.readUInt16LE(at + 6) & 0x7fff);
    }
  }

  /**
   * What `decodeSets` returns for all the bytes, and an empty list if none came. Throws an
   * `InputError` where it does.
   */
  finish(): readonly CapabilitySet[] {
    if (this.#length === 0) return [];
    this.#decode(this.#length);
    if (this.#error) throw this.#error;
    encodings.set(this.#sets, new Uint8Array(this.#bytes.subarray(0, this.#length)));
    return this.#sets;
  }

  #decode(end: number): void {
    if (this.#error) return;
    const version = this.#bytes.subarray(0, Math.min(end, VERSION_BYTES));
    const before = this.#sets.length;
    try {
      const slice = Buffer.concat([version, this.#bytes.subarray(this.#decoded, end)]);
      this.#sets.push(...decodeSets(slice));
      this.#decoded = end;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const where = before === 0 ? '' : `counting from set ${before}: `;
      this.#error = new InputError(`${where}${error.message}`);
    }
    if (this.#sets.length > MAX_SETS) {
      this.#error = new InputError(`over the limit of ${MAX_SETS} sets`);
    }
  }
}
