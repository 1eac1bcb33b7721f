import { isSameSize, sizeText } from '../../src/devices/v4l2/description.js';
import type { Answer } from '../../src/dumps/answer/answer.js';
import type { Conversion } from '../../src/dumps/answer/conversions.js';
import type { Option } from '../../src/dumps/answer/options.js';
import { pictureText, ratesText, rateText } from '../../src/dumps/answer/verdict.js';
import { formatInfo, LINEAR } from '../../src/negotiation/index.js';
import { listed } from '../../src/negotiation/words.js';
import { columns } from '../text.js';

const isJpeg = (code: string) => ['MJPG', 'JPEG'].includes(code);
const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(bytes < 1e5 ? 2 : 1)} MB`;

/** A row for each format at the size that was asked for. At other sizes, formats share a row. */
export function renderOptions({
  options = [],
  scenario,
  devices,
  result,
  scanout,
}: Answer): string[] {
  const only =
    options.length === 1 &&
    result.ok &&
    scanout !== 'no' &&
    options.every((one) => isSameSize(one, result));
  if (options.length === 0 || only) return [];
  const rows = new Map<string, Option[]>();
  for (const [index, option] of options.entries()) {
    const shared = [sizeText(option), option.frameRates, option.conditions].join('|');
    const key = isSameSize(option, scenario.request) ? String(index) : shared;
    rows.set(key, [...(rows.get(key) ?? []), option]);
  }
  const cells = [...rows.values()].flatMap(([first, ...rest]) => {
    if (!first) return [];
    const { frameRates, conditions, size } = first;
    const alone = rest.length === 0;
    const notes = [
      frameRates && ratesText(frameRates),
      alone && `${megabytes(size)} a frame`,
      conditions.length > 0 && `only if ${conditions.join(' and ')}`,
    ];
    const names = alone ? nameOf(first) : [first, ...rest].map(pictureText).join(', ');
    return [[sizeText(first), [names, ...notes].filter(Boolean).join('; ')]];
  });
  const composited = devices.some(({ kind }) => kind === 'compositor');
  const title = composited ? 'The compositor would take these as dma-bufs' : 'These would scan out';
  return [`${title}, best first:`, ...columns(cells).map((line) => `  ${line}`)];
}

/** With the camera's own code, where that is another. */
function nameOf(option: Option): string {
  const known = [option.format, formatInfo(option.format)?.code].includes(option.code);
  return pictureText(option) + (known ? '' : ` (the camera's ${option.code})`);
}

/** Each a sentence. */
export function nextSteps({
  assumptions = [],
  conversions = [],
  next = [],
  scenario,
}: Answer): string[] {
  const sources = [...new Set(conversions.map(({ from }) => from))];
  return [
    ...new Set(assumptions.map(({ cure }) => `${cure.charAt(0).toUpperCase()}${cure.slice(1)}.`)),
    ...next,
    ...sources.flatMap((from) =>
      sayConversion(
        conversions.filter((one) => one.from === from),
        scenario.request,
      ),
    ),
  ];
}

function sayConversion(
  ways: readonly Conversion[],
  asked: Answer['scenario']['request'],
): string[] {
  const [best] = ways;
  if (!best) return [];
  const { from, to, copies, size, blit, colors, frameRate, fromModifier } = best;
  const targets =
    colors ?? (fromModifier && from === to ? `untiled ${to}` : listed(ways.map((way) => way.to)));
  const action = formatInfo(from)
    ? `Converting ${pictureText({ format: from, modifier: fromModifier ?? LINEAR })} to ${targets}`
    : `Decoding ${from} to ${targets}`;
  const what =
    from === to && !colors && !fromModifier ? `Copying ${from} into a second buffer` : action;
  const where = isSameSize(best, asked) ? '' : ` at ${sizeText(best)}`;
  const cost = copies === 1 ? 'one copy' : `${copies} copies`;
  const tool = blit ? "wlalloc's `blit`" : isJpeg(from) && '`wlalloc demo --source`';
  const own = tool ? ` ${tool} does that on the CPU.` : '';
  const pace = frameRate
    ? ` The camera gives ${rateText(frameRate)} such ${frameRate === 1 ? 'frame' : 'frames'} a second.`
    : '';
  return [
    `${what} would work${where}, at ${cost} a frame (${megabytes(size)} as ${to}).${own}${pace}`,
  ];
}
