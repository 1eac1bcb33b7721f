import { LATER_FORMATS } from '../formats.js';
import type { CapabilitySet, Participant } from '../model.js';
import { LINEAR } from '../modifiers.js';
import { keyOf, type Needs, needsOf } from '../needs.js';
import { type Budget, COST } from './budget.js';

/** What a set asks for, apart from formats and modifiers. Sets that ask the same share one. */
export interface Demands {
  readonly id: number;
  /** Orders demands in a way that does not depend on the order of sets. */
  readonly key: string;
  readonly needs: Needs;
  readonly copies: number;
  /** False when the set takes any modifier. */
  readonly names: boolean;
  /** Why no candidate can use these demands, whoever else takes part. */
  readonly unusable: 'notUnderstood' | 'protected' | undefined;
}

/** One of a participant's sets. */
export interface IndexedSet {
  readonly index: number;
  readonly set: CapabilitySet;
  demands: Demands | undefined;
}

/** A participant's sets for one format. */
export interface SetsByModifier {
  readonly party: Party;
  readonly named: ReadonlyMap<bigint, readonly IndexedSet[]>;
  readonly any: readonly IndexedSet[];
}

// V8 hashes a bigint without a seed, so a peer could choose modifiers that all share a bucket.
const SALT = BigInt(Math.floor(Math.random() * 2 ** 53)) * 0x3ffn;

/** Turns a modifier into its key in `SetsByModifier.named`, and back. */
export const salted = (modifier: bigint): bigint => modifier ^ SALT;

const ONLY_LINEAR = [LINEAR];
const LATER_NAMES = new Set(LATER_FORMATS.map(({ name }) => name));

/** A participant's sets, indexed by format and modifier as the search reaches them. */
export class Party {
  readonly participant: Participant;
  readonly name: string;
  /** Its place in the scenario. */
  readonly position: number;
  /** The fewest copies of any of its sets. */
  readonly floor: number;
  readonly #budget: Budget;
  readonly #byFormat = new Map<string, IndexedSet[]>();
  readonly #anyFormat: IndexedSet[] = [];
  readonly #indexed = new Map<string, SetsByModifier>();
  readonly #demands = new Map<string, Demands>();

  constructor(participant: Participant, position: number, budget: Budget) {
    this.participant = participant;
    this.name = participant.name;
    this.position = position;
    this.#budget = budget;
    let floor = Number.POSITIVE_INFINITY;
    participant.sets.forEach((set, index) => {
      const entry: IndexedSet = { index, set, demands: undefined };
      floor = Math.min(floor, set.copies ?? 0);
      budget.spend(COST.index + COST.entry * (set.formats?.length ?? 0));
      if (!set.formats) this.#anyFormat.push(entry);
      else for (const format of set.formats) append(this.#byFormat, format, entry);
    });
    this.floor = participant.sets.length > 0 ? floor : 0;
  }

  /** A client of version 1 hangs up on an offer in a later format, even if its sets allow any. */
  knows(format: string): boolean {
    return this.participant.protocolVersion !== 1 || !LATER_NAMES.has(format);
  }

  has(format: string): boolean {
    return (this.#anyFormat.length > 0 || this.#byFormat.has(format)) && this.knows(format);
  }

  names(format: string): boolean {
    return this.#byFormat.has(format) && this.knows(format);
  }

  /** Every set that allows the format. */
  all(format: string): readonly IndexedSet[] {
    if (!this.knows(format)) return [];
    const own = this.#byFormat.get(format) ?? [];
    return this.#anyFormat.length === 0 ? own : [...own, ...this.#anyFormat];
  }

  byModifier(format: string): SetsByModifier {
    const key = this.#byFormat.has(format) ? format : '';
    const known = this.#indexed.get(key);
    if (known) return known;
    const named = new Map<bigint, IndexedSet[]>();
    const any: IndexedSet[] = [];
    for (const entry of this.all(format)) {
      const { modifiers = ONLY_LINEAR } = entry.set;
      this.#budget.spend(COST.index * Math.max(1, modifiers.length));
      if (modifiers === 'any') any.push(entry);
      else for (const modifier of modifiers) append(named, salted(modifier), entry);
    }
    const entries = { party: this, named, any };
    this.#indexed.set(key, entries);
    return entries;
  }

  demandsOf(entry: IndexedSet): Demands {
    entry.demands ??= this.#intern(entry.set);
    return entry.demands;
  }

  #intern(set: CapabilitySet): Demands {
    const { copies = 0, constraints, capabilities, notUnderstood } = set;
    const names = set.modifiers !== 'any';
    let spelling = names ? `${copies}` : `${copies}*`;
    if (constraints) spelling += JSON.stringify(constraints);
    if (capabilities || notUnderstood) spelling += JSON.stringify([capabilities, notUnderstood]);
    this.#budget.spend(COST.index + spelling.length / 8);
    const known = this.#demands.get(spelling);
    if (known) return known;

    this.#budget.spend(
      COST.key / 2 + (capabilities ? COST.key * capabilities.length + spelling.length / 4 : 0),
    );
    const needs = needsOf(constraints, capabilities);
    let unusable: Demands['unusable'];
    if (notUnderstood?.length) unusable = 'notUnderstood';
    else if (needs.protected !== undefined && this.#usesCpu()) unusable = 'protected';
    const demands = new SharedDemands(this.#demands.size, needs, copies, names, unusable);
    this.#demands.set(spelling, demands);
    return demands;
  }

  #usesCpu(): boolean {
    const { usage = [] } = this.participant;
    return usage.includes('cpu-read') || usage.includes('cpu-write');
  }
}

class SharedDemands implements Demands {
  #key: string | undefined;

  constructor(
    readonly id: number,
    readonly needs: Needs,
    readonly copies: number,
    readonly names: boolean,
    readonly unusable: Demands['unusable'],
  ) {}

  get key(): string {
    this.#key ??= `${keyOf(this.needs)}${this.names}${this.unusable}`;
    return this.#key;
  }
}

function append<Key>(index: Map<Key, IndexedSet[]>, key: Key, entry: IndexedSet): void {
  const entries = index.get(key);
  if (!entries) index.set(key, [entry]);
  else if (entries.at(-1) !== entry) entries.push(entry);
}
