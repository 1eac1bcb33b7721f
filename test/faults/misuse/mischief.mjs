// Wrong values, and wrong things to do with right ones.
import { truncateSync } from 'node:fs';
import { deflate } from 'node:zlib';

export const isObject = (value) => Object(value) === value;
const isPlain = (value) => isObject(value) && Object.getPrototypeOf(value) === Object.prototype;

export function attempt(step) {
  try {
    const result = step();
    if (result instanceof Promise) result.catch(() => {});
    return result;
  } catch {
    return undefined;
  }
}

/** Gives the memory to another ArrayBuffer, in each way that this Node has. */
function detach(view, way) {
  if (way === 0) return structuredClone(view, { transfer: [view.buffer] });
  if (way === 1) return new Uint8Array(view.buffer.transfer());
  const stream = new ReadableStream({ type: 'bytes', start: (queue) => queue.enqueue(view) });
  return stream.getReader().read();
}

const NUMBERS = [0, -1, 1, 2, 7, 0.5, 255, 4097, 65_536, 2 ** 31, 2 ** 32 + 1, 2 ** 53, -(2 ** 63)];
/** None is an absolute path, so as a file's or a socket's name each stays in the test's directory. */
const WORDS = [
  '',
  'read',
  'write',
  'rw',
  'red',
  'NV12',
  'YUYV',
  'frames',
  'a\0b',
  'x'.repeat(5000),
];
const ODDITIES = [undefined, null, true, Number.NaN, Infinity, 0n, -1n, 2n ** 64n, Symbol('odd')];
const OBJECTS = [
  () => ({}),
  () => [],
  () => [[], {}, null],
  () => Object.create(null),
  () => () => {},
  () => new Uint8Array(64),
  () => new Float64Array(9),
  () => new DataView(new SharedArrayBuffer(64)),
  () => new Proxy(new Uint8Array(64), {}),
  () => Object.defineProperty(new Uint8Array(1), 'length', { value: 2 ** 30 }),
  () => Object.defineProperty(new Uint8Array(1), 'byteLength', { value: 2 ** 30 }),
  () => new Map([[1, 2]]),
  () => AbortSignal.abort(),
];

export class Mischief {
  #state;
  #live;

  /** `live` has the `objects`, `views` and `closables` that the library has given out. */
  constructor(seed, live) {
    this.#state = seed;
    this.#live = live;
  }

  below(count) {
    this.#state = (Math.imul(this.#state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * count);
  }

  pick(list) {
    return list[this.below(list.length)];
  }

  junk() {
    return this.pick([
      () => this.pick(NUMBERS),
      () => this.pick(WORDS),
      () => this.pick(ODDITIES),
      () => this.pick(OBJECTS)(),
      () => this.pick(this.#live.objects),
      () => this.pick(this.#live.closables),
      // Taken for an object, a whole picture has a million keys to go through.
      () => attempt(() => this.pick(this.#live.views).subarray(0, 999)),
      () => ({ valueOf: () => (this.sabotage(), 1), toString: () => (this.sabotage(), 'read') }),
    ])();
  }

  /** A copy in which one member, at any depth, is junk, or a getter that strikes when it is read. */
  spoil(value) {
    if (typeof value === 'number' && this.below(2)) return this.pick(NUMBERS);
    const keys = Array.isArray(value) || isPlain(value) ? Object.keys(value) : [];
    if (keys.length === 0 || this.below(6) === 0) return this.junk();
    const copy = Array.isArray(value) ? [...value] : { ...value };
    const key = this.pick(keys);
    const [sound, spoilt] = [value[key], this.spoil(value[key])];
    if (this.below(3)) return Object.assign(copy, { [key]: spoilt });
    let reads = this.below(3);
    const get = () => {
      if (reads-- !== 0) return reads < 0 && this.below(2) ? spoilt : sound;
      this.sabotage();
      return sound;
    };
    return Object.defineProperty(copy, key, { get, enumerable: true });
  }

  sabotage() {
    const { views, closables, objects } = this.#live;
    const view = this.pick(views);
    const close = () => this.pick(closables)[Symbol.dispose]();
    const acts = [
      close,
      close,
      () => view.fill(1),
      () => (view[this.below(view.length)] = 1),
      () => view.includes(3),
      () => this.#live.add(detach(view, this.below(3))),
      () => view.buffer.resize(0),
      () => deflate(view, { level: 1 }, () => {}),
      () => truncateSync('shrinks', this.pick([0, 1, 4096])),
      () => {
        const owner = this.pick(objects);
        owner[this.pick(Object.keys(owner)) ?? 'raw'] = this.pick([...NUMBERS, ...ODDITIES]);
      },
    ];
    attempt(this.pick(acts));
  }
}
