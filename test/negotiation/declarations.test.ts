import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configSchema } from '../../src/config/file.js';
import { CONSTRAINTS } from '../../src/negotiation/constraints/table.js';
import { scenarioSchema } from '../../src/negotiation/scenario-file.js';
import { ROOT } from '../support/cli.js';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const declared = Object.entries(CONSTRAINTS).sort(([, a], [, b]) => a.record - b.record);

test.each([
  ['config', configSchema],
  ['scenario', scenarioSchema],
])('the %s schema is what npm run generate writes', (name, schema) => {
  expect(JSON.parse(read(`schema/${name}.schema.json`))).toEqual(schema());
});

function payloadOf(schema): string {
  if (schema.items)
    return schema.items.enum ? 'mask' : schema.items.type === 'string' ? 'string...' : 'word...';
  return { integer: 'number', string: 'string' }[schema.type] ?? 'flag';
}

test("the XML gives every constraint's record, payload and merge", () => {
  const [table] = /name="add_sets".*?<\/description>/s.exec(read('protocol/wlalloc-v1.xml'))!;
  const rows = [...table.matchAll(/^ +(\d+) (\w+) +(\S+) (.*) (\w+)$/gm)]
    .map(([, record, field, payload, meaning, merge]) => [
      Number(record),
      field,
      payload,
      meaning!.includes('not 0'),
      merge,
    ])
    .filter(([record]) => Number(record) >= 64);
  expect(rows).toEqual(
    declared.map(([field, { record, type, merge }]) => {
      const { schema } = type.shape;
      return [
        record,
        field,
        payloadOf(schema),
        schema!.minimum === 1 && schema!.maximum !== 64,
        merge.name,
      ];
    }),
  );
});

test("the manual gives every constraint's merge", () => {
  const [table] = /^\| Constraint .*?\n\n/ms.exec(read('docs/negotiation.md'))!;
  const rows = [...table.matchAll(/^\| (`.*?) +\| (\w+) /gm)].flatMap(([, fields, merge]) =>
    fields!.split(', ').map((field) => `${field} ${merge}`),
  );
  expect(rows.sort()).toEqual(
    declared.map(([field, { merge }]) => `\`${field}\` ${merge.name}`).sort(),
  );
});
