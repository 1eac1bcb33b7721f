/** A dumped device as a party to a negotiation. */

import { compositorParticipant } from '../../devices/compositor/description.js';
import { type DisplayOptions, displayParticipant } from '../../devices/kms/participant.js';
import {
  type CameraDescription,
  type CameraFormat,
  comesInSize,
  drmFormatOf,
  type FrameSize,
  layoutAt,
} from '../../devices/v4l2/description.js';
import { cameraParticipant } from '../../devices/v4l2/participant.js';
import { lcm } from '../../negotiation/arithmetic.js';
import {
  type CapabilitySet,
  type Constraints,
  LINEAR,
  type Participant,
  planeExtent,
  type Request,
} from '../../negotiation/index.js';
import { type DumpedCamera, type DumpedDevice, type DumpedDisplay, titleOf } from '../dump.js';

/** A device to negotiate with. `edit` changes its party, to ask what would follow if it were so. */
export type Source = DumpedDevice & { readonly edit?: (party: Participant) => Participant };

/** Camera drivers that work out the stride from the width, whatever they are asked for. */
const UNPADDED = new Map([['uvcvideo', 'uvc_v4l2_get_bytesperline in usb/uvc/uvc_v4l2.c']]);

/** Where in Linux 6.12's `drivers/media` it says that this camera cannot pad its rows. */
export function whyUnpadded({ driver }: DumpedCamera): string | undefined {
  return UNPADDED.get(driver ?? '');
}

/** `others` matter to a display, whose driver may mind who writes the buffers. */
export function participantOf(
  source: Source,
  request: Request,
  options: DisplayOptions,
  others: readonly Participant[],
): Participant {
  const { edit = (party) => party } = source;
  if (source.kind === 'camera') return edit(cameraParticipant(cameraAt(source, request), request));
  if (source.kind === 'display') return edit(displayParty(source, request, options, others));
  return edit(compositorParticipant(source.description, request));
}

export function edited<Device extends Source>(
  source: Device,
  edit: (party: Participant) => Participant,
): Device {
  return { ...source, edit: (party: Participant) => edit(source.edit?.(party) ?? party) };
}

function displayParty(
  source: DumpedDisplay,
  request: Request,
  options: DisplayOptions,
  others: readonly Participant[],
): Participant {
  const { description, primeExport, probed: { device, strideAlign } = {} } = source;
  const party = displayParticipant(description, request, undefined, options, others);
  if (description.primeImport === false && !primeExport) {
    const unable = `can show no dma-buf: ${titleOf(source)} has no PRIME, so each frame must be copied into a dumb buffer`;
    return { ...party, sets: [], unable };
  }
  const configured = options.drivers?.[source.driver ?? '']?.strideAlign !== undefined;
  const aligned = (set: CapabilitySet): CapabilitySet => {
    if (!strideAlign || configured || set.modifiers?.[0] !== LINEAR) return set;
    const both = lcm(set.constraints?.strideAlign ?? 1, strideAlign);
    return { ...set, constraints: { ...set.constraints, strideAlign: both } };
  };
  return { ...party, sets: party.sets.map(aligned), ...(device && { device }) };
}

/** The camera's description, with all that is known of its layouts at the size of `request`. */
export function cameraAt(source: DumpedCamera, request: Request): CameraDescription {
  const camera = source.probe?.(request) ?? source.description;
  const { width, height } = request;
  const formats = camera.formats.map((format) => {
    if (layoutAt(format, request)) return format;
    const info = drmFormatOf(format.fourcc);
    const coded = codedSize(source, format, request);
    if (!info) return coded ? { ...format, sizes: [{ width, height }] } : format;
    if (!coded && !whyUnpadded(source)) return format;
    const stride = planeExtent(info, 0, coded?.width ?? width, height).rowBytes;
    const memory = coded ? { coded, strideAlign: 1, size: 0 } : { size: stride * height };
    return {
      ...format,
      layouts: [...(format.layouts ?? []), { width, height, stride, ...memory }],
    };
  });
  return { ...camera, formats };
}

/**
 * The size that a picture is padded to, where no layout states it. A device pads in every format
 * as it does in the current one, and a decoder rounds any size up to its steps.
 */
export function codedSize(
  { description, converts, probe }: DumpedCamera,
  format: CameraFormat,
  size: FrameSize,
): FrameSize | undefined {
  if (probe) return undefined;
  const [stated] = description.formats.flatMap((other) => layoutAt(other, size)?.coded ?? []);
  if (stated) return comesInSize(format, stated) ? stated : undefined;
  if (converts === false || comesInSize(format, size)) return undefined;
  const up = (value: number, least: number, step: number) =>
    least + Math.ceil((value - least) / Math.max(step, 1)) * Math.max(step, 1);
  return (format.sizes ?? [])
    .flatMap((range) => {
      if ('width' in range || size.width < range.minWidth || size.height < range.minHeight)
        return [];
      const width = up(size.width, range.minWidth, range.stepWidth);
      return { width, height: up(size.height, range.minHeight, range.stepHeight) };
    })
    .find((padded) => comesInSize(format, padded));
}

export function constraintsIn({ sets }: Participant): Constraints[] {
  return sets.flatMap(({ constraints }) => constraints ?? []);
}
