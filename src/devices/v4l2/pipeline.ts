/** Recognises that a media-controller node does not match the pipeline that feeds it. */
import { constants } from 'node:os';
import { fourccText, sizeText } from './description.js';
import type { Plan } from './format.js';
import type { Picture } from './ioctls.js';
import { errnoOf } from './queue.js';

const { EINVAL, ENOLINK, EPIPE } = constants.errno;

/**
 * Links are checked when the hardware starts. That is in STREAMON, or for a driver that waits for
 * buffers, as unicam, rkisp1 and IPU6 do, in a QBUF. The i.MX ISI answers EINVAL where the rest
 * answer EPIPE. Returns any other error as it is.
 */
export function blamePipeline(
  error: unknown,
  { queue, format, layout }: Plan,
  before: Picture | undefined,
): unknown {
  const errno = errnoOf(error);
  const call = error instanceof Error && 'syscall' in error ? error.syscall : undefined;
  const mismatch =
    call === 'VIDIOC_STREAMON'
      ? [EPIPE, ENOLINK, EINVAL].includes(errno)
      : call === 'VIDIOC_QBUF' && [EPIPE, ENOLINK].includes(errno);
  if (!queue.mediaController || !mismatch) return error;
  const asked = `${sizeText(layout)} ${fourccText(format.fourcc)}`;
  const was = before && `${sizeText(before)} ${fourccText(before.fourcc)}`;
  const problem =
    errno === ENOLINK
      ? 'has a link that is not enabled'
      : `does not give ${asked}${was && was !== asked ? ` (the node was set to ${was})` : ''}`;
  const message =
    `the media pipeline of ${queue.path} ${problem}: ` +
    'give its links and the node one format, with media-ctl and v4l2-ctl or with libcamera';
  return Object.assign(new Error(message, { cause: error }), { code: 'EPIPE' });
}
