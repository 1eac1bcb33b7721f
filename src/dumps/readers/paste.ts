/**
 * Text as people paste it. Indentation, line breaks and tree drawings do not survive mail and web
 * forms, so the readers never rely on them: they look for their tool's phrases in a text that has
 * none, and pass over whatever lies between.
 *
 *   > │   ├───Width: [0,
 *   > 1920]                     becomes     Width:[0,1920]
 *
 * Only two digits are kept apart, by one space. Every repeat in a reader's patterns has a bound,
 * so the work grows with the length of the paste and no faster.
 */
import { InputError } from '../../negotiation/index.js';
import { decodeText } from '../../negotiation/input/text.js';
import { MOST } from '../dump.js';

/** A phrase, and what to do with each occurrence. */
export type Rule = readonly [RegExp, (found: RegExpExecArray) => unknown];

/** Mail quoting, and the marks of a comment or a patch. */
const MARGIN = /^(?:[ \t]{0,16}(?:[>#+*]|\/\/)){1,16}/gm;
/** Put before every line: by a log, by the journal, by `cat -n`, and by a mailer that names people. */
const PREFIXES = [
  /^\[?(?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:[.,]\d{1,9})?Z?\]?/gm,
  /^\[ {0,8}\d{1,9}\.\d{1,9}\]/gm,
  /^\w{3} [ \d]\d \d\d:\d\d:\d\d \S{1,64} \S{1,64}:/gm,
  /^ {0,8}\d{1,7}\t/gm,
  /^ {0,8}\w{1,16}>/gm,
];
const COLOR_CODE = /\p{Cc}\[[\d;?]{0,32}[A-Za-z]/gu;
/** A piece of tree in UTF-8 that was taken for a Western code page. */
const GARBLED_TREE = /â[”\u0094]./g;
/** A line that stands for something left out: dots, a bracketed remark, or grep's separator. */
const ELISIONS = [
  /^[[(<{-]{0,3}\s?(?:\.{2,9}|(?:\. ){2,8}\.|…{1,3}|⋮|snip(?:ped)?|cut|etc\.?|and so on)\s?[\])>}-]{0,3}$/i,
  /^(?:[[(<]|\.{3}|…|-- ).{0,60}\b(?:more|omitted|removed|snip(?:ped)?|trimmed|truncated|skipped|elided|cut|left out|same|similar|other|etc)\b/i,
  /^(?:output |lines |rest )?(?:truncated|omitted|trimmed)$/i,
  /^--$/,
];
/** The same at the end of a line of a list. */
const TRAILING_ELISION = /\s(?:\.{3,9}|…|[[(](?:\.{3}|…)[\])]|etc\.?)\)?$/;
/** A line of a dump that could pass for a remark: `[0]: 'H264' (other)`. */
const NUMBERED = /^\[\d/;
/** Such marks may stand where a tree was. */
const IGNORED = /[^!-~]|[|`?]/;

/** What editors and web pages make of plain characters. */
const RESTYLED: readonly (readonly [RegExp, string])[] = [
  [/[‘’]|&#0?39;|&#x27;|&apos;/g, "'"],
  [/[“”]|&quot;/g, '"'],
  [/&gt;/g, '>'],
  [/&nbsp;|<\/?(?:p|br|pre|code) ?\/?>/g, ' '],
  [/(?<!\\)\\(?=[_[\]])/g, ''],
  [/×/g, 'x'],
  [/[–−]/g, '-'],
];

const isDigit = (code: number) => code >= 0x30 && code <= 0x39;
const KEPT = Array.from({ length: 128 }, (_, code) => !IGNORED.test(String.fromCharCode(code)));

export class Paste {
  /** What the patterns see. */
  readonly text: string;
  /** The first line that stands for something left out, such as `[...]`. */
  readonly elision: number | undefined;
  /** Where in `text` each such line starts. */
  readonly #elisions: number[] = [];
  readonly #source: string;
  /** Where in the source each character of `text` is. */
  readonly #places: Uint32Array;

  constructor(input: string | Uint8Array) {
    const plain = decode(input).replace(COLOR_CODE, '').replace(GARBLED_TREE, ' ');
    const unstyled = RESTYLED.reduce((text, [from, to]) => text.replace(from, to), plain);
    this.#source = unprefixed(unstyled).replace(MARGIN, '');
    this.#places = new Uint32Array(this.#source.length + 1);
    const kept = Buffer.alloc(this.#source.length);
    let [length, start] = [0, 0];
    for (const [number, line] of this.#source.split('\n').entries()) {
      const words = line.length < 200 ? line.replace(/[│├└─|]/g, '').trim() : '';
      if (!NUMBERED.test(words) && ELISIONS.some((pattern) => pattern.test(words))) {
        this.elision ??= number + 1;
        this.#elisions.push(length);
      }
      // A few digits alone on a line are the end of a number that was wrapped.
      let apart = !/^\d{1,9}$/.test(line);
      for (let column = 0; column < line.length; column++) {
        const code = line.charCodeAt(column);
        if (KEPT[code]) {
          const spaced = apart && isDigit(code) && isDigit(kept[length - 1] ?? 0);
          if (spaced) {
            this.#places[length] = start + column;
            kept[length++] = 0x20;
          }
          this.#places[length] = start + column;
          kept[length++] = code;
        }
        apart = !KEPT[code];
      }
      if (TRAILING_ELISION.test(line.slice(-32).trimEnd())) this.#elisions.push(length);
      start += line.length + 1;
    }
    this.#places[length] = this.#source.length;
    this.text = kept.toString('latin1', 0, length);
  }

  /**
   * Goes through the text once. Of two rules that match at one place, the earlier wins. `elided` is
   * called, in its turn, wherever the writer has marked that something is left out.
   */
  scan(rules: readonly Rule[], elided?: () => void): void {
    let passed = 0;
    const cursors = rules.map(([pattern, act]) => {
      const search = new RegExp(pattern, 'g');
      return { search, act, found: search.exec(this.text) };
    });
    for (let position = 0; ; ) {
      let first: { found: RegExpExecArray; act: Rule[1] } | undefined;
      for (const cursor of cursors) {
        if (cursor.found && cursor.found.index < position) {
          cursor.search.lastIndex = position;
          cursor.found = cursor.search.exec(this.text);
        }
        const { found, act } = cursor;
        if (found && (!first || found.index < first.found.index)) first = { found, act };
      }
      const next = first?.found.index ?? this.text.length;
      for (; (this.#elisions[passed] ?? Number.POSITIVE_INFINITY) <= next; passed++) elided?.();
      if (!first) return;
      first.act(first.found);
      position = endOf(first.found);
    }
  }

  /** A match with its spaces and line breaks, and `more` characters of `text` after it. */
  original(found: RegExpExecArray, more = 0): string {
    return this.#source.slice(
      this.#placeOf(found.index),
      this.#placeOf(Math.min(endOf(found) + more, this.text.length) - 1) + 1,
    );
  }

  /** The last 200 characters, as they were written, from place `start` of `text` up to a match. */
  between(start: number, found: RegExpExecArray): string {
    const end = this.#placeOf(found.index);
    return this.#source.slice(Math.max(this.#placeOf(start), end - 200), end);
  }

  /** What precedes a match on its line. */
  before(found: RegExpExecArray): string {
    const start = this.#placeOf(found.index);
    const text = this.#source.slice(Math.max(start - 200, 0), start);
    return text.slice(text.lastIndexOf('\n') + 1);
  }

  /** What follows a match on its line, as it was written. */
  after(found: RegExpExecArray): string {
    const end = this.#placeOf(endOf(found) - 1) + 1;
    return this.#source.slice(end, end + 200).split('\n', 1)[0] ?? '';
  }

  /** Whether the paste stops right after a match, without ending the line. */
  stopsAt(found: RegExpExecArray): boolean {
    return this.#placeOf(endOf(found) - 1) === this.#source.length - 1;
  }

  #placeOf(index: number): number {
    return this.#places[index] ?? 0;
  }
}

export function endOf(found: RegExpExecArray): number {
  return found.index + found[0].length;
}

/** Removes the space that a line break leaves between two digits. */
export function joined(text = ''): string {
  return text.replaceAll(' ', '');
}

/** Adds to a list that has a limit. */
export function append<Item>(list: Item[], item: Item, what: keyof typeof MOST): Item {
  checkCount(list.push(item), what);
  return item;
}

export function checkCount(count: number, what: keyof typeof MOST): void {
  if (count > MOST[what]) throw new InputError(`over the limit of ${MOST[what]} ${what} in a list`);
}

/** A prefix counts only where most lines have it: a few lines of a dump begin much alike. */
function unprefixed(text: string): string {
  const lines = text.match(/^./gm)?.length ?? 0;
  const prefix = PREFIXES.find((pattern) => (text.match(pattern)?.length ?? 0) > 0.75 * lines);
  return prefix ? text.replace(prefix, '') : text;
}

/** All that matters is ASCII, so a code page or a character cut in two does no harm. */
function decode(input: string | Uint8Array): string {
  const narrow = typeof input !== 'string' && !input.subarray(0, 64).includes(0);
  return decodeText(narrow ? new TextDecoder().decode(input) : input);
}
