import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory, wlalloc } from '../support/cli.js';

const BOARD = `trying to open device 'homemade'...done
Planes:
id\tcrtc\tfb\tCRTC x,y\tx,y\tgamma size\tpossible crtcs
31\t0\t0\t0,0\t\t0,0\t0       \t0x00000001
  formats: NV12 XR24
  props:
\t7 type:
\t\tflags: immutable enum
\t\tenums: Overlay=0 Primary=1 Cursor=2
\t\tvalue: 1
`;

test('the report says so when a plane has no colour properties and its driver is not known', async () => {
  const board = join(scratchDirectory(), 'board');
  writeFileSync(board, BOARD);
  const { stdout } = await wlalloc(['demo', `--display=${board}`, '--size=64x64', '--frames=1']);
  expect(stdout).toMatch(
    /^colours +not assured: virtual primary 31 cannot be told that the NV12 /m,
  );
});
