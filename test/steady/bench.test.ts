// The benchmarks' own arithmetic. Their figures are not tested.
import { expect, test } from 'vitest';
import { latenciesIn } from '../../bench/frame-trace.js';
import { inTurn, percentile } from '../../bench/samples.js';
import { type Target, textOf, type Unit } from '../../bench/table.js';

test.each<[Target, number, string]>([
  [{ times: 1.2 }, 1180, '1.18x | ≤ 1.2x | yes'],
  [{ times: 1.2 }, 1188, '1.19x | ≤ 1.2x | not shown'],
  [{ times: 1.2 }, 1210, '1.21x | ≤ 1.2x | not shown'],
  [{ times: 1.2 }, 1220, '1.22x | ≤ 1.2x | **no**'],
  [{ better: 25 }, 39, '25.6x less | ≥ 25x less | yes'],
  [{ better: 25 }, 40, '25x less | ≥ 25x less | not shown'],
  [{ better: 25 }, 50, '20x less | ≥ 25x less | **no**'],
  [{ better: 1.25 }, 2000, '2x | ≥ 1.25x less | **no**'],
  [{ above: 20 }, 1009, '9 ns more | ≤ 20 ns more | yes'],
  [{ above: 20 }, 1010, '10 ns more | ≤ 20 ns more | not shown'],
  [{ above: 20 }, 1031, '31 ns more | ≤ 20 ns more | **no**'],
  [{ most: 1 }, 2, ' | ≤ 1 ns | **no**'],
])('%o judges %d beside 1000', (target, ours, verdict) => {
  const peer = ['peer', [990, 1000, 1010]] as const;
  const text = textOf({ work: 'work', unit: 'time', ours: [ours, ours], peer, target });
  expect(text).toContain(`| peer | 1 µs ±1% | ${verdict} |`);
});

test.each<[Unit, number[], string]>([
  ['time', [81, 90, 99], 'yes'],
  ['time', [80, 90, 100], 'not shown'],
  ['time', [1], 'not shown'],
  ['count', [100], 'yes'],
  ['count', [101], '**no**'],
])('our own spread counts too: %s of %j', (unit, ours, met) => {
  expect(textOf({ work: 'work', unit, ours, target: { most: 100 } })).toContain(`| ${met} |`);
});

test("a failure's message keeps both its ends, in one cell", () => {
  const text = textOf({ work: 'guest', problem: `a | b\n${'x'.repeat(1000)}\nthe cause\n` });
  expect(text).toMatch(/^\| guest \| a \\\| b x+ … x+ the cause \|[ |]+$/);
});

test('samples are taken in turn, after a round that is thrown away', async () => {
  let calls = 0;
  const next = () => ++calls;
  expect(await inTurn(2, { ours: next, theirs: next })).toEqual({ ours: [3, 5], theirs: [4, 6] });
});

test('a percentile is by nearest rank', () => {
  const samples = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect([50, 99, 100].map((percent) => percentile(samples, percent))).toEqual([100, 198, 200]);
});

test("a frame's latency runs from its buffer's completion to the last flip before the next frame", () => {
  const trace = [
    '0.990000: virtio_gpu_cmd_queue: vdev=0 vq=0 name=control type=0x104',
    '1.000000: vb2_buf_done: owner = 0f, queued = 3, owned_by_drv = 2, index = 1, type = 1',
    '1.001000: vb2_buf_done: owner = 0f, queued = 3, owned_by_drv = 1, index = 2, type = 1',
    '1.002000: v4l2_dqbuf: minor = 0, index = 1, type = VIDEO_CAPTURE',
    '1.005000: virtio_gpu_cmd_queue: vdev=0 vq=0 name=control type=0x104',
    '1.020000: virtio_gpu_cmd_queue: vdev=0 vq=0 name=control type=0x104',
    '1.030000: v4l2_dqbuf: minor = 0, index = 2, type = VIDEO_CAPTURE',
  ].map((line) => `  node-7 [001] ..... ${line}`);
  expect(latenciesIn(trace.join('\n'))).toEqual([20e6, undefined]);
});
