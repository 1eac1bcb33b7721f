// What belongs to another program is left alone. No guest has a desktop, or a driver that lets this pass.
import { afterEach, expect, test, vi } from 'vitest';
import { openOnSeat } from '../../src/devices/kms/seat.js';
import { selectInput } from '../../src/devices/v4l2/input.js';
import { ioctls } from '../../src/devices/v4l2/ioctls.js';

const machine = vi.hoisted(() => ({ seatOpen: vi.fn(), rememberKeyboard: vi.fn() }));
vi.mock('../../src/sys/addon.js', async (real) => ({ ...(await real()), drmAddon: () => machine }));
vi.mock('../../src/devices/kms/console.js', () => machine);
vi.mock('../../src/devices/v4l2/queue.js', async (real) => ({
  ...(await real()),
  checkIdle() {
    throw new Error('EBUSY');
  },
}));

afterEach(() => void vi.restoreAllMocks().unstubAllEnvs());

test.each([
  ['free', () => {}, 1],
  ["out of reach or a desktop's", undefined, 0],
])('a seat is asked for only with a free console: this one is %s', (_, restore, asked) => {
  vi.stubEnv('LIBSEAT_BACKEND', 'seatd');
  machine.seatOpen.mockClear();
  machine.rememberKeyboard.mockReturnValue(restore);
  openOnSeat('card', vi.fn(), vi.fn());
  expect(machine.seatOpen).toHaveBeenCalledTimes(asked);
});

test('the input of a busy camera is not switched', () => {
  vi.spyOn(ioctls, 'v4l2EnumInput').mockImplementation((_, index) => [{}, {}][index]);
  vi.spyOn(ioctls, 'v4l2GetInput').mockReturnValue(0);
  const switched = vi.spyOn(ioctls, 'v4l2SetInput').mockReturnValue();
  expect(() => selectInput({ fd: { raw: -1 }, path: 'camera' }, 1)).toThrow('EBUSY');
  expect(switched).not.toHaveBeenCalled();
});
