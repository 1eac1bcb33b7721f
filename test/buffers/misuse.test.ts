// The slips and hazards of memory, one by one. test/faults/misuse.long.test.ts mixes them at random.
import { constants, ftruncateSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { InputError } from 'wlalloc';
import { loadFile } from 'wlalloc/allocators';
import { blit, createPixels, fill, InputFile, SharedBuffer } from 'wlalloc/devices';
import { OwnedFd } from 'wlalloc/wayland';
import { createReadOnlyMemfd, createSealedMemfd } from '../../src/sys/memfd.js';
import { ROOT, scratchDirectory, start } from '../support/cli.js';
import { checkForLeaks, sharedMappings } from '../support/leaks.js';
import { memfdBuffer, noise, noisyPixels, packed, paddedLayout } from '../support/pixels.js';

checkForLeaks();

const picture = { format: 'XRGB8888', width: 8, height: 4 };
const warnings = vi.spyOn(process, 'emitWarning').mockReturnValue();

function fileOf(contents: Uint8Array): string {
  const path = join(scratchDirectory(), 'file');
  writeFileSync(path, contents);
  return path;
}

test.each<[string, (given) => unknown]>([
  ['access: expected "read" or "write", not "rw"; "write" allows', (_) => _.buffer.access('rw')],
  ['access: expected "read" or "write", not undefined', (_) => _.buffer.access()],
  ['access: expected', (_) => _.buffer.isIdle('w')],
  ['callback: expected a function', (_) => _.buffer.whenIdle('read')],
  ['color: expected [red, green, blue]', (_) => fill(_.pixels, 'red' as never)],
  ['color: expected', (_) => fill(_.pixels, { r: 1, g: 2, b: 3 } as never)],
  ['color[2]: expected a number, not undefined', (_) => fill(_.pixels, [1, 2] as never)],
  ['rect.x: expected a number', (_) => fill(_.pixels, [0, 0, 0], picture as never)],
  ["target: expected the pixels that buffer.access('write')", (_) => fill(_.buffer, [0, 0, 0])],
  ["source: expected the pixels that buffer.access('read')", (_) => blit(_.nothing, _.pixels)],
  ['options.clip: expected an object', (_) => blit(_.pixels, _.pixels, { clip: [0, 0] as never })],
  ['target.planes[0].bytes: it was opened for reading', (_) => fill(_.read, [0, 0, 0])],
  ['target.planes[0].bytes: it was opened for reading', (_) => blit(_.pixels, { ..._.read })],
  ['target.planes[0].bytes: it was opened for reading', (_) => _.file.readPicture(_.read)],
  ['bytes: it was opened for reading', (_) => _.file.read(_.read.planes[0].bytes)],
  ['bytes: expected a Uint8Array, not 16', (_) => _.file.read(16)],
  [
    'options.signal: expected',
    (_) => _.file.readPicture(_.buffer, { signal: new AbortController() }),
  ],
  ['layout.format: expected', () => createPixels({ width: 1, height: 1 } as never)],
  ['layout.width: expected a number', () => createPixels({ ...picture, width: '8' as never })],
  ['fds[0]: expected an OwnedFd', (_) => new SharedBuffer(_.buffer.layout, [9 as never], false)],
  ['source: expected a path or a file descriptor', () => new InputFile(0.5)],
  ['path: expected a string', (_) => loadFile(_.nothing)],
])('a slip is named (%#): %s', async (message, slip) => {
  using buffer = memfdBuffer(picture);
  using file = new InputFile('/dev/zero');
  using pixels = buffer.access('write');
  using read = buffer.access('read');
  const outcome = (async () => await slip({ buffer, file, pixels, read }))();
  await expect(outcome).rejects.toThrow(InputError);
  await expect(outcome).rejects.toThrow(message);
});

test("a canvas's clamped bytes and a colour in a typed array are no slip", () => {
  const bytes = new Uint8ClampedArray(8 * 4 * 4);
  fill({ layout: picture, planes: [{ bytes, stride: 32 }] } as never, Buffer.of(1, 2, 3) as never);
  expect([...bytes.subarray(-4)]).toEqual([3, 2, 1, 255]);
});

test('close() does what disposing does', async () => {
  const path = fileOf(noise(9));
  const [buffer, file, loaded] = [memfdBuffer(picture), new InputFile(path), await loadFile(path)];
  const [pixels, view, idle] = [buffer.access('read'), loaded.read(), vi.fn<() => void>()];
  buffer.whenIdle('write', idle).close();
  await new Promise<void>((resolve) => buffer.whenIdle('write', resolve));
  for (const one of [pixels, buffer, file, view, loaded, pixels, buffer]) one.close();
  expect([pixels.planes[0].bytes.length, view.bytes.length, idle.mock.calls]).toEqual([0, 0, []]);
  expect(() => buffer.access('read')).toThrow('the buffer has been disposed');
  await expect(file.read(new Uint8Array(1))).rejects.toThrow('the file is closed');
});

describe('a write through read access', () => {
  // More than one part of those that are copied.
  const layout = paddedLayout({ format: 'R8', width: 1025, height: 2100 }, 0);
  const contents = noise(layout.sizes[0]);
  const FDS = {
    writable: () => OwnedFd.open(fileOf(contents), constants.O_RDWR),
    'read-only': () => OwnedFd.open(fileOf(contents), constants.O_RDONLY),
    'write-sealed': () => {
      // Before Linux 6.7, only a read-only descriptor of such a file can be mapped.
      using sealed = createReadOnlyMemfd('test', contents);
      return OwnedFd.open(`/proc/self/fd/${sealed.raw}`, constants.O_RDONLY);
    },
  };

  test.each(Object.keys(FDS))('leaves a %s file alone, and is gone afterwards', (kind) => {
    using buffer = new SharedBuffer(layout, [FDS[kind]()], false);
    const pixels = buffer.access('read');
    const { bytes } = pixels.planes[0];
    bytes[5] = ~contents[5];
    expect(contents.subarray(6).equals(bytes.subarray(6))).toBe(true);
    bytes.fill(7);
    const stored = Buffer.alloc(contents.length);
    readSync(buffer.fds[0].raw, stored, 0, stored.length, 0);
    expect(stored.equals(contents)).toBe(true);
    pixels.close();
    expect(contents.equals(bytes)).toBe(true);
    expect(warnings.mock.calls).toEqual([[expect.any(String), { code: 'WLALLOC_READ_ONLY' }]]);
  });

  test("does not hide a producer's later frames, even through a view that was kept", () => {
    using buffer = new SharedBuffer(layout, [createSealedMemfd('test', contents.length)], false);
    const first = buffer.access('read');
    first.close();
    first.planes[0].bytes[0] = 1;
    using second = buffer.access('read');
    writeSync(buffer.fds[0].raw, Buffer.of(2), 0, 1, 0);
    expect(second.planes[0].bytes[0]).toBe(2);
  });

  test('survives a file that has shrunk', () => {
    const raw = openSync(fileOf(contents), 'r+');
    using buffer = new SharedBuffer(layout, [new OwnedFd(raw)], false);
    using pixels = buffer.access('read');
    ftruncateSync(raw, 10);
    pixels.planes[0].bytes[0] = 1;
    expect(buffer.truncated).toBe(true);
  });

  test('leaves a loaded file as it was', async () => {
    using loaded = await loadFile(fileOf(contents));
    using spoilt = loaded.read();
    spoilt.bytes.fill(0);
    using view = loaded.read();
    expect(contents.equals(view.bytes)).toBe(true);
  });
});

describe('memory that goes during a read', () => {
  test('stays mapped until the thread has stopped', async () => {
    using file = new InputFile('/dev/zero');
    const buffer = memfdBuffer(picture);
    const reading = file.readPicture(buffer.access('write'));
    const before = sharedMappings();
    buffer.close();
    expect(sharedMappings()).toBe(before);
    await expect(reading).rejects.toThrow('disposed or transferred during a read');
  });

  test('is not written once it has been transferred', async () => {
    using file = new InputFile(fileOf(noise(99)));
    const bytes = new Uint8Array(99);
    const reading = file.read(bytes);
    const moved = structuredClone(bytes, { transfer: [bytes.buffer] });
    await expect(reading).rejects.toThrow('disposed or transferred during a read');
    expect(moved).toEqual(new Uint8Array(99));
  });
});

test('a picture in ordinary memory is read whole, at its strides, in several parts', async () => {
  const layout = { format: 'YUV420', width: 1999, height: 1801 };
  const target = noisyPixels(layout, 1, 3);
  const contents = Buffer.alloc(packed(target).length, noise(1021));
  using file = new InputFile(fileOf(contents));
  expect(await file.readPicture(target)).toBe(contents.length);
  expect(packed(target).equals(contents)).toBe(true);
});

describe('in a process of its own', () => {
  function run(body: string) {
    const script = `import { createSealedMemfd } from 'wlalloc/allocators';
      import { SharedBuffer } from 'wlalloc/devices';
      const size = 2 ** 23;
      const layout = { modifier: 0n, planes: [{ offset: 0, stride: size }], sizes: [size] };
      const buffer = new SharedBuffer(layout, [createSealedMemfd('test', size)], false);
      const { bytes } = buffer.access('read').planes[0];
      ${body}`;
    return start(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT }).finished;
  }

  test("a buffer can be closed under Node's own threads", async () => {
    const outcome = await run(`const { gzip } = await import('node:zlib');
      gzip(bytes, { chunkSize: size }, () => console.log('done'));
      buffer.close();`);
    expect(outcome).toMatchObject({ status: 0, stdout: 'done\n' });
  });

  test('faults that are not ours go where they went before', async () => {
    // A module with one page of memory, whose start function loads from address -1.
    const module = '0061736d010000000104016000000302010005030100010801000a0a010800417f2802001a0b';
    const outcome = await run(`await WebAssembly.instantiate(Buffer.from('${module}', 'hex'))
        .catch((error) => console.log(error.message));
      bytes[0] = 1;
      console.log('written');
      // ASan would report it, and so fail the run.
      process.kill(process.pid, process.env.WLALLOC_SANITIZE ? 'SIGKILL' : 'SIGSEGV');
      setTimeout(() => {}, 60_000);`);
    expect(outcome.stdout).toMatch(/out of bounds\nwritten/);
    expect(outcome.signal).toBe(process.env.WLALLOC_SANITIZE ? 'SIGKILL' : 'SIGSEGV');
  });
});
