import { expect, test } from 'vitest';
import { FORMATS } from 'wlalloc';

test("libwlalloc's table of formats is the solver's", async () => {
  const rows = FORMATS.map(({ code, linear, planes }) => {
    const groups = planes.map(({ bytes, width, height }) => `{${bytes}, ${width}, ${height}}`);
    return `{"${code.padEnd(4)}", ${linear}, {${groups.join(', ')}}},\n`;
  });
  const heading =
    '// The table of src/negotiation/formats.ts. To rewrite it: npx vitest run test/c/formats --update\n';
  await expect(heading + rows.join('')).toMatchFileSnapshot('../../native/libwlalloc/formats.inc');
});
