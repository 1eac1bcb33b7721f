// A client that speaks the protocol by hand, so that it can say what the library never would.
import { EventEmitter, once } from 'node:events';
import { type CapabilitySet, encodeSets, encodeUsage, FORMATS, type Request } from 'wlalloc';
import {
  type Display,
  ProtocolError,
  type WlallocCollectionV1,
  WlallocCollectionV1Failure,
  WlallocV1,
} from 'wlalloc/wayland';
import { encodeRequest } from '../../src/negotiation/encoding/index.js';
import { chunksOf, MAX_ARRAY_BYTES } from '../../src/wayland/pieces.js';
import { REQUEST } from '../support/rig.js';

export const DRY_RUN = 1;
export const MIGRATABLE = 2;
export const ANY_SIZE = { width: 64, height: 48 };

export const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, index) => make(index));

/** With a request for any format, sixteen of these use up the steps of a search. */
export const costlySets = (index: number): CapabilitySet[] => [
  {
    formats: FORMATS.map(({ name }) => name),
    modifiers: times(1000, BigInt),
    constraints: { contiguous: index === 0, addressBits: 1 },
  },
];

export class Peer {
  readonly display: Display;
  readonly global: WlallocV1;

  private constructor(display: Display, global: WlallocV1) {
    this.display = display;
    this.global = global;
  }

  static async on(display: Display, version?: number): Promise<Peer> {
    return new Peer(display, (await display.registry()).bind(WlallocV1, { version }));
  }

  own(request: Request | null = REQUEST): Membership {
    const membership = new Membership(this, this.global.createCollection(null, 0));
    if (request) membership.proxy.setRequest(encodeRequest(request));
    return membership;
  }

  join(token: string): Membership {
    return new Membership(this, this.global.joinCollection(token));
  }

  /** The protocol error that the requests so far bring, as `interface.code: text`. */
  async error() {
    await this.display.roundtrip().catch(() => {});
    const { error } = this.display;
    if (!(error instanceof ProtocolError)) return error?.message;
    return `${error.object.interface.name}.${error.code}: ${error.message}`;
  }
}

export class Membership {
  readonly proxy: WlallocCollectionV1;
  /** `offer`, or the reason and the message of a failure or an end. */
  readonly answers: string[] = [];
  generation = 0;
  readonly #peer: Peer;
  readonly #events = new EventEmitter().setMaxListeners(0);
  #taken = 0;
  #serial = 0;

  constructor(peer: Peer, proxy: WlallocCollectionV1) {
    const say = (answer: string) => this.#events.emit('answer', this.answers.push(answer));
    const refuse = (code: number, message: string) => {
      const [reason] = Object.entries(WlallocCollectionV1Failure).find(([, it]) => it === code)!;
      say(`${reason}: ${message}`);
    };
    this.#peer = peer;
    this.proxy = proxy.on({
      offer: (generation) => (this.generation = generation),
      done: () => say('offer'),
      failed: (_serial, code, message) => refuse(code, message),
      ended: refuse,
    });
    proxy.onDestroy(() => say('destroyed'));
  }

  add(sets: readonly CapabilitySet[] | Uint8Array = [{}], name = 'a', usage = encodeUsage({})) {
    this.proxy.addParticipant(name, usage);
    const bytes = sets instanceof Uint8Array ? sets : encodeSets(sets);
    for (const chunk of chunksOf(bytes, MAX_ARRAY_BYTES)) this.proxy.addSets(chunk);
    return this;
  }

  commit(flags = 0) {
    this.proxy.commit(++this.#serial, flags);
    return this;
  }

  /** The next answer that has not been asked for yet. */
  async answer(): Promise<string> {
    const index = this.#taken++;
    while (this.answers.length <= index) await once(this.#events, 'answer');
    return this.answers[index]!;
  }

  /** Waits for an offer and accepts it. */
  async settle(): Promise<void> {
    const answer = await this.answer();
    if (answer !== 'offer') throw new Error(answer);
    this.proxy.accept(this.generation);
    await this.#peer.display.roundtrip();
  }

  invite(timeout = 0): Promise<string> {
    return new Promise((token) => this.proxy.invite(timeout).on({ token }));
  }
}
