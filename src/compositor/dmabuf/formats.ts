import { formatHint } from '../../negotiation/format-names.js';
import { formatInfo } from '../../negotiation/index.js';
import type { OwnedFd } from '../../sys/fd.js';
import { createReadOnlyMemfd } from '../../sys/memfd.js';

/** Modifiers, by format. */
export type DmabufFormats = ReadonlyMap<string, readonly bigint[]>;

const ENTRY_BYTES = 16;
/** Tranches index the table with 16 bits. */
const MAX_PAIRS = 2 ** 16;

/** The format table of linux-dmabuf feedback: one sealed file that every client maps. */
export class FormatTable implements Disposable {
  readonly fd: OwnedFd;
  readonly size: number;
  readonly #indices = new Map<string, number>();

  constructor(formats: DmabufFormats) {
    const pairs = pairsOf(formats);
    if (pairs.length === 0 || pairs.length > MAX_PAIRS) {
      throw new RangeError(`a format table holds 1 to ${MAX_PAIRS} pairs, not ${pairs.length}`);
    }
    this.size = pairs.length * ENTRY_BYTES;
    const table = new ArrayBuffer(this.size);
    const words = new Uint32Array(table);
    const longs = new BigUint64Array(table);
    for (const [index, [fourcc, modifier]] of pairs.entries()) {
      words[4 * index] = fourcc;
      longs[2 * index + 1] = modifier;
      this.#indices.set(keyOf(fourcc, modifier), index);
    }
    this.fd = createReadOnlyMemfd('dmabuf-feedback', new Uint8Array(table));
  }

  has(fourcc: number, modifier: bigint): boolean {
    return this.#indices.has(keyOf(fourcc, modifier));
  }

  /** Throws unless every pair is in the table. */
  indicesOf(formats: DmabufFormats): Uint16Array {
    return Uint16Array.from(pairsOf(formats), ([fourcc, modifier]) => {
      const index = this.#indices.get(keyOf(fourcc, modifier));
      if (index === undefined) throw new RangeError('a tranche has a pair that `formats` lacks');
      return index;
    });
  }

  [Symbol.dispose](): void {
    this.fd[Symbol.dispose]();
  }
}

/** Each fourcc with each of its modifiers, once. */
export function pairsOf(formats: DmabufFormats): [fourcc: number, modifier: bigint][] {
  return [...formats].flatMap(([name, modifiers]) => {
    const format = formatInfo(name);
    if (!format) throw new RangeError(`unknown format ${name}${formatHint(name)}`);
    return [...new Set(modifiers)].map((modifier): [number, bigint] => [format.fourcc, modifier]);
  });
}

function keyOf(fourcc: number, modifier: bigint): string {
  return `${fourcc}:${modifier}`;
}
