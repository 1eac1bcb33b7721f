// The wire format, for both sides. A message is 32-bit words in the machine's byte order: the
// object's id, then its size in bytes (high half) and opcode (low half), then the arguments.
// File descriptors take no space in it and travel beside the bytes, in order.
import type { BorrowedFd, OwnedFd } from '../sys/fd.js';
import { INVALID_METHOD, WireError } from './errors.js';
import type { Argument, Message, NewId, NewIdArgument } from './interface.js';
import { MAX_MESSAGE_BYTES } from './limits.js';

const HEADER_WORDS = 2;
const MAX_WORDS = MAX_MESSAGE_BYTES / 4;

const wordsFor = (bytes: number): number => Math.ceil(bytes / 4);

/** Writes one message at a time. A value that cannot be sent throws, before anything is queued. */
export class Encoder {
  readonly words = new Uint32Array(MAX_WORDS);
  readonly #bytes = Buffer.from(this.words.buffer);
  /** How many of `words` the last message fills. */
  length = 0;
  /** The last message's fds. */
  fds: BorrowedFd[] = [];

  encode(id: number, opcode: number, message: Message, values: readonly unknown[]): void {
    this.length = HEADER_WORDS;
    if (this.fds.length > 0) this.fds = [];
    const { args } = message;
    for (let index = 0; index < args.length; index++) {
      const argument = args[index] as Argument;
      const value = values[index];
      // Most arguments are small integers, which are the same word whether signed or not.
      const small = typeof value === 'number' && (value & 0x7fff_ffff) === value;
      const integer = small && (argument.type === 'uint' || argument.type === 'int');
      if (integer && this.length < MAX_WORDS) this.words[this.length++] = value;
      else this.#argument(argument, value);
    }
    this.words[0] = id;
    this.words[1] = (this.length << 18) | opcode;
  }

  #argument(argument: Argument, value: unknown): void {
    if (value === null || value === undefined) {
      if (!('nullable' in argument)) throw new TypeError(`an argument is ${value}`);
      return this.#word(0);
    }
    switch (argument.type) {
      case 'int':
        return this.#int(value as number);
      case 'uint':
        return this.#uint(value as number);
      case 'fixed':
        return this.#int(Math.round((value as number) * 256));
      case 'string':
        return this.#string(value as string);
      case 'array':
        return this.#array(value as ArrayBufferView);
      case 'object':
      case 'new_id':
        return this.#word((value as { id: number }).id);
      case 'new_any':
        this.#string((value as NewId).interface);
        this.#uint((value as NewId).version);
        return this.#word((value as NewId).id);
      case 'fd':
        // Reading `raw` throws if the fd is closed.
        if ((value as BorrowedFd).raw < 0) throw new RangeError('an fd cannot be negative');
        this.fds.push(value as BorrowedFd);
    }
  }

  #int(value: number): void {
    if ((value | 0) !== value) throw new RangeError(`${value} is not a signed 32-bit integer`);
    this.#word(value);
  }

  #uint(value: number): void {
    if (value >>> 0 !== value) throw new RangeError(`${value} is not an unsigned 32-bit integer`);
    this.#word(value);
  }

  #word(value: number): void {
    this.words[this.#reserve(1)] = value;
  }

  #string(text: string): void {
    if (text.includes('\0')) throw new RangeError('a string cannot contain a NUL byte');
    this.#bytes.write(text, this.#counted(Buffer.byteLength(text) + 1));
  }

  #array(view: ArrayBufferView): void {
    const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    this.#bytes.set(bytes, this.#counted(bytes.length));
  }

  /** Writes a length, and returns the offset of that many bytes, whose last word is zeroed. */
  #counted(size: number): number {
    this.#word(size);
    const start = this.#reserve(wordsFor(size));
    if (size > 0) this.words[this.length - 1] = 0;
    return start * 4;
  }

  #reserve(count: number): number {
    const start = this.length;
    if (start + count > MAX_WORDS) {
      throw new RangeError(`the message is longer than ${MAX_MESSAGE_BYTES} bytes`);
    }
    this.length += count;
    return start;
  }
}

/** What the ids and fds of a received message stand for. Each throws a `WireError` to refuse. */
export interface Scope {
  objectFor(id: number, expected: string | undefined): unknown;
  createFor(id: number, argument: NewIdArgument, version: number): unknown;
  reserve(id: number): void;
  takeFd(): OwnedFd;
}

const TOO_SHORT = 'the message is shorter than its arguments';

const malformed = (problem: string): WireError => new WireError(INVALID_METHOD, problem);

/** Reads messages out of `bytes`. The values it returns do not refer to that memory. */
export class Decoder {
  readonly bytes: Buffer;
  readonly #words: Uint32Array;
  #at = 0;
  #end = 0;
  /** The header of the message that `frame` last found. */
  id = 0;
  opcode = 0;

  constructor(capacity: number) {
    this.#words = new Uint32Array(capacity / 4);
    this.bytes = Buffer.from(this.#words.buffer);
  }

  /** Moves to the message at byte `start` and returns its size, or 0 if it runs past `end`. */
  frame(start: number, end: number): number {
    if (end - start < HEADER_WORDS * 4) return 0;
    const header = start >> 2;
    this.#at = header + HEADER_WORDS;
    this.id = this.#words[header] ?? 0;
    const sizeAndOpcode = this.#words[header + 1] ?? 0;
    const size = sizeAndOpcode >>> 16;
    if (size < HEADER_WORDS * 4 || size > MAX_MESSAGE_BYTES || size % 4 !== 0) {
      throw malformed(
        `a message of ${size} bytes: not a multiple of 4 from 8 to ${MAX_MESSAGE_BYTES}`,
      );
    }
    this.opcode = sizeAndOpcode & 0xffff;
    this.#end = (start + size) >> 2;
    return start + size <= end ? size : 0;
  }

  /** The arguments of the current message. New objects get `version`. */
  decode(message: Message, version: number, scope: Scope): unknown[] {
    const { args } = message;
    // oxlint-disable-next-line unicorn/no-new-array -- `Array.from` costs more than all the rest.
    const values = new Array<unknown>(args.length);
    for (let index = 0; index < args.length; index++) {
      values[index] = this.#argument(args[index] as Argument, version, scope);
    }
    if (this.#at < this.#end) throw malformed('the message is longer than its arguments');
    return values;
  }

  #argument(argument: Argument, version: number, scope: Scope): unknown {
    switch (argument.type) {
      case 'int':
        return this.#word() | 0;
      case 'uint':
        return this.#word();
      case 'fixed':
        return (this.#word() | 0) / 256;
      case 'string':
        return this.#string() ?? nullIf(argument.nullable, 'string');
      case 'array':
        return this.#array();
      case 'object': {
        const id = this.#word();
        return id ? scope.objectFor(id, argument.interface) : nullIf(argument.nullable, 'object');
      }
      case 'new_id':
        return scope.createFor(this.#word(), argument, version);
      case 'new_any':
        return this.#newAny(scope);
      case 'fd':
        return scope.takeFd();
    }
  }

  #word(): number {
    if (this.#at >= this.#end) throw malformed(TOO_SHORT);
    return this.#words[this.#at++] ?? 0;
  }

  /** Bytes that are not UTF-8 become U+FFFD: real clients put them in titles. */
  #string(): string | null {
    const size = this.#word();
    if (size === 0) return null;
    const start = this.#skip(wordsFor(size)) * 4;
    const last = start + size - 1;
    if (this.bytes.indexOf(0, start) !== last) {
      throw malformed('a string does not end at its first NUL byte');
    }
    return this.bytes.toString('utf8', start, last);
  }

  #array(): Uint8Array {
    const size = this.#word();
    const start = this.#skip(wordsFor(size)) * 4;
    return new Uint8Array(this.bytes.subarray(start, start + size));
  }

  #newAny(scope: Scope): NewId {
    const name = this.#string();
    if (name === null) throw malformed('the name of an interface is null');
    const created = { interface: name, version: this.#word(), id: this.#word() };
    scope.reserve(created.id);
    return created;
  }

  #skip(count: number): number {
    const start = this.#at;
    if (count > this.#end - start) throw malformed(TOO_SHORT);
    this.#at += count;
    return start;
  }
}

function nullIf(allowed: true | undefined, type: string): null {
  if (!allowed) throw malformed(`a required ${type} is null`);
  return null;
}
