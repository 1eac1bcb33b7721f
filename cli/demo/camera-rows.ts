import type { CameraFigures } from '../../client-demo/sources/camera-tally.js';

/** The lines of a run's summary that only a camera has, each with its label. */
export function cameraRows(camera: CameraFigures | undefined): (readonly [string, string])[] {
  if (!camera) return [];
  const { format, fps, dropped, missed, latencyMs } = camera;
  const rate = fps === null ? 'a rate that it does not state' : `${Number(fps.toFixed(2))} fps`;
  const decoded = ['MJPG', 'JPEG'].includes(format)
    ? ', decoded by the CPU because nothing else has this size and rate'
    : '';
  const latency = latencyMs && `${latencyMs.mean} ms on average, ${latencyMs.worst} ms at worst`;
  return [
    ['camera', `${format} at ${rate}${decoded}`],
    ['dropped', `${dropped} before the screen, ${missed} at the camera`],
    ...(latency ? [['latency', `from capture to screen, ${latency}`] as const] : []),
  ];
}
