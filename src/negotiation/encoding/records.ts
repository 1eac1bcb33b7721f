/** The framing that all encoded values share. protocol/wlalloc-v1.xml specifies it. */

import { InputError } from '../errors.js';
import { MAX_SETS_BYTES } from '../limits.js';
import type { RecordId } from '../model.js';

const VERSION = 1;
const MUST_UNDERSTAND = 0x8000;
const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

const tooLarge = (bytes: number) =>
  new InputError(`${bytes} encoded bytes, over the limit of ${MAX_SETS_BYTES}`);

export class Writer {
  /** A slice of Node's pool, which costs much less than memory of its own. `finish` copies it. */
  #bytes = Buffer.allocUnsafe(256).fill(0);
  #length = 0;

  constructor() {
    this.word(VERSION);
  }

  /** Writes a record of this protocol, around whatever `payload` writes. */
  record(name: number, payload: () => void, mustUnderstand = false): void {
    const header = this.#reserve(8);
    payload();
    this.#bytes.writeUInt16LE(name, header + 4);
    const words = (this.#length - header - 8) / 4;
    this.#bytes.writeUInt16LE(mustUnderstand ? words | MUST_UNDERSTAND : words, header + 6);
  }

  mustUnderstand({ vendor, name }: RecordId): void {
    this.word(vendor);
    this.word(name + MUST_UNDERSTAND * 0x1_0000);
  }

  word(value: number): void {
    const at = this.#reserve(4);
    this.#bytes.writeUInt32LE(value, at);
  }

  long(value: bigint): void {
    const at = this.#reserve(8);
    this.#bytes.writeBigUInt64LE(value, at);
  }

  blob(bytes: Uint8Array): void {
    this.word(bytes.length);
    const at = this.#reserve((bytes.length + 3) & ~3);
    this.#bytes.set(bytes, at);
  }

  finish(): Uint8Array {
    return new Uint8Array(this.#bytes.subarray(0, this.#length));
  }

  #reserve(count: number): number {
    const at = this.#length;
    this.#length += count;
    if (this.#length > MAX_SETS_BYTES) throw tooLarge(this.#length);
    if (this.#length > this.#bytes.length)
      this.#bytes = Buffer.concat([this.#bytes], 2 * this.#length);
    return at;
  }
}

/** Steps through records. No read can leave the current record's payload. */
export class Reader {
  vendor = 0;
  name = 0;
  mustUnderstand = false;
  readonly #bytes: Buffer;
  #start = 0;
  #at = 4;
  #end = 4;

  constructor(bytes: Uint8Array) {
    if (bytes.length > MAX_SETS_BYTES) throw tooLarge(bytes.length);
    if (bytes.length < 4 || bytes.length % 4 !== 0) {
      throw new InputError(`${bytes.length} encoded bytes: not a version and whole words`);
    }
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const version = this.#bytes.readUInt32LE(0);
    if (version !== VERSION) throw new InputError(`encoding version ${version}, not ${VERSION}`);
  }

  /** Moves to the next record, if there is one. */
  next(): boolean {
    this.#start = this.#end;
    if (this.#start === this.#bytes.length) return false;
    this.#at = this.#start + 8;
    if (this.#at > this.#bytes.length) this.fail('its header is cut short');
    const length = this.#bytes.readUInt16LE(this.#start + 6);
    this.vendor = this.#bytes.readUInt32LE(this.#start);
    this.name = this.#bytes.readUInt16LE(this.#start + 4);
    this.mustUnderstand = (length & MUST_UNDERSTAND) !== 0;
    this.#end = this.#at + 4 * (length & ~MUST_UNDERSTAND);
    if (this.#end > this.#bytes.length) this.fail('its payload is cut short');
    return true;
  }

  /** Whether the payload has words left. */
  get more(): boolean {
    return this.#at < this.#end;
  }

  fail(problem: string): never {
    throw new InputError(`the record at byte ${this.#start}: ${problem}`);
  }

  word(): number {
    return this.#bytes.readUInt32LE(this.#take(4));
  }

  long(): bigint {
    return this.#bytes.readBigUInt64LE(this.#take(8));
  }

  blob(): Buffer {
    const length = this.word();
    const at = this.#take(Math.ceil(length / 4) * 4);
    return this.#bytes.subarray(at, at + length);
  }

  text(): string {
    const bytes = this.blob();
    try {
      return UTF8.decode(bytes);
    } catch {
      return this.fail('a string is not UTF-8');
    }
  }

  #take(count: number): number {
    if (count > this.#end - this.#at) this.fail('its payload is too short');
    this.#at += count;
    return this.#at - count;
  }
}
