import {
  type Agreement,
  type Conflict,
  modifierName,
  type Result,
  type Scenario,
} from '../../src/negotiation/index.js';
import { constraintsOf, needsOf } from '../../src/negotiation/needs.js';
import { paragraphs } from '../text.js';
import { renderLayout } from './picture.js';
import { renderTable } from './table.js';

/** The verdict, the table, the layout and the reasons. Pass the lines to `print`. */
export function renderResult(scenario: Scenario, result: Result): string[] {
  const { width, height } = scenario.request;
  return paragraphs([
    [result.ok ? renderVerdict(result) : `No agreement at ${width}x${height}`],
    renderTable(scenario, result),
    result.ok ? renderLayout(result) : [],
    renderReasons(result.ok ? 'Why not fewer copies:' : 'Why:', result.conflicts),
  ]);
}

export function renderVerdict(agreement: Agreement): string {
  const { width, height, format, modifier, count, size, allocator, copies } = agreement;
  const traits = [
    `${width}x${height} ${format} ${modifierName(modifier)}`,
    agreement.colorEncoding && `${agreement.colorEncoding} ${agreement.colorRange}`,
    agreement.protected && `protected as ${agreement.protected}`,
  ];
  const cost = ['no copy', '1 copy a frame'][copies] ?? `${copies} copies a frame`;
  return `${traits.filter(Boolean).join(', ')}: ${count} x ${size} bytes from ${allocator}, ${cost}`;
}

function renderReasons(title: string, conflicts: readonly Conflict[]): string[] {
  if (conflicts.length === 0) return [];
  return [title, ...conflicts.map(({ field, message }) => `  ${field}: ${message}`)];
}

/** For `--json`. A chosen set can list thousands of modifiers, so those are left out. */
export function jsonOf({ participants }: Scenario, result: Result): object {
  if (!result.ok) return result;
  const chosen = result.chosen.map(({ copies = 0, constraints = {} }, index) => ({
    participant: participants[index]?.name,
    copies,
    constraints: constraintsOf(needsOf(constraints)),
  }));
  return { ...result, chosen };
}
