/**
 * Tells a No from a "Not known". Each thing that a paste leaves open is a doubt, and comes with the
 * most generous device that the paste allows. If that device would scan out, the No rests on the doubt.
 */

import type { DisplayPlane } from '../../devices/kms/description.js';
import { comesInSize, splitsFields } from '../../devices/v4l2/description.js';
import { isUnknown, nameOf } from '../../devices/v4l2/shortfall.js';
import { v4l2Format } from '../../negotiation/formats.js';
import { type CapabilitySet, FORMATS, formatInfo, LINEAR } from '../../negotiation/index.js';
import { MAX_MODIFIERS } from '../../negotiation/limits.js';
import { COLOR_ENCODINGS, COLOR_RANGES } from '../../negotiation/words.js';
import type { DumpedCamera, DumpedCompositor, DumpedDisplay } from '../dump.js';
import { type Attempt, attempt, type Question, scanoutOf } from './attempt.js';
import { edited, type Source, whyUnpadded } from './source.js';

export interface Assumption {
  readonly participant: string;
  /** It follows the participant's name. */
  readonly assumption: string;
  /** What would settle it. */
  readonly cure: string;
}

interface Doubt<Device extends Source> extends Omit<Assumption, 'participant'> {
  /** Written as a method, so that a camera's doubt counts as a doubt of any device. */
  relax(source: Device): Device;
}

const ANY_COLORS = { colorEncodings: COLOR_ENCODINGS, colorRanges: COLOR_RANGES };

/** The assumptions that a No rests on. None: it holds whatever the pastes leave open. */
export function assumptionsBehind(failed: Attempt, question: Question): Assumption[] {
  const { sources, scenario } = failed;
  const all = sources.flatMap((source, index) =>
    doubtsOf(source, failed).map((doubt) => ({ index, doubt })),
  );
  const suffice = (some: typeof all) => {
    const generous = sources.map((source, place) =>
      some.reduce((now, { index, doubt }) => (index === place ? doubt.relax(now) : now), source),
    );
    return scanoutOf(attempt(generous, scenario.request, question)) !== 'no';
  };
  if (all.length === 0 || !suffice(all)) return [];
  const alone = all.filter((one) => suffice([one]));
  const together = () =>
    all.reduce((kept, one) => {
      const fewer = kept.filter((other) => other !== one);
      return suffice(fewer) ? fewer : kept;
    }, all);
  return (alone.length > 0 ? alone : together()).map(({ index, doubt: { assumption, cure } }) => ({
    participant: scenario.participants[index]?.name ?? '',
    assumption,
    cure,
  }));
}

function doubtsOf(source: Source, failed: Attempt): Doubt<Source>[] {
  if (source.kind === 'camera') return cameraDoubts(source, failed);
  return source.kind === 'display' ? displayDoubts(source, failed) : compositorDoubts(source);
}

function withSet<Device extends Source>(source: Device, set: CapabilitySet): Device {
  return edited(source, (party) => ({ ...party, sets: [...party.sets, set] }));
}

export function anyFormat(camera: DumpedCamera): DumpedCamera {
  return withSet(camera, { constraints: { dmabuf: true } });
}

/** The names and codes of all formats that any display or compositor lists, on whatever plane. */
function shownFormats({ sources }: Attempt): string[] {
  return sources.flatMap((source) => {
    if (source.kind === 'camera') return [];
    if (source.kind === 'display') {
      return source.description.planes.flatMap(({ formats }) =>
        formats.map(({ format }) => format),
      );
    }
    const { shm, tranches } = source.description;
    return [
      ...shm,
      ...tranches.flatMap(({ formats }) => [...formats.keys()]),
      ...source.unknownFormats,
    ];
  });
}

function cameraDoubts(source: DumpedCamera, failed: Attempt): Doubt<DumpedCamera>[] {
  const { description, partial, listed, cutSizes = [], probe, tool } = source;
  const { request } = failed.scenario;
  const { formats, current, defaults } = description;
  const doubts: Doubt<DumpedCamera>[] = [];
  const command = tool === 'v4l2-ctl' ? 'v4l2-ctl --all --list-formats-ext' : tool;
  const cure = `paste the whole output of \`${command}\``;
  const shown = shownFormats(failed);

  // Somebody who pastes only a format that the display lists is asking about that format.
  const set = current && v4l2Format(current.fourcc)?.info.name;
  const asked = set && shown.includes(set) && request.formats?.includes(set) !== false;
  // V4L2 has one code for a format in one buffer and another for it in several, and many drivers have both.
  const twin = failed.result.conflicts.some(({ field }) => field === 'planes');
  if (partial && (listed || !asked || twin)) {
    doubts.push({ assumption: `has no other format (${partial})`, cure, relax: anyFormat });
  }
  const cut = formats.filter(({ fourcc }) => cutSizes.includes(fourcc) && v4l2Format(fourcc));
  if (cut.length > 0) {
    doubts.push({
      assumption: `has no other size in ${cut.slice(0, 6).map(nameOf).join(', ')} (lines of the list are left out)`,
      cure,
      relax: (camera) =>
        withFormats(camera, (format) =>
          cutSizes.includes(format.fourcc) ? { ...format, sizes: undefined } : format,
        ),
    });
  }
  const unknown = formats
    .filter((format) => isUnknown(format) && comesInSize(format, request))
    .map(nameOf)
    .filter((code) => shown.includes(code) || !formats.some(({ fourcc }) => v4l2Format(fourcc)));
  if (unknown.length > 0) {
    doubts.push({
      assumption: `gives nothing that can be shown in ${unknown.slice(0, 6).join(', ')} (unknown to wlalloc)`,
      cure: "look in the driver's documentation for a DRM format and modifier with the same layout",
      relax: anyFormat,
    });
  }
  if (probe) return doubts;
  if (splitsFields(defaults?.field)) {
    const where = defaults?.field === 'sequential' ? 'one above the other' : 'in separate buffers';
    doubts.push({
      assumption: `stays as it is set (the two fields lie ${where})`,
      cure: 'try `v4l2-ctl --set-fmt-video field=interlaced`, or `field=none`, and dump it again; if the driver refuses, a deinterlacer must weave each frame, at one copy',
      relax: (camera) => ({
        ...withFormats(
          camera,
          ({ layouts, ...format }) => ({
            ...format,
            layouts: layouts?.map((layout) => ({ ...layout, field: 'top-first' })),
          }),
          { ...defaults, field: 'top-first' },
        ),
      }),
    });
  }
  const [layout] = formats.flatMap(({ layouts }) => layouts ?? []);
  if (layout && !whyUnpadded(source)) {
    doubts.push({
      assumption: `takes no stride other than ${layout.stride} (the paste shows only the one that it is set to)`,
      cure: 'run `wlalloc explain` on the device itself, or `wlalloc devices --dump`: both ask the driver',
      relax: (camera) =>
        withFormats(camera, ({ layouts, ...format }) => ({
          ...format,
          layouts: layouts?.map((one) => ({ ...one, strideAlign: 1 })),
        })),
    });
  }
  return doubts;
}

type Formats = DumpedCamera['description']['formats'];

function withFormats(
  camera: DumpedCamera,
  change: (format: Formats[number]) => Formats[number],
  defaults = camera.description.defaults,
): DumpedCamera {
  const formats = camera.description.formats.map(change);
  return { ...camera, description: { ...camera.description, formats, defaults } };
}

function displayDoubts(source: DumpedDisplay, { scenario }: Attempt): Doubt<DumpedDisplay>[] {
  const { partial, hiddenModifiers, bare, tool } = source;
  const named = scenario.participants
    .flatMap(({ sets }) => sets)
    .flatMap(({ modifiers = [] }) => (modifiers === 'any' ? [] : modifiers));
  const modifiers = [...new Set([LINEAR, ...named])].slice(0, MAX_MODIFIERS);
  const withPlanes = (
    display: DumpedDisplay,
    change: (planes: readonly DisplayPlane[]) => DisplayPlane[],
  ) => ({
    ...display,
    description: { ...display.description, planes: change(display.description.planes) },
  });
  const whole = `paste the whole output of ${tool === 'kmsprint' ? '`drm_info` or `modetest`' : `\`${tool}\``}`;
  const doubts: Doubt<DumpedDisplay>[] = [];
  if (partial) {
    const formats = FORMATS.map(({ name }) => ({ format: name, modifiers }));
    doubts.push({
      assumption: `has no other plane or format (${partial})`,
      cure: whole,
      relax: (display) =>
        withPlanes(display, (planes) => [
          ...planes,
          { id: 0, type: 'overlay', formats, ...ANY_COLORS },
        ]),
    });
  }
  if (hiddenModifiers.length > 0) {
    doubts.push({
      assumption: 'takes only LINEAR (the paste shows no modifiers)',
      cure: whole,
      relax: (display) =>
        withPlanes(display, (planes) =>
          planes.map((plane) =>
            hiddenModifiers.includes(plane.id)
              ? { ...plane, formats: plane.formats.map(({ format }) => ({ format, modifiers })) }
              : plane,
          ),
        ),
    });
  }
  const showsYuv = ({ formats }: DisplayPlane) =>
    formats.some(({ format }) => formatInfo(format)?.yuv);
  if (source.description.planes.some((plane) => showsYuv(plane) && !plane.colorRanges)) {
    doubts.push({
      assumption: `shows YUV only in the colours that ${source.driver} has in Linux 6.12 (${bare.length > 0 ? 'the paste shows' : 'its planes have'} no colour properties)`,
      cure: 'set the camera to those colours, or show it as it is and look: only the colours would be off',
      relax: (display) =>
        withPlanes(display, (planes) => planes.map((plane) => ({ ...ANY_COLORS, ...plane }))),
    });
  }
  return doubts;
}

function compositorDoubts({ partial }: DumpedCompositor): Doubt<DumpedCompositor>[] {
  const range: Doubt<DumpedCompositor> = {
    assumption: 'shows YUV only in limited range (most do, but linux-dmabuf does not say)',
    cure: 'set the camera to limited range (`v4l2-ctl --set-fmt-video quantization=lim-range`), or show it as it is and look at the blacks and whites',
    relax: (compositor) =>
      edited(compositor, (party) => ({
        ...party,
        sets: party.sets.map((set) => ({
          ...set,
          constraints: { ...set.constraints, colorRanges: COLOR_RANGES },
        })),
      })),
  };
  if (!partial) return [range];
  const formats: Doubt<DumpedCompositor> = {
    assumption: `takes no other format (${partial})`,
    cure: 'paste the whole output of `wayland-info`',
    relax: (compositor) => withSet(compositor, { modifiers: 'any', constraints: { dmabuf: true } }),
  };
  return [range, formats];
}
