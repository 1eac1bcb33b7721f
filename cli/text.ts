import { printable } from '../src/sys/printable.js';

/** The lines of each part that has any, with an empty line between parts. */
export function paragraphs(parts: readonly (readonly string[])[]): string[] {
  return parts.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])).slice(1);
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** A file or a pipe has no edge, so that a script finds each fact on one line. */
export function widthOf(stream: NodeJS.WriteStream = process.stdout): number {
  return (stream.isTTY && stream.columns) || Number.POSITIVE_INFINITY;
}

/** Breaks between words. A word that is longer than a line stays whole, since it may be a path. */
function wrap(text: string, width: number): string[] {
  if (text.length <= width) return [text];
  const lines: string[] = [];
  let line = '';
  for (const word of text.match(/ *[^ ]+/g) ?? []) {
    if (line === '' || line.length + word.length <= width) line += word;
    else {
      lines.push(line);
      line = word.trimStart();
    }
  }
  return [...lines, line];
}

/** The least room beside a label in which its text still reads as sentences. */
const MIN_TEXT_WIDTH = 24;

/** Breaks a long line. After a label and two spaces or more, the text stays in its column. */
export function fold(line: string, width: number): string[] {
  if (line.length <= width) return [line];
  const indent = /^ */.exec(line)?.[0] ?? '';
  const label = /^ *\S.*? {2,}/.exec(line)?.[0] ?? indent;
  const hanging = (start: string, margin: number, text: string) =>
    wrap(text, width - margin).map((part, index) => (index ? '' : start).padEnd(margin) + part);
  const text = line.slice(label.length);
  if (label !== '' && width - label.length >= MIN_TEXT_WIDTH)
    return hanging(label, label.length, text);
  if (label.trim() === '') return hanging('', Math.min(indent.length, 4), text);
  return [label.trimEnd(), ...hanging('', Math.min(indent.length + 2, 4), text)];
}

type Rows = readonly (readonly string[])[];

const GAP = '  ';
/** A cell of up to this many characters is never broken to make room for another column. */
const MIN_CELL_WIDTH = 18;

/**
 * The rows with their cells lined up, within `width`. Long cells are broken between words. If that is
 * not enough, the table continues below, with its first column again.
 */
export function columns(rows: Rows, width = widthOf()): string[] {
  const cells = rows.map((row) => row.map(printable));
  const count = cells[0]?.length ?? 0;
  const measure = (of: (cell: string) => number) =>
    Array.from({ length: count }, (_, index) =>
      cells.reduce((most, row) => Math.max(most, of(row[index] ?? '')), 0),
    );
  const widths = measure(({ length }) => length);
  const least = measure((cell) =>
    Math.max(...wrap(cell, MIN_CELL_WIDTH).map(({ length }) => length)),
  );
  const across = (some: readonly number[]) =>
    some.reduce((sum, one) => sum + GAP.length + one, -GAP.length);

  let fitting = count;
  while (fitting > 2 && across(least.slice(0, fitting)) > width) fitting--;
  if (fitting < count) {
    const left = cells.map((row) => row.slice(0, fitting));
    const right = cells.map((row) => row.toSpliced(1, fitting - 1));
    const filled = right.filter((row) => row.slice(1).some(Boolean));
    return paragraphs([columns(left, width), columns(filled, width)]);
  }
  while (across(widths) > width) {
    const spare = widths.map((one, index) => one - (least[index] ?? 0));
    const most = Math.max(...spare);
    if (most <= 0) break;
    widths[spare.indexOf(most)] = (widths[spare.indexOf(most)] ?? 0) - 1;
  }
  return cells.flatMap((row) => linesOf(row, widths));
}

function linesOf(row: readonly string[], widths: readonly number[]): string[] {
  const parts = widths.map((width, index) => wrap(row[index] ?? '', width));
  return Array.from({ length: Math.max(...parts.map(({ length }) => length)) }, (_, line) =>
    parts
      .map((part, index) => (part[line] ?? '').padEnd(widths[index] ?? 0))
      .join(GAP)
      .trimEnd(),
  );
}
