import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readDisplayDump } from 'wlalloc/devices';
import { explainFiles } from '../../cli/explain/inputs.js';
import { MOST } from '../../src/dumps/dump.js';
import { readMachine, stringifyMachine } from '../../src/dumps/machine.js';
import { explain } from './reports.js';

// Users keep such files, so this one is never edited. A new version gets a new file beside it.
const PATH = new URL('recorded/machine-v1.json', import.meta.url).pathname;
const SAVED = readFileSync(PATH, 'utf8');

function changed(change: (machine) => unknown): string {
  const machine = JSON.parse(SAVED);
  change(machine);
  return JSON.stringify(machine);
}

test('a saved dump of version 1 opens whole', async () => {
  expect(await explain(SAVED)).toMatchObject({
    summary: 'Yes: it scans out with no copy, as NV12 at 29.97 frames a second.',
    memoryAssumed: false,
    result: {
      allocator: 'reserved',
      count: 7,
      rows: 1088,
      planes: [{ stride: 2048 }, { offset: 2048 * 1088 }],
      colorEncoding: 'bt601',
      colorRange: 'full',
    },
    devices: [
      { node: '/dev/video3', passedOver: ['/dev/video4: it captures no video'] },
      {
        configuration: ['contiguous'],
        read: expect.arrayContaining(['planes that take NV12 LINEAR: 31']),
      },
    ],
  });
  expect(JSON.parse(stringifyMachine(JSON.parse(SAVED)))).toEqual(JSON.parse(SAVED));
  expect(readDisplayDump(SAVED).display.planes).toMatchObject([{ id: 31 }]);
});

test("the machine's allocators are all that there are", async () => {
  const { scanout, summary } = await explain(
    changed(({ displays }) => displays[0].allocators.pop()),
  );
  expect({ scanout, summary }).toEqual({
    scanout: 'no',
    summary: expect.stringContaining('contiguous'),
  });
});

test('at a size that the driver was not asked about, padding is a condition', async () => {
  expect((await explain('704x576', SAVED)).summary).toMatch(
    /^Only if camera can pad its rows from 704 to 768/,
  );
});

test('it is read from a fence, and with keys that a later release adds', async () => {
  const later = changed((machine) => Object.assign(machine.displays[0].description, { depth: 3 }));
  expect((await explain(`Here is mine:\n\`\`\`json\n${later}\n\`\`\`\n`)).scanout).toBe('yes');
});

test.each(
  [
    [changed((machine) => (machine.version = 2)), 'of version 2, and only version 1'],
    [
      changed(({ displays }) => (displays[0].description.planes[0].type = 7)),
      'displays[0].description.planes[0].type',
    ],
    [
      changed(({ cameras: [one] }) => (one.probes = Array(MOST.probes + 1).fill(one.probes[0]))),
      `limit of ${MOST.probes}`,
    ],
    [changed((machine) => (machine.cameras = machine.displays = [])), 'no camera or display'],
    [SAVED.slice(0, 900), 'not valid JSON'],
    [SAVED.padEnd((16 << 20) + 1), '16 MiB'],
  ].map((pair, index) => [index, ...pair]),
)('%i is refused with its cause', (_, text, cause) => {
  expect(() => readMachine(text as string)).toThrow(cause as string);
});

test.each([
  ['/dev/video4', 'it captures no video'],
  ['/dev/video9', 'they have /dev/video3, /dev/dri/card1'],
])('the node %s cannot be chosen', async (node, cause) => {
  await expect(explainFiles([PATH], {}, { node: [node] })).rejects.toThrow(cause);
});
