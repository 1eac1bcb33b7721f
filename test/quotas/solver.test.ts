import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { decodeSets, encodeSets, InputError, negotiate, verify } from 'wlalloc';
import { Client } from 'wlalloc/client';
import { memfdAllocator } from '../../src/allocators/memfd.js';
import { Cancelled, Pace, Waiting } from '../../src/collection/pace.js';
import { QUICK, Solver } from '../../src/collection/solver/solver.js';
import { SolverThread } from '../../src/collection/solver/thread.js';
import { SetsStream } from '../../src/compositor/wire/sets-stream.js';
import { chunksOf } from '../../src/wayland/pieces.js';
import { open } from '../compositor-demo/support.js';
import { checkForLeaks } from '../support/leaks.js';
import { party, REQUEST, Rig } from '../support/rig.js';
import { ANY_SIZE, costlySets, Peer, times } from './peer.js';

checkForLeaks();
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const WITH_WLALLOC = { allocation: { allocators: [memfdAllocator()] } };
const LONG = times(2000, (at) => ({ constraints: { minSize: 20_000 - at } }));

function streamed(bytes: Uint8Array, cut = 4084) {
  const stream = new SetsStream();
  for (const chunk of chunksOf(bytes, cut)) stream.push(chunk);
  return stream.finish();
}

test('a list that is decoded as it arrives gives what it gives whole, wherever it is cut', () => {
  const whole = encodeSets(LONG.slice(0, 400));
  const outcome = (decode: () => unknown) => {
    try {
      return JSON.stringify(decode());
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return 'refused';
    }
  };
  const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 2 });
  const length = fc.oneof(fc.constant(whole.length), fc.nat(whole.length), fc.nat(8));
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 4084 }), damage, length, (cut, changes, end) => {
      const bytes = Uint8Array.from(whole);
      for (const [at, byte] of changes) bytes[at] = byte;
      const sent = bytes.subarray(0, end);
      const atOnce = () => (end === 0 ? [] : decodeSets(sent));
      expect(outcome(() => streamed(sent, cut))).toBe(outcome(atOnce));
    }),
    { seed: 1, numRuns: 300 },
  );
});

describe('the other thread', () => {
  test("gives the same answers, with the callers' own sets", async () => {
    using solver = new Solver();
    const asked = vi.spyOn(SolverThread.prototype, 'ask');
    const bytes = encodeSets(LONG);
    expect(bytes.length).toBeGreaterThan(QUICK.bytes);
    const display = party('display', { strideAlign: 96 }, { tryImport: () => undefined });
    const scenario = {
      request: REQUEST,
      participants: [{ name: 'a', sets: streamed(bytes) }, display],
    };
    const agreement = await solver.solve(scenario);
    expect(agreement).toEqual(negotiate(scenario));
    if (!agreement.ok) throw new Error('no agreement');
    expect(agreement.chosen[1]).toBe(display.sets[0]);

    const { width, height, rows, format, modifier, sizes } = agreement;
    const layout = {
      width,
      height,
      rows,
      format,
      modifier,
      sizes,
      planes: [{ offset: 0, stride: 256 }],
    };
    const existing = { layout, allocator: 'system', count: 1 };
    expect(await solver.solve({ ...scenario, existing })).toEqual(verify(scenario, existing));
    expect(asked).toHaveBeenCalledTimes(2);
  });

  test('is not needed for a camera and a display', async () => {
    const asked = vi.spyOn(SolverThread.prototype, 'ask');
    using stage = await open(WITH_WLALLOC);
    using client = await Client.connect({ display: stage.app.display });
    const options = { request: ANY_SIZE, participants: [party('camera')], display: true };
    await (await client.createCollection(options)).commit();
    expect(asked).not.toHaveBeenCalled();
  });

  test('does the costly search, while frames are shown and others are served', async () => {
    const asked = vi.spyOn(SolverThread.prototype, 'ask');
    using stage = await open(WITH_WLALLOC);
    const { surface } = await stage.app.window(stage.app.buffer(8, 8, [0, 0, 0]));
    const other = await Peer.on((await stage.connect('other')).display);
    const member = (await Peer.on((await stage.connect('costly')).display)).own(ANY_SIZE);
    times(16, (index) => member.add(costlySets(index)));
    member.commit();
    while (asked.mock.calls.length === 0) await new Promise(setImmediate);
    await other.own().add().commit().settle();
    expect(await stage.app.show(surface)).toBeDefined();
    expect(await member.answer()).toMatch(/^limit: too many combinations/);
    expect(asked).toHaveBeenCalledOnce();
    expect(asked.mock.settledResults[0]!.value.error).toMatch(/too many combinations/);
  });

  test('fails only what it was asked when it dies, and starts again', async () => {
    using rig = new Rig();
    const peer = await Peer.on(rig.connection());
    vi.spyOn(Worker.prototype, 'postMessage').mockImplementationOnce(function (this: Worker) {
      setImmediate(() => this.emit('error', new Error('out of memory')));
    });
    expect(await peer.own().add(LONG).commit().answer()).toMatch(/^internal/);
    expect(rig.log).toEqual(['a negotiation failed: out of memory']);
    await peer.own().add(LONG).commit().settle();
  });
});

describe('the pace', () => {
  test('rests an identity nine times as long as it worked, and nobody else', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'performance'] });
    vi.spyOn(process, 'cpuUsage').mockReturnValue({ user: 8000, system: 2000 });
    const [pace, waiting] = [new Pace(), new Waiting()];
    const done: string[] = [];
    await pace.run('slow', waiting, () => pace.bill('slow', () => vi.advanceTimersByTime(50)));
    const later = pace.run('slow', waiting, () => done.push('slow'));
    await pace.run('other', waiting, () => done.push('other'));
    await vi.advanceTimersByTimeAsync(89);
    expect(done).toEqual(['other']);
    await vi.advanceTimersByTimeAsync(1);
    expect(await later).toBe(2);
  });

  test('never runs what was cancelled', async () => {
    const [pace, waiting, work] = [new Pace(), new Waiting(), vi.fn<() => void>()];
    const queued = pace.run('a', waiting, work);
    waiting[Symbol.dispose]();
    await expect(queued).rejects.toThrow(Cancelled);
    await expect(pace.run('a', waiting, work)).rejects.toThrow(Cancelled);
    await pace.run('a', new Waiting(), () => {});
    expect(work).not.toHaveBeenCalled();
  });
});
