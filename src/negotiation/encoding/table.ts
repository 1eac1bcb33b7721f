import { InputError } from '../errors.js';
import { MAX_ENTRIES } from '../limits.js';
import type { RecordId } from '../model.js';
import type { Payload } from './payloads.js';
import { Reader, Writer } from './records.js';

type ItemOf<List> = List extends readonly (infer Item)[] ? Item : never;

/** A record's name and payload. With `each`, the member is a list and every item is a record. */
type Row<Member> =
  | readonly [name: number, payload: Payload<Member>]
  | readonly [name: number, payload: Payload<ItemOf<Member>>, 'each'];

export type Rows<Value> = { readonly [Key in keyof Value]-?: Row<NonNullable<Value[Key]>> };

export type WithUnknown<Value> = Value & { readonly notUnderstood?: readonly RecordId[] };

interface Entry {
  readonly key: string;
  readonly payload: Payload<unknown>;
  readonly repeats: boolean;
}

/** Maps the members of a flat object to records and back. It checks framing, not meaning. */
export class Table<Value extends object> {
  readonly #entries: ReadonlyMap<number, Entry>;
  readonly #marked: readonly number[];

  /** The records in `marked` are written as must-understand. */
  constructor(rows: Rows<Value>, marked: readonly number[] = []) {
    this.#marked = marked;
    const all = Object.entries(
      rows as Record<string, readonly [number, Payload<unknown>, 'each'?]>,
    );
    this.#entries = new Map(
      all
        .sort(([, a], [, b]) => a[0] - b[0])
        .map(([key, [name, payload, each]]) => [name, { key, payload, repeats: each === 'each' }]),
    );
  }

  encode(value: WithUnknown<Value>): Uint8Array {
    const writer = new Writer();
    this.write(writer, value);
    return writer.finish();
  }

  write(to: Writer, value: WithUnknown<Value>): void {
    for (const [name, { key, payload, repeats }] of this.#entries) {
      const member = (value as Record<string, unknown>)[key];
      if (member === undefined) continue;
      for (const item of repeats ? (member as unknown[]) : [member]) {
        to.record(name, () => payload.write(to, item), this.#marked.includes(name));
      }
    }
    for (const id of value.notUnderstood ?? []) {
      if (id.vendor === 0 && this.#entries.has(id.name)) {
        throw new InputError(`notUnderstood: record ${id.name} is one that is understood`);
      }
      to.mustUnderstand(id);
    }
  }

  decode(bytes: Uint8Array): WithUnknown<Partial<Value>> {
    const reader = new Reader(bytes);
    const value = {};
    while (reader.next()) this.read(reader, value);
    return value;
  }

  /** Adds the reader's current record to `value`. */
  read(from: Reader, value: Partial<Value>): void {
    const members = value as Record<string, unknown>;
    const listFor = (key: string) => (members[key] ??= []) as unknown[];
    const entry = from.vendor === 0 ? this.#entries.get(from.name) : undefined;
    if (!entry) {
      if (!from.mustUnderstand) return;
      const unknown = listFor('notUnderstood');
      if (unknown.length < MAX_ENTRIES) unknown.push({ vendor: from.vendor, name: from.name });
      return;
    }
    const member = entry.payload.read(from);
    if (from.more) from.fail('its payload is too long');
    if (entry.repeats) listFor(entry.key).push(member);
    else if (entry.key in members) from.fail(`${entry.key} comes twice`);
    else members[entry.key] = member;
  }
}
