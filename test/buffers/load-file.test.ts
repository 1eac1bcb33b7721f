import { fstatSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from 'wlalloc';
import { loadFile } from 'wlalloc/allocators';
import { scratchDirectory } from '../support/cli.js';
import { scratchFifo } from '../support/fifo.js';
import { checkForLeaks } from '../support/leaks.js';
import { noise } from '../support/pixels.js';

checkForLeaks();

const LARGE = 33 * 2 ** 20 + 123;

function fileOf(size: number) {
  const path = join(scratchDirectory(), 'input');
  const contents = Buffer.alloc(size, noise(4099));
  writeFileSync(path, contents);
  return { path, contents };
}

test.each([1, 4095, 4096, 4097, LARGE])('loads %i bytes, either way', async (size) => {
  const { path, contents } = fileOf(size);
  for (const direct of [true, false]) {
    using loaded = await loadFile(path, { direct });
    using view = loaded.read();
    expect(contents.equals(view.bytes)).toBe(true);
    expect(loaded.size).toBe(size);
    expect(loaded.direct && !direct).toBe(false);
    expect(fstatSync(loaded.fd.raw).size % 4096).toBe(0);
    expect(loaded.dmabuf).toBe(loaded.reason === undefined);
  }
});

test('refuses what it cannot load, and says why', async () => {
  const refuses = (loading, message) =>
    expect(loading).rejects.toSatisfy(
      (error) => error instanceof InputError && error.message.includes(message),
    );
  await refuses(loadFile(fileOf(0).path), 'it is empty');
  await refuses(loadFile(scratchFifo()), 'not a regular file');
  await refuses(loadFile(scratchDirectory()), 'not a regular file');
  const { path } = fileOf(101);
  (await loadFile(path, { maxBytes: 101 }))[Symbol.dispose]();
  await refuses(loadFile(path, { maxBytes: 100 }), '101 bytes are over the limit of 100');
  truncateSync(path, 2 ** 43);
  await refuses(loadFile(path), 'over the limit');
  await expect(loadFile(`${path}.gone`)).rejects.toMatchObject({ code: 'ENOENT' });
});

test('notices a file that shrinks during the load', async () => {
  const { path } = fileOf(LARGE);
  const loading = loadFile(path);
  truncateSync(path, 5000);
  await expect(loading).rejects.toThrow('it ended before its stated size');
});

test('can be aborted', async () => {
  const controller = new AbortController();
  const loading = loadFile(fileOf(LARGE).path, { signal: controller.signal });
  controller.abort(new Error('enough'));
  await expect(loading).rejects.toThrow('enough');
});
