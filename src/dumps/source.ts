/** A dumped device as a party to a negotiation. */

import { compositorParticipant } from '../devices/compositor/description.js';
import { type DisplayOptions, displayParticipant } from '../devices/kms/participant.js';
import { type CameraDescription, drmFormatOf } from '../devices/v4l2/description.js';
import { cameraParticipant } from '../devices/v4l2/participant.js';
import {
  type Constraints,
  type Participant,
  planeExtent,
  type Request,
} from '../negotiation/index.js';
import { type DumpedCamera, type DumpedDevice, titleOf } from './dump.js';

/** A device to negotiate with. One that is open knows more than its description, and speaks for itself. */
export type Source = DumpedDevice & { readonly live?: (request: Request) => Participant };

/** Camera drivers that work out the stride from the width, whatever they are asked for. */
const UNPADDED = new Map([['uvcvideo', 'uvc_v4l2_get_bytesperline in usb/uvc/uvc_v4l2.c']]);

/** Where in Linux 6.12's `drivers/media` it says that this camera cannot pad its rows. */
export function whyUnpadded({ driver }: DumpedCamera): string | undefined {
  return UNPADDED.get(driver ?? '');
}

export function participantOf(
  source: Source,
  request: Request,
  options: DisplayOptions,
): Participant {
  if (source.live) return source.live(request);
  if (source.kind === 'compositor') return compositorParticipant(source.description, request);
  if (source.kind === 'camera') {
    const { description } = source;
    return cameraParticipant(
      whyUnpadded(source) ? unpadded(description, request) : description,
      request,
    );
  }
  const party = displayParticipant(source.description, request, undefined, options);
  if (source.description.primeImport !== false || source.primeExport) return party;
  const unable = `can show no dma-buf: ${titleOf(source)} has no PRIME, so each frame must be copied into a dumb buffer`;
  return { ...party, sets: [], unable };
}

function unpadded(camera: CameraDescription, { width, height }: Request): CameraDescription {
  const formats = camera.formats.map((format) => {
    const info = drmFormatOf(format.fourcc);
    if (!info) return format;
    const stride = planeExtent(info, 0, width, height).rowBytes;
    const layout = { width, height, stride, size: stride * height };
    return { ...format, layouts: [...(format.layouts ?? []), layout] };
  });
  return { ...camera, formats };
}

export function constraintsIn({ sets }: Participant): Constraints[] {
  return sets.flatMap(({ constraints }) => constraints ?? []);
}
