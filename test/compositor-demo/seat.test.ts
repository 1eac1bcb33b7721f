import { expect, test, vi } from 'vitest';
import { WlDataDeviceManager, WlSeat } from 'wlalloc/wayland';
import { open } from './support.js';

test.each([1, 8])('a seat of version %i has no devices', async (version) => {
  using stage = await open();
  const events = { name: vi.fn(), capabilities: vi.fn() };
  stage.app.registry.bind(WlSeat, { version }).on(events);
  expect(await stage.app.error()).toBeUndefined();
  expect(events.capabilities.mock.calls).toEqual([[0]]);
  expect(events.name.mock.calls).toEqual(version === 1 ? [] : [['seat0']]);
});

test.each(['getPointer', 'getKeyboard', 'getTouch'])('%s is an error', async (request) => {
  using stage = await open();
  stage.app.registry.bind(WlSeat)[request]();
  expect(await stage.app.error()).toBe('wl_seat.0');
});

test('a selection and a drag are cancelled at once, so that nobody waits for them', async () => {
  using stage = await open();
  const { app } = stage;
  const manager = app.registry.bind(WlDataDeviceManager);
  const device = manager.getDataDevice(app.registry.bind(WlSeat));
  const cancelled = vi.fn();
  const source = () => manager.createDataSource().on({ cancelled });
  device.setSelection(source(), 0);
  device.setSelection(null, 0);
  device.startDrag(source(), app.compositor.createSurface(), null, 0);
  source().setActions(7);
  expect(await app.error()).toBeUndefined();
  expect(cancelled).toHaveBeenCalledTimes(2);
  source().setActions(8);
  expect(await app.error()).toBe('wl_data_source.0');
});
