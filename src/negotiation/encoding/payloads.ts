import { InputError } from '../errors.js';
import { formatInfo, fourccName } from '../formats.js';
import type { Capability, VendorRecord } from '../model.js';
import { maskOf, wordsIn } from '../words.js';
import type { Reader, Writer } from './records.js';

/** How one kind of value lies in a record's payload. */
export interface Payload<Value> {
  write(to: Writer, value: Value): void;
  read(from: Reader): Value;
}

export const word: Payload<number> = {
  write: (to, value) => to.word(value),
  read: (from) => from.word(),
};

export const signed: Payload<number> = {
  write: (to, value) => to.word(value >>> 0),
  read: (from) => from.word() | 0,
};

/** One word, or two if it needs them. Beyond 2^53 - 1 every value means the same: too much. */
export const number: Payload<number> = {
  write(to, value) {
    to.word(value % 2 ** 32);
    if (value >= 2 ** 32) to.word(Math.floor(value / 2 ** 32));
  },
  read: (from) =>
    Math.min(from.word() + (from.more ? from.word() * 2 ** 32 : 0), Number.MAX_SAFE_INTEGER),
};

export const text: Payload<string> = {
  write: (to, value) => to.blob(Buffer.from(value)),
  read: (from) => from.text(),
};

export const modifier: Payload<bigint> = {
  write: (to, value) => to.long(value),
  read: (from) => from.long(),
};

/** Nothing for a name that is neither in the table nor a fourcc in hexadecimal. */
export function fourccFor(name: string): number | undefined {
  return formatInfo(name)?.fourcc ?? (/^0x[\da-f]{8}$/i.test(name) ? Number(name) : undefined);
}

export const format: Payload<string> = {
  write(to, name) {
    const fourcc = fourccFor(name);
    if (fourcc === undefined) throw new InputError(`unknown format ${JSON.stringify(name)}`);
    to.word(fourcc);
  },
  read: (from) => fourccName(from.word()),
};

export function choice<Word>(words: readonly Word[]): Payload<Word> {
  return {
    write: (to, value) => to.word(words.indexOf(value)),
    read: (from) => words[from.word()] ?? from.fail(`its value is not below ${words.length}`),
  };
}

export const flag = choice([false, true]);

export function mask<Word>(words: readonly Word[]): Payload<readonly Word[]> {
  return {
    write: (to, value) => to.word(maskOf(words, value)),
    read(from) {
      const bits = from.word();
      return bits >>> words.length ? from.fail('it has an undefined bit') : wordsIn(words, bits);
    },
  };
}

/** Fills the rest of the payload. */
export function listOf<Item>(item: Payload<Item>): Payload<readonly Item[]> {
  return {
    write(to, items) {
      for (const one of items) item.write(to, one);
    },
    read(from) {
      const items = [];
      while (from.more) items.push(item.read(from));
      return items;
    },
  };
}

export const vendorData: Payload<VendorRecord> = {
  write(to, { vendor, name, data }) {
    to.word(vendor);
    to.word(name);
    to.blob(Buffer.from(data, 'hex'));
  },
  read: (from) => ({ vendor: from.word(), name: from.word(), data: from.blob().toString('hex') }),
};

export const capability: Payload<Capability> = {
  write(to, value) {
    flag.write(to, value.required ?? false);
    vendorData.write(to, value);
  },
  read: (from) => ({ ...(flag.read(from) && { required: true }), ...vendorData.read(from) }),
};
