import { constants, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cpu, SharedBuffer } from 'wlalloc/devices';
import { OwnedFd } from '../../src/sys/fd.js';
import { checkForLeaks } from '../support/leaks.js';
import { memfdBuffer } from '../support/pixels.js';

checkForLeaks();

const request = { width: 16, height: 16, formats: ['NV12'] };
const picture = { width: 16, height: 16, format: 'NV12' };

function whyNot(buffer, usage) {
  const party = cpu.participant(request, [usage]);
  return party.tryImport!(buffer, party.sets[0], 'memfd');
}

function reopened(buffer, flags, layout = {}) {
  const fd = OwnedFd.open(`/proc/self/fd/${buffer.fds[0].raw}`, flags);
  return new SharedBuffer({ ...buffer.layout, ...layout }, [fd], false);
}

test('offers the requested formats, linear, for CPU usages only', () => {
  expect(cpu.participant(request).sets).toEqual([{ formats: ['NV12'], modifiers: [0n] }]);
  expect(cpu.participant(request).usage).toEqual(['cpu-read', 'cpu-write']);
  expect(cpu.support(['cpu-read']).formats).toContain('P010');
  expect(cpu.participant(request, ['cpu-read', 'display']).sets).toEqual([]);
  expect(cpu.support(['render']).formats).toEqual([]);
});

test('maps a buffer for the access that the usage needs', () => {
  using buffer = memfdBuffer(picture);
  using readOnly = reopened(buffer, constants.O_RDONLY);
  expect(whyNot(buffer, 'cpu-write')).toBeUndefined();
  expect(whyNot(readOnly, 'cpu-read')).toBeUndefined();
  expect(whyNot(readOnly, 'cpu-write')).toMatch(/^cannot map it to write: EACCES/);
});

test('keeps the mapping that it tried, for the first access', () => {
  const mappings = () => readFileSync('/proc/self/maps', 'latin1').split('/memfd:').length;
  const before = mappings();
  {
    using buffer = memfdBuffer(picture);
    whyNot(buffer, 'cpu-write');
    expect(mappings()).toBe(before + 1);
    using _pixels = buffer.access('write');
    expect(mappings()).toBe(before + 1);
  }
  expect(mappings()).toBe(before);
});

test('refuses protected and tiled buffers', () => {
  using buffer = memfdBuffer(picture);
  using secure = reopened(buffer, constants.O_RDWR, { protected: 'secure-video' });
  using tiled = reopened(buffer, constants.O_RDWR, { modifier: 0x0100000000000001n });
  expect(whyNot(secure, 'cpu-read')).toMatch(/protected/);
  expect(whyNot(tiled, 'cpu-read')).toMatch(/linear/);
});
