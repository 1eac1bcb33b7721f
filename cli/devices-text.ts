import { join } from 'node:path';
import type { Survey, SurveyedAllocator } from '../src/allocators/survey.js';
import { planeFormats } from '../src/devices/kms/description.js';
import type { DisplayNode } from '../src/devices/kms/nodes.js';
import type { LibcameraSurvey } from '../src/devices/libcamera/list.js';
import { type CameraDescription, drmNamesOf, sizeText } from '../src/devices/v4l2/description.js';
import type { VideoNode } from '../src/devices/v4l2/nodes.js';
import { VIDEO_FORMATS } from '../src/dumps/answer/attempt.js';
import { formatInfo } from '../src/negotiation/index.js';
import { packageRoot } from '../src/sys/addon.js';
import { paragraphs, plural } from './text.js';

/** A name, and the lines that stand beside it. */
type Row = readonly [name: string, ...lines: string[]];

const FORMATS_SHOWN = 6;

/** The lines of `wlalloc devices`. */
export function describeSurvey(
  { displays, cameras, allocators }: Survey,
  libcamera: LibcameraSurvey = { cameras: [] },
): string[] {
  const none = (nodes: string, cure: string): Row[] => [
    ['none', `there is no ${nodes}`, `cure: ${cure}; in a container, pass the device in`],
  ];
  const sections = Object.entries({
    Displays:
      displays.length > 0
        ? displays.map(display)
        : none('/dev/dri/card node', "load the display's kernel driver"),
    Cameras: cameras.length > 0 ? cameras.map(camera) : none('/dev/video node', 'plug in a camera'),
    'Cameras through libcamera': libcameraRows(libcamera),
    'Allocators, best first': allocators.map(allocator),
  }).filter(([, rows]) => rows.length > 0);
  const width = Math.max(...sections.flatMap(([, rows]) => rows.map(([name]) => name.length)));
  const linesOf = ([name, ...lines]: Row) =>
    lines.map((line, index) => `  ${(index === 0 ? name : '').padEnd(width)}  ${line}`);
  const tables = sections.map(([title, rows]) => [title, ...rows.flatMap(linesOf)]);
  return paragraphs([...tables, withoutHeaps(allocators)]);
}

/** Many boards have no heap that a user may open, and the list alone does not say what that costs. */
function withoutHeaps(allocators: Survey['allocators']): string[] {
  const names = allocators.filter((one) => one.usable && one.dmabuf).map(({ name }) => name);
  if (names.some((name) => name.startsWith('dma-heap:'))) return [];
  return [
    names.length > 0
      ? `No dma-heap is usable, so dma-bufs can come only from ${names.join(', ')}.`
      : 'No dma-heap is usable, nor any other source of dma-bufs, so every frame is copied.',
    `For what to do, see ${join(packageRoot(), 'docs/boards.md')}.`,
  ];
}

function display({ path, description, screens, problem }: DisplayNode): Row {
  if (!description) return [path, `unusable: ${problem}`];
  const { driver, planes, maxWidth, maxHeight } = description;
  const kinds = (['primary', 'overlay'] as const).flatMap((kind) => {
    const those = planes.filter(({ type }) => type === kind);
    const formats = those.flatMap((plane) => [...planeFormats(plane, description).keys()]);
    const count = plural(those.length, `${kind} plane`);
    return those.length > 0 ? [`${count}: ${some([...new Set(formats)])}`] : [];
  });
  return [path, [driver, ...screens, `up to ${maxWidth}x${maxHeight}`].join(', '), ...kinds];
}

function camera({ path, driver, card, queues, problem }: VideoNode): Row {
  const what = driver === undefined ? [] : [`${driver}, ${card}`];
  return [path, ...what, ...(problem ? [`unusable: ${problem}`] : queues.map(queue))];
}

/** Each under a name that `--source` takes. */
function libcameraRows({ cameras, problem }: LibcameraSurvey): Row[] {
  if (problem) return [['none', problem]];
  return cameras.map(({ id, model, formats, problem: why }, index) => [
    `libcamera:${index + 1}`,
    [model, `id '${id}'`].filter(Boolean).join(', '),
    why ? `unusable: ${why}` : some(formats),
  ]);
}

function queue({ queue: direction, formats, current }: CameraDescription): string {
  return `${direction}${current ? `, now ${sizeText(current)}` : ''}: ${some(drmNamesOf(formats))}`;
}

function allocator(entry: SurveyedAllocator): Row {
  if (!entry.usable) return [entry.name, `unusable: ${entry.reason}`, `cure: ${entry.cure}`];
  const { name, rank = 0, dmabuf, contiguous, addressBits, maxBytes, modifiers } = entry;
  const facts = [
    `rank ${rank}`,
    dmabuf ? 'dma-buf' : 'not a dma-buf',
    contiguous && 'contiguous',
    entry.uncached && 'slow for the CPU to read',
    addressBits && `${addressBits}-bit addresses`,
    maxBytes !== undefined && `at most ${Math.floor(maxBytes / 2 ** 20)} MiB a pool`,
    modifiers === 'any' && "its driver's modifiers",
    entry.device && `on ${entry.device}`,
    entry.protected && `protected (${entry.protected})`,
  ];
  return [name, facts.filter(Boolean).join(', ')];
}

function some(formats: readonly string[]): string {
  const more = formats.length - FORMATS_SHOWN;
  // Some of each kind: the first six of either would all be 32-bit RGB, or all YUV.
  const known = VIDEO_FORMATS.filter((name) => formats.includes(name));
  const rgb = known.filter((name) => !formatInfo(name)?.yuv);
  const yuv = known
    .filter((name) => !rgb.includes(name))
    .slice(0, FORMATS_SHOWN - Math.min(rgb.length, 2));
  const shown = [...yuv, ...rgb].slice(0, FORMATS_SHOWN).join(' ') || 'no known format';
  return more > 0 ? `${shown} and ${more} more` : shown;
}
