/** The frame rates that a live queue lists, and the one that it runs at. */
import type { FrameRates, FrameSize } from './description.js';
import { signalRate } from './input.js';
import { type Fraction, ioctls } from './ioctls.js';
import { reaches } from './modes.js';
import { enumerate, type Queue, unless } from './queue.js';

/** Real lists have a dozen at most. */
const MOST_RATES = 64;

function rateOf(interval: Fraction | undefined): number | undefined {
  return (interval?.numerator && interval.denominator / interval.numerator) || undefined;
}

/** Nothing, if the driver does not say. */
export function listRates({ fd }: Queue, fourcc: number, size: FrameSize): FrameRates | undefined {
  const entries = enumerate(
    (index) => unless(['ENODATA'], () => ioctls.v4l2EnumInterval(fd.raw, fourcc, size, index)),
    MOST_RATES,
  );
  const bounds = entries.flatMap(({ least, most }) => [rateOf(least) ?? [], rateOf(most) ?? []]);
  const rates = [...new Set(bounds.flat())].sort((a, b) => b - a);
  if (rates.length === 0) return undefined;
  const continuous = entries.length === 1 && rates.length > 1;
  return { width: size.width, height: size.height, rates, ...(continuous && { continuous }) };
}

/** An HDMI receiver often has no rate but that of its signal. */
export function currentRate(queue: Queue): number | undefined {
  const { fd, type } = queue;
  const interval = unless(['ENODATA', 'EBUSY'], () => ioctls.v4l2GetInterval(fd.raw, type));
  return rateOf(interval) ?? signalRate(queue);
}

/**
 * Asks for `wanted`, if there is one, and returns the rate that results. A driver takes its nearest
 * rate, or keeps its default. If that is short of `least`, it gets the slowest of `listed` that is
 * not, or else the fastest.
 */
export function settleRate(
  queue: Queue,
  listed: FrameRates | undefined,
  wanted: number | undefined,
  least: number,
): number | undefined {
  const granted = wanted === undefined ? currentRate(queue) : setRate(queue, wanted);
  const fastest = listed?.rates[0];
  if (granted === undefined || fastest === undefined || reaches(granted, least)) return granted;
  const enough = listed?.continuous
    ? least
    : listed?.rates.findLast((rate) => reaches(rate, least));
  return setRate(queue, Math.min(enough ?? fastest, fastest));
}

function setRate(queue: Queue, rate: number): number | undefined {
  // Rounded up, since some drivers take the next rate below.
  const interval = { numerator: 1000, denominator: Math.ceil(rate * 1000 - 1e-6) };
  return rateOf(ioctls.v4l2SetInterval(queue.fd.raw, queue.type, interval)) ?? currentRate(queue);
}
