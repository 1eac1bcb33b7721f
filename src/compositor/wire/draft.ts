import { NAME_BYTES } from '../../collection/collection.js';
import type { Ledger } from '../../collection/ledger.js';
import { decodeUsage } from '../../negotiation/encoding/index.js';
import type { Participant } from '../../negotiation/index.js';
import { MAX_PARTICIPANTS_PER_COMMIT, MAX_SETS_BYTES } from '../../negotiation/limits.js';
import { Cleanup } from '../../sys/cleanup.js';
import {
  WlallocCollectionV1Error as Code,
  ProtocolError,
  type WlallocCollectionV1Resource,
} from '../../wayland/index.js';
import { fitText } from '../../wayland/pieces.js';
import { SetsStream } from './sets-stream.js';

/** What keeping one message costs beyond its bytes, so that empty ones are not free. */
const OVERHEAD_BYTES = 64;

interface Described {
  readonly name: string;
  readonly usage: Uint8Array;
  readonly sets: SetsStream;
  bytes: number;
}

/** The participants of one commit while they arrive. They count against a quota until disposed. */
export class Draft implements Disposable {
  readonly #resource: WlallocCollectionV1Resource;
  readonly #ledger: Ledger;
  readonly #participants: Described[] = [];
  readonly #charges = new Cleanup();
  #overQuota: string | undefined;

  constructor(resource: WlallocCollectionV1Resource, ledger: Ledger) {
    this.#resource = resource;
    this.#ledger = ledger;
  }

  addParticipant(name: string, usage: Uint8Array): void {
    if (this.#participants.length >= MAX_PARTICIPANTS_PER_COMMIT) {
      throw this.#error(Code.tooLarge, `more than ${MAX_PARTICIPANTS_PER_COMMIT} participants`);
    }
    const kept = new Uint8Array(this.#charge(usage) ? usage : []);
    this.#participants.push({
      name: fitText(name, NAME_BYTES),
      usage: kept,
      sets: new SetsStream(),
      bytes: 0,
    });
  }

  addSets(bytes: Uint8Array): void {
    const last = this.#participants.at(-1);
    if (!last) throw this.#error(Code.noParticipant, 'add_sets came before add_participant');
    last.bytes += bytes.length;
    if (last.bytes > MAX_SETS_BYTES) {
      throw this.#error(Code.tooLarge, `more than ${MAX_SETS_BYTES} bytes of sets`);
    }
    if (this.#charge(bytes)) last.sets.push(bytes);
  }

  /** The participants, or why they do not fit the quota. Throws an `InputError` for bad bytes. */
  finish(): Participant[] | string {
    const described = this.#participants.splice(0);
    if (described.length === 0) throw this.#error(Code.noParticipant, 'nobody was added');
    return (
      this.#overQuota ??
      described.map(({ name, usage, sets }) => ({
        name,
        ...decodeUsage(usage),
        ...(this.#resource.version === 1 && { protocolVersion: 1 as const }),
        sets: sets.finish(),
      }))
    );
  }

  [Symbol.dispose](): void {
    this.#charges[Symbol.dispose]();
  }

  /** Whether `bytes` may be kept. Once the quota has been passed, none may. */
  #charge(bytes: Uint8Array): boolean {
    const amounts = { descriptionBytes: bytes.length + OVERHEAD_BYTES };
    const charge = this.#overQuota ?? this.#ledger.take(this.#resource.client.identity, amounts);
    if (typeof charge === 'string') {
      this.#overQuota = charge;
      return false;
    }
    this.#charges.use(charge);
    return true;
  }

  #error(code: number, message: string): ProtocolError {
    return new ProtocolError(this.#resource, code, message);
  }
}
