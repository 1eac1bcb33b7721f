/** Knows the output of tools that people paste and that says too little, and what to run instead. */

import type { Unreadable } from '../dump.js';
import type { Paste } from './paste.js';

const V4L2_CTL = '`v4l2-ctl -d /dev/videoN --all --list-formats-ext`';
const CAM = '`cam -c 1 --info` (in libcamera-tools)';
const DRM_INFO = '`drm_info`, or `modetest`';

type Tool = readonly [name: string, sign: RegExp, shows: string, instead: string];

/** Each sign is looked for in a paste's text, which has no spaces. */
const TOOLS: Readonly<Record<'camera' | 'display', readonly Tool[]>> = {
  camera: [
    [
      'rpicam-hello --list-cameras',
      /Availablecameras-{3}|Modes:'\w{2,24}':\d{1,5}x|\dfps-\(\d{1,5},\d{1,5}\)\/\d{1,5}x\d{1,5}crop\]/,
      "the sensor's raw modes, and not what the image processor makes of them",
      CAM,
    ],
    ['cam --list', /Availablecameras:/, 'only the names of cameras', CAM],
    [
      'media-ctl -p',
      /MediacontrollerAPIversion|-entity\d{1,5}:.{1,80}?\(\d{1,3}pads?,|\[(?:stream:\d{1,3})?fmt:\w{1,32}\/\d{1,5}x/,
      'the links and bus formats of a pipeline, and not the formats in memory',
      `${V4L2_CTL} on the video node at its end, or ${CAM}`,
    ],
    [
      'gst-device-monitor-1.0',
      /Devicefound:name:|class:(?:Video\/Source|Source\/Video)|caps:(?:video\/x-raw|image\/jpeg),/,
      "GStreamer's caps, without the driver or its strides",
      `${V4L2_CTL}, or for a libcamera source ${CAM}`,
    ],
    [
      'ffmpeg -list_formats',
      /\](?:Raw|Compressed):\w{1,24}:|(?:Raw:(?:yuyv422|uyvy422|yuv420p|nv12)|Compressed:(?:mjpeg|h264)):/,
      "FFmpeg's names for formats, without the driver, its strides or its frame rates",
      V4L2_CTL,
    ],
    ['v4l2-compliance', /Compliancetestfor|testVIDIOC_QUERYCAP:/, 'the results of tests', V4L2_CTL],
    [
      'v4l2-ctl --list-devices',
      /\((?:usb-|platform:|PCI:)[^()]{1,64}\):\/dev\/(?:video|media)\d/,
      'only the names of nodes',
      V4L2_CTL,
    ],
    ['lsusb -v', /VideoStreamingInterfaceDescriptor:/, 'USB descriptors', V4L2_CTL],
  ],
  display: [
    [
      'cat /sys/kernel/debug/dri/N/state',
      /plane\[\d{1,10}\]:.{1,64}?crtc=|crtc-pos=\d{1,5}x/,
      'the debugfs state: what each plane shows now, and not what it can take',
      DRM_INFO,
    ],
    ['xrandr', /Screen\d:minimum\d{1,5}x/, 'modes, and no planes', DRM_INFO],
    ['eglinfo', /EGL(?:APIversion|clientextensionsstring):/, 'the GPU, and no planes', DRM_INFO],
  ],
};

export function findOtherTools({ text }: Paste): Unreadable[] {
  return (['camera', 'display'] as const).flatMap((kind) =>
    TOOLS[kind]
      .filter(([, sign]) => sign.test(text))
      .map(([tool, , shows, instead]) => ({
        kind,
        tool,
        problem: `this is the output of \`${tool}\`, which shows ${shows}; run ${instead} instead`,
      })),
  );
}
