import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { createPixels, InputFile } from 'wlalloc/devices';
import { ROOT, scratchDirectory, start } from '../support/cli.js';
import { scratchFifo } from '../support/fifo.js';
import { checkForLeaks, sharedMappings } from '../support/leaks.js';
import { contentsOf, memfdBuffer, noise, noisyPixels, packed } from '../support/pixels.js';

checkForLeaks();

// More rows than one readv takes, and more bytes than a pipe holds.
const picture = { format: 'YUV420', width: 99, height: 1101 };
const frame = packed(noisyPixels(picture));

function fileOf(...parts: Uint8Array[]) {
  const path = join(scratchDirectory(), 'input');
  writeFileSync(path, Buffer.concat(parts));
  return new InputFile(path);
}

test.each([0, 29])('reads into a buffer with %i bytes of padding', async (padding) => {
  using file = fileOf(noise(7), frame, frame.subarray(0, 1000));
  using buffer = memfdBuffer(picture, padding);
  expect(file.size).toBe(1007 + frame.length);
  expect(await file.read(new Uint8Array(7))).toBe(7);
  expect(await file.readPicture(buffer)).toBe(frame.length);
  expect(contentsOf(buffer).equals(frame)).toBe(true);
  using pixels = buffer.access('read');
  expect(pixels.planes[0].bytes.subarray(99, 99 + padding)).toEqual(new Uint8Array(padding));
  expect(await file.readPicture(buffer)).toBe(1000);
  expect(await file.readPicture(buffer)).toBe(0);
});

test('a position leaves the offset alone', async () => {
  using file = fileOf(Buffer.from('head'), frame);
  const [pixels, head] = [createPixels(picture), Buffer.alloc(4)];
  await file.readPicture(pixels, { position: 4 });
  await file.read(head);
  expect(packed(pixels).equals(frame)).toBe(true);
  expect(head.toString()).toBe('head');
  await expect(file.read(head, { position: -1 })).rejects.toThrow('-1 is not a position');
});

test('goes on where a long read was split', async () => {
  const contents = Buffer.alloc(33 * 2 ** 20, noise(1021));
  using file = fileOf(noise(3), contents);
  const bytes = Buffer.alloc(contents.length);
  expect(await file.read(bytes, { position: 3 })).toBe(bytes.length);
  expect(bytes.equals(contents)).toBe(true);
});

test('waits for the first writer of a named pipe', async () => {
  const path = scratchFifo();
  using file = new InputFile(path);
  using buffer = memfdBuffer(picture, 29);
  const reading = file.readPicture(buffer);
  start('sh', ['-c', 'exec cat >"$0"', path]).child.stdin!.end(frame);
  expect(await reading).toBe(frame.length);
  expect(contentsOf(buffer).equals(frame)).toBe(true);
  expect(await file.readPicture(buffer)).toBe(0);
});

test('stalled pipes leave the thread pool free', async () => {
  const paths = Array.from({ length: 8 }, scratchFifo);
  const files = paths.map((path) => new InputFile(path));
  const reads = files.map((file) => file.read(new Uint8Array(5)));
  await stat(ROOT);
  for (const path of paths) await writeFile(path, 'hello');
  expect(await Promise.all(reads)).toEqual(Array(8).fill(5));
  for (const file of files) file[Symbol.dispose]();
});

const STOPS = [
  ['signal', /enough/],
  ['buffer', /the buffer was disposed/],
  ['file', /the file was closed/],
] as const;

test.each(STOPS)('the %s stops a read that has stalled', async (stop, message) => {
  const path = scratchFifo();
  const writer = openSync(path, 'r+');
  using file = new InputFile(path);
  using buffer = memfdBuffer(picture);
  const controller = new AbortController();
  const reading = file.readPicture(buffer, { signal: controller.signal });
  writeSync(writer, frame.subarray(0, 100));
  await vi.waitFor(() => expect(contentsOf(buffer)[99]).toBe(frame[99]), { timeout: 30_000 });
  await expect(file.read(new Uint8Array(1))).rejects.toThrow('another read');
  if (stop === 'signal') controller.abort(new Error('enough'));
  else ({ file, buffer })[stop][Symbol.dispose]();
  await expect(reading).rejects.toThrow(message);
  closeSync(writer);
});

test('a buffer stays mapped until the thread that fills it has stopped', async () => {
  using file = fileOf(frame);
  const before = sharedMappings();
  const buffer = memfdBuffer(picture);
  const reading = file.readPicture(buffer);
  buffer[Symbol.dispose]();
  expect(sharedMappings()).toBe(before + 1);
  await expect(reading).rejects.toThrow('the buffer was disposed');
  expect(sharedMappings()).toBe(before);
  await expect(file.readPicture(buffer)).rejects.toThrow('the buffer has been disposed');
});

test('a worker can end in the middle of a read', async () => {
  const script = `import(${JSON.stringify(`${ROOT}/dist/src/public/devices.js`)}).then(async (devices) => {
    const { parentPort, workerData } = require('node:worker_threads');
    const [file, bytes] = [new devices.InputFile(workerData), new Uint8Array(2 ** 26)];
    parentPort.postMessage('reading');
    for (;;) await file.read(bytes);
  })`;
  const main = `const worker = new worker_threads.Worker(process.argv[1], { eval: true, workerData: '/dev/zero' });
    worker.once('message', () => worker.terminate());`;
  const outcome = await start(process.execPath, ['-e', main, script]).finished;
  expect(outcome).toMatchObject({ status: 0, stderr: '' });
});

test('a stalled standard input does not block exit', async () => {
  const script = `import { InputFile } from 'wlalloc/devices';
    process.on('SIGTERM', () => process.exit(7));
    const input = new InputFile(0);
    await input.read(new Uint8Array(1));
    input.read(new Uint8Array(9));
    console.log('reading');`;
  const program = start(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
  program.child.stdin!.write('ab');
  await program.shows(/reading/);
  program.child.kill('SIGTERM');
  expect((await program.finished).status).toBe(7);
});
