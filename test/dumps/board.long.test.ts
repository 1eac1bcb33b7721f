import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from 'wlalloc/wayland';
import { App, RED } from '../compositor-demo/stage.js';
import { open } from '../compositor-demo/support.js';
import { scratchDirectory, startWlalloc } from '../support/cli.js';
import { drmInfo, WEBCAM } from './samples.js';

function serve(contents: string, ...args: string[]) {
  const directory = scratchDirectory();
  writeFileSync(join(directory, 'board'), contents);
  const options = { cwd: directory, env: { XDG_RUNTIME_DIR: directory } };
  const command = [
    'compositor',
    '--socket',
    'demo',
    '--refresh',
    '0',
    '--display',
    'board',
    '--json',
  ];
  return { directory, ...startWlalloc([...command, ...args], options) };
}

const scenario = (name) =>
  JSON.stringify({
    request: { width: 1, height: 1 },
    participants: [{ name, sets: [{ formats: ['YUYV'], constraints: { strideAlign: 16 } }] }],
  });

test.each([
  ['a stride that the driver table allows', drmInfo(), 'YUYV', 32, 1],
  ['one that it does not', drmInfo(), 'YUYV', 24, 0],
  ['a format of the cursor alone', drmInfo(), 'UYVY', 32, 0],
  [
    'a memfd, where contiguous memory would be needed',
    drmInfo({ driver: 'vc4', prime: 0 }),
    'YUYV',
    24,
    1,
  ],
  ["a scenario's display", scenario('display'), 'YUYV', 24, 1],
  ["a stride against a scenario's display", scenario('display'), 'YUYV', 20, 0],
])('%s', async (_, contents, format, width, onPlane) => {
  const server = serve(contents);
  await server.shows(/listening/);
  using stage = await open();
  using display = connect(join(server.directory, 'demo'));
  const app = new App(stage, undefined as never, display, await display.registry());
  await app.window(app.buffer(width, 8, RED, format));
  server.child.kill('SIGINT');
  const { frames } = JSON.parse((await server.finished).stdout);
  expect(frames).toMatchObject({ presented: 1, onPlane, composited: 1 - onPlane });
});

test.each([
  [WEBCAM, [], 'board: it describes a camera'],
  [scenario('encoder'), [], 'board: no participant is named display'],
  [drmInfo(), ['--output', 'kms'], 'for the headless output'],
])('%# is refused', async (contents, args, message) => {
  const { status, stderr } = await serve(contents, ...args).finished;
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining(message) });
});
