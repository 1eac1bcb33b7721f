import type { Collection } from '../../collection/collection.js';
import type { Invitations } from '../../collection/invitations.js';
import type { Ledger } from '../../collection/ledger.js';
import type { Commit, Member } from '../../collection/member.js';
import { decodeRequest } from '../../negotiation/encoding/index.js';
import { InputError, type Request } from '../../negotiation/index.js';
import {
  WlallocCollectionV1Error as Code,
  WlallocCollectionV1CommitFlags as CommitFlags,
  WlallocInvitationV1Outcome as Outcome,
  ProtocolError,
  type WlallocCollectionV1Requests,
  type WlallocCollectionV1Resource,
  type WlallocInvitationV1Resource,
} from '../../wayland/index.js';
import { fitText } from '../../wayland/pieces.js';
import { Draft } from './draft.js';

/** Each waits for its turn to be negotiated. A client that compares options sends a few. */
const MAX_DRY_RUNS = 16;

/** Turns one member's requests into calls on its collection. */
export class MemberRequests implements WlallocCollectionV1Requests, Disposable {
  readonly #resource: WlallocCollectionV1Resource;
  readonly #collection: Collection;
  readonly #member: Member;
  readonly #invitations: Invitations;
  readonly #ledger: Ledger;
  #draft: Draft;
  #request: Request | undefined;
  #dryRuns = 0;

  constructor(
    resource: WlallocCollectionV1Resource,
    collection: Collection,
    member: Member,
    invitations: Invitations,
    ledger: Ledger,
  ) {
    this.#resource = resource;
    this.#collection = collection;
    this.#member = member;
    this.#invitations = invitations;
    this.#ledger = ledger;
    this.#draft = new Draft(this.#resource, this.#ledger);
  }

  setRequest(bytes: Uint8Array): void {
    if (!this.#present) return;
    if (!this.#isOwner) throw this.#error(Code.notOwner, 'only the owner sets the request');
    this.#request = this.#decoding(() => decodeRequest(bytes));
  }

  addParticipant(name: string, usage: Uint8Array): void {
    if (this.#present) this.#draft.addParticipant(name, usage);
  }

  addSets(bytes: Uint8Array): void {
    if (this.#present) this.#draft.addSets(bytes);
  }

  commit(serial: number, flags: number): void {
    if (!this.#present) return;
    if (flags & ~(CommitFlags.dryRun | CommitFlags.migratable)) {
      throw this.#error(Code.invalidFlags, `unknown flags 0x${flags.toString(16)}`);
    }
    if (this.#isOwner && !this.#request) throw this.#error(Code.noRequest, 'no request was set');
    const participants = this.#decoding(() => this.#draft.finish());
    const draft = this.#draft;
    this.#draft = new Draft(this.#resource, this.#ledger);
    if (typeof participants === 'string') {
      draft[Symbol.dispose]();
      this.#member.link.failed(serial, { reason: 'limit', message: participants });
      return;
    }
    const commit: Commit = {
      serial,
      member: this.#member,
      participants,
      request: this.#request,
      migratable: (flags & CommitFlags.migratable) !== 0,
      [Symbol.dispose]: () => draft[Symbol.dispose](),
    };
    if (!(flags & CommitFlags.dryRun)) this.#collection.commit(commit);
    else this.#dryRun(commit).catch((error: unknown) => this.#resource.client.fail(error));
  }

  invite(resource: WlallocInvitationV1Resource, timeout: number): void {
    const onEnd = (outcome: keyof typeof Outcome) => resource.sendEnded(Outcome[outcome]);
    const invitation =
      this.#present && this.#invitations.issue(this.#collection, this.#member, timeout, onEnd);
    if (!invitation) return onEnd('refused');
    resource.onDestroy(() => invitation[Symbol.dispose]());
    resource.sendToken(invitation.token);
  }

  accept(generation: number): void {
    if (this.#present) this.#collection.answer(this.#member, generation, 'accepted');
  }

  reject(generation: number, participant: number, reason: string): void {
    const { offer } = this.#member;
    if (offer?.generation === generation && participant >= offer.commit.participants.length) {
      throw this.#error(Code.noParticipant, `there is no participant ${participant}`);
    }
    const answer = { participant, reason: fitText(reason, 256) || 'no reason given' };
    if (this.#present) this.#collection.answer(this.#member, generation, answer);
  }

  release(generation: number): void {
    if (this.#present) this.#collection.release(this.#member, generation);
  }

  pin(): void {
    if (this.#present) this.#collection.pin(this.#member, true);
  }

  unpin(): void {
    if (this.#present) this.#collection.pin(this.#member, false);
  }

  reallocate(): void {
    if (this.#present) this.#collection.reallocate();
  }

  [Symbol.dispose](): void {
    this.#draft[Symbol.dispose]();
    this.#collection.state.remove(this.#member);
  }

  /** False after `ended`, when requests are ignored. */
  get #present(): boolean {
    return this.#collection.state.members.has(this.#member);
  }

  get #isOwner(): boolean {
    return this.#collection.owner === this.#member;
  }

  async #dryRun(commit: Commit): Promise<void> {
    using _commit = commit;
    if (this.#dryRuns >= MAX_DRY_RUNS) {
      const message = `more than ${MAX_DRY_RUNS} dry runs are waiting`;
      return this.#member.link.failed(commit.serial, { reason: 'limit', message });
    }
    this.#dryRuns++;
    await this.#collection.dryRun(commit);
    this.#dryRuns--;
  }

  #decoding<Value>(decode: () => Value): Value {
    try {
      return decode();
    } catch (error) {
      throw error instanceof InputError ? this.#error(Code.invalidEncoding, error.message) : error;
    }
  }

  #error(code: number, message: string): ProtocolError {
    return new ProtocolError(this.#resource, code, message);
  }
}
