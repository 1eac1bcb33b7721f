import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory, wlalloc } from '../support/cli.js';
import { driverInfo, drmInfo, drmInfoJson, WEBCAM } from './samples.js';

const FILES = {
  camera: Buffer.from(`\ufeff${WEBCAM}`, 'utf16le'),
  headless: WEBCAM.slice(WEBCAM.indexOf('[0]')),
  display: drmInfo({ driver: 'vc4' }),
  json: drmInfoJson(),
  metadata: driverInfo('uvcvideo', '0x04a00000'),
  prose: 'It does not work.\n',
  config: JSON.stringify({ drivers: { vc4: { strideAlign: 512 } } }),
  scenario: JSON.stringify({
    request: { width: 640, height: 480 },
    participants: [{ name: 'encoder', sets: [{ constraints: { heightAlign: 64 } }] }],
  }),
};

function explain(command: string) {
  const cwd = scratchDirectory();
  for (const [name, contents] of Object.entries(FILES)) writeFileSync(join(cwd, name), contents);
  return wlalloc(['explain', ...command.split(' ')], { cwd });
}

test('the text starts with the answer, and ends with what it rests on', async () => {
  const { status, stdout } = await explain('--size 640x480 display camera');
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Yes: .*\n\n640x480 YUYV LINEAR/);
  expect(stdout).toMatch(
    /physically contiguous.*display: \/dev\/dri\/card0 \(vc4\), from drm_info in display\n {2}read .*\n {2}driver table +needs contiguous.*\n {2}unknown /s,
  );
});

test('a scenario, dumps and the configuration join', async () => {
  const { stdout } = await explain('headless scenario display --config config --json');
  expect(JSON.parse(stdout)).toMatchObject({
    scanout: 'yes',
    rows: 512,
    planes: [{ stride: 1536 }],
    devices: [{ file: 'headless' }, { configuration: ['strideAlign 512'] }],
  });
});

test('no shared format is status 1', async () => {
  const { status, stdout } = await explain('--size 1920x1080 camera json --json');
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    ok: false,
    scanout: 'no',
    devices: [{ tool: 'v4l2-ctl' }, { tool: 'drm_info -j' }],
  });
});

test.each([
  ['camera display', /give --size WxH/],
  ['--size 8x8 metadata display', /metadata: uvcvideo: it is a metadata node/],
  ['--size 8x8 prose', /prose: not a scenario, nor the output of drm_info/],
])('%s is status 2 and one line', async (command, message) => {
  const { status, stdout, stderr } = await explain(command);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
});
