import { VIDEO_FORMATS } from '../../src/dumps/answer/attempt.js';
import type {
  Agreement,
  CapabilitySet,
  Constraints,
  Participant,
  Result,
  Scenario,
  Usage,
} from '../../src/negotiation/index.js';
import { modifierName } from '../../src/negotiation/modifiers.js';
import { printable } from '../../src/sys/printable.js';
import { columns, paragraphs, widthOf } from '../text.js';

/** Parties side by side before the table continues below. */
const PARTIES_ACROSS = 4;
const CELL_WIDTH = 28;
const ITEMS_SHOWN = 4;

interface Column {
  readonly title: string;
  readonly cells: ReadonlyMap<string, string>;
}

/**
 * A column for each party, then the merged result. With an agreement a column shows the party's
 * chosen set; without one, all that its sets take, with `|` between alternatives.
 */
export function renderTable(
  { participants }: Scenario,
  result: Result,
  width = widthOf(),
): string[] {
  const order = result.ok ? [result.format, ...VIDEO_FORMATS] : VIDEO_FORMATS;
  const parties = participants.map((party, index) =>
    partyColumn(party, result.ok ? result.chosen.slice(index, index + 1) : party.sets, order),
  );
  const merged = result.ok ? [mergedColumn(result)] : [];
  const labels = new Set([...parties, ...merged].flatMap(({ cells }) => [...cells.keys()]));
  const blocks: string[][] = [];
  for (let first = 0; first < parties.length; first += PARTIES_ACROSS) {
    const end = first + PARTIES_ACROSS;
    blocks.push(
      block(
        [...labels],
        [...parties.slice(first, end), ...(end >= parties.length ? merged : [])],
        width,
      ),
    );
  }
  return paragraphs(blocks);
}

function block(labels: readonly string[], parties: readonly Column[], width: number): string[] {
  const used = labels.filter((label) => parties.some(({ cells }) => cells.get(label)));
  const rows = [
    ['', ...parties.map(({ title }) => title)],
    ...used.map((label) => [label, ...parties.map(({ cells }) => cells.get(label) || '-')]),
  ];
  return columns(
    rows.map((row) => row.map(fitted)),
    width,
  );
}

function fitted(cell: string): string {
  const text = printable(cell);
  return text.length > CELL_WIDTH ? `${text.slice(0, CELL_WIDTH - 3)}...` : text;
}

function partyColumn(
  { name, usage = [], buffers = {} }: Participant,
  sets: readonly CapabilitySet[],
  order: readonly string[],
): Column {
  const formats = [...new Set(sets.flatMap((set) => set.formats ?? 'any'))];
  // A list that is cut short shows the agreed format, and then those that matter for video.
  const cut = formats.length > ITEMS_SHOWN;
  const useful = cut ? order.filter((format) => formats.includes(format)) : [];
  const modifiers = sets.flatMap<bigint | 'any'>((set) => set.modifiers ?? 0n);
  const cells = new Map([
    ['usage', usage.map(usageName).join(' ')],
    ['formats', few([...useful, ...formats], String)],
    ['modifiers', few(modifiers, (one) => (one === 'any' ? one : modifierName(one)))],
    ['copies', alternatives(sets.map(({ copies = 0 }) => String(copies)))],
    [
      'buffers',
      Object.entries(buffers)
        .map(([need, count]) => `${need} ${count}`)
        .join(', '),
    ],
    [
      'capabilities',
      alternatives(sets.map(({ capabilities }) => String(capabilities?.length || '-'))),
    ],
  ]);
  for (const field of new Set(sets.flatMap(({ constraints = {} }) => Object.keys(constraints)))) {
    cells.set(
      field,
      alternatives(sets.map((set) => valueText(set.constraints?.[field as keyof Constraints]))),
    );
  }
  return { title: name, cells };
}

function mergedColumn({
  format,
  modifier,
  copies,
  count,
  capabilities,
  constraints,
}: Agreement): Column {
  const cells = new Map([
    ['formats', format],
    ['modifiers', modifierName(modifier)],
    ['copies', String(copies)],
    ['buffers', String(count)],
    ['capabilities', String(capabilities.length || '')],
  ]);
  for (const field of Object.keys(constraints)) {
    cells.set(field, valueText(constraints[field as keyof Constraints]));
  }
  return { title: 'merged', cells };
}

function usageName(usage: Usage): string {
  if (typeof usage === 'string') return usage;
  if ('vendor' in usage) return `0x${usage.vendor.toString(16)}:${usage.name}`;
  return usage.rotations ? `display(${usage.rotations.join(',')})` : 'display';
}

function valueText(value: Constraints[keyof Constraints]): string {
  if (value === undefined || value === false) return '-';
  if (typeof value === 'object') return value.join(' ') || 'none';
  return value === true ? 'yes' : String(value);
}

function alternatives(texts: readonly string[]): string {
  const joined = [...new Set(texts)].join(' | ');
  return joined === '-' ? '' : joined;
}

/** As many as fit in a cell, and a count of the rest. */
function few<Item>(items: readonly Item[], nameOf: (item: Item) => string): string {
  const distinct = [...new Set(items)];
  const names = distinct.slice(0, ITEMS_SHOWN).map(nameOf);
  while (names.length > 1 && names.join(' ').length > CELL_WIDTH - 6) names.pop();
  const rest = distinct.length - names.length;
  return [...names, ...(rest > 0 ? [`+${rest}`] : [])].join(' ');
}
