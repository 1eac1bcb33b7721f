import { afterEach, expect, test, vi } from 'vitest';
import { CameraTally } from '../../client-demo/sources/camera-tally.js';

afterEach(() => vi.restoreAllMocks());

const ms = (value: number) => BigInt(value * 1e6);
const at = (time: number) => vi.spyOn(process.hrtime, 'bigint').mockReturnValue(ms(time));

/** Each row is a frame: its number, its timestamp, when it came, and when it was shown if it was. */
function figuresOf(rows: number[][], shownClockOffset = 0) {
  const tally = new CameraTally();
  tally.follow({ cameraFormat: 'YUYV', frameRate: 30 } as never, ms(1000));
  for (const [sequence, stamp, came, shown] of rows) {
    const frame = {} as never;
    at(came!);
    tally.take({ frame, sequence: sequence!, timestamp: ms(stamp!) });
    if (shown === undefined) continue;
    at(shown + 1);
    tally.show(frame, { time: ms(shown + shownClockOffset), refresh: 0, zeroCopy: false });
  }
  return tally.figures;
}

test('counts dropped and missed frames, and the time from capture to screen', () => {
  const rows = [
    [7, 1100, 1110, 1120],
    [8, 1133, 1143],
    [11, 1233, 1243, 1283],
  ];
  expect(figuresOf(rows)).toEqual({
    format: 'YUYV',
    fps: 30,
    dropped: 1,
    missed: 2,
    latencyMs: { mean: 35, worst: 50 },
  });
});

test('takes its own clock where a driver or a compositor keeps another', () => {
  expect(figuresOf([[0, 5, 1110, 1120]], 9000)!.latencyMs).toEqual({ mean: 11, worst: 11 });
});
