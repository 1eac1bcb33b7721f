// The demo compositor, made to keep back each kind of event in turn.
import { afterEach, expect, test, vi } from 'vitest';
import { WlBufferResource } from 'wlalloc/wayland';
import { Screen } from '../../compositor-demo/scene/screen.js';
import { Deadline } from '../../src/client/deadline.js';
import { expectPicture } from '../compositors/picture.js';
import { checkForLeaks } from '../support/leaks.js';
import { stage } from './stage.js';

checkForLeaks();
afterEach(() => void vi.restoreAllMocks());

/** Returns the objects that were left unanswered, by kind. */
function withhold(...kinds: ('callbacks' | 'feedbacks')[]) {
  const kept = { callbacks: [], feedbacks: [] };
  vi.spyOn(Screen.prototype, 'updated').mockImplementation(function (
    this: Screen,
    surface,
    update,
    alone,
  ) {
    for (const kind of kinds) kept[kind].push(...update[kind].splice(0));
    updated.call(this, surface, update, alone);
  });
  return kept;
}
const { value: updated } = Object.getOwnPropertyDescriptor(Screen.prototype, 'updated')!;

/** Shows frames one by one, and returns whether each was seen. */
async function showAll({ show }, count: number): Promise<boolean[]> {
  const seen: boolean[] = [];
  while (seen.length < count) seen.push((await show(seen.length)) !== undefined);
  return seen;
}

test('without presentation feedback, callbacks stand in, and the questions do not pile up', async () => {
  using world = await stage();
  const kept = withhold('feedbacks');
  expect(await showAll(world, 70)).not.toContain(false);
  expect(kept.feedbacks).toHaveLength(8 + 3);
});

test('without frame callbacks, feedback sets the pace', async () => {
  using world = await stage();
  await world.show(0);
  const kept = withhold('callbacks');
  expect((await showAll(world, 10)).at(-1)).toBe(true);
  expect(kept.callbacks).toHaveLength(1);
});

test('with neither, frames go on unseen, and are seen again after the callback', async () => {
  using world = await stage();
  await world.show(0);
  const kept = withhold('callbacks', 'feedbacks');
  expect(await showAll(world, 10)).not.toContain(true);
  await expectPicture(world, { frame: 9 });
  expect(kept.callbacks).toHaveLength(1);

  vi.restoreAllMocks();
  kept.callbacks[0].sendDone(0);
  await world.display.roundtrip();
  expect(await showAll(world, 10)).not.toContain(false);
});

test('without releases, buffers come round, but never those of the last two commits', async () => {
  using world = await stage();
  vi.spyOn(WlBufferResource.prototype, 'sendRelease').mockImplementation(() => {});
  const order: number[] = [];
  while (order.length < 9) {
    using frame = await world.swapchain.acquire();
    order.push(frame.index);
    await frame.present();
  }
  expect(order).toEqual([0, 1, 2, 0, 1, 2, 0, 1, 2]);
});

test('a release that comes after its buffer was taken back does not free the one on screen', async () => {
  using world = await stage();
  const withheld = vi.spyOn(WlBufferResource.prototype, 'sendRelease').mockImplementation(() => {});
  await showAll(world, 4);
  const [first] = withheld.mock.contexts as WlBufferResource[];
  withheld.mockRestore();
  first!.sendRelease();
  await world.display.roundtrip();
  using frame = await world.swapchain.acquire();
  expect(frame.index).toBe(1);
});

test('a deadline does not pass while the compositor answers no round trip', async () => {
  const [answers, missed] = [[], vi.fn()];
  const display = { roundtrip: () => new Promise((resolve) => answers.push(resolve)) };
  using deadline = new Deadline(display, missed);
  deadline.start([0, 0]);
  for (const count of [1, 2]) {
    await vi.waitFor(() => expect(answers).toHaveLength(count), 30_000);
    expect(missed).not.toHaveBeenCalled();
    answers.at(-1)();
  }
  await vi.waitFor(() => expect(missed).toHaveBeenCalledOnce(), 30_000);
});
