import { type Collection, MAX_INVITATION_MS } from './collection.js';
import type { Member } from './member.js';

/** Time enough to start a process and open a device. */
const DEFAULT_INVITATION_MS = 10_000;

export type InvitationOutcome = 'joined' | 'expired' | 'refused';

export interface Invitation extends Disposable {
  readonly token: string;
}

/** Every unused token of one server. */
export class Invitations {
  readonly #unused = new Map<string, (member: Member) => Collection>();

  /** Disposing the result withdraws the token. There is none when the collection is full. */
  issue(
    collection: Collection,
    inviter: Member,
    timeout: number,
    onEnd: (outcome: InvitationOutcome) => void,
  ): Invitation | undefined {
    if (collection.full) return undefined;
    // The global loads on first use. Importing node:crypto would cost every server a megabyte.
    const token = Buffer.from(crypto.getRandomValues(new Uint8Array(24))).toString('base64url');
    const deadline =
      performance.now() + Math.min(timeout || DEFAULT_INVITATION_MS, MAX_INVITATION_MS);
    const end = (outcome: InvitationOutcome) => {
      if (!this.#unused.delete(token)) return;
      clearTimeout(timer);
      collection.invitations.delete(invitation);
      onEnd(outcome);
      collection.state.changed();
    };
    const timer = setTimeout(end, deadline - performance.now(), 'expired');
    const invitation = { token, inviter, [Symbol.dispose]: () => end('refused') };

    collection.invitations.add(invitation);
    this.#unused.set(token, (member) => {
      collection.join(member, deadline - performance.now());
      end('joined');
      return collection;
    });
    return invitation;
  }

  /** Uses up `token` to make `member` part of its collection. */
  redeem(token: string, member: Member): Collection | undefined {
    return this.#unused.get(token)?.(member);
  }
}
