/** Reads what `v4l2-ctl` prints of a node: its driver, its list of formats and its current format. */

import type { Reading } from '../dump.js';
import { finishCameras } from './camera.js';
import type { Paste } from './paste.js';
import { Nodes } from './v4l2-nodes.js';

const CODE = /'([^']{0,5}?)(-BE)?'/.source;
/** A label may have brackets of its own: `(Y/CbCr 4:2:0 (N-C), compressed)`. */
const LABEL = /(\((?:[^()']|\([^()']{0,40}\)){0,160}\))?/.source;
const QUEUE = /(Video(?:Capture|Output|Overlay)|Metadata|SDR|VBI|Sliced)/.source;
const SIZE = /(\d{1,10})x(\d{1,10})/.source;

const ENTRY = new RegExp(`\\[(\\d{1,4})\\]:${CODE}${LABEL}`);
/** Until version 1.16, an entry took four lines. */
const OLD_ENTRY = new RegExp(
  `Index:(\\d{1,4})Type:(\\w{1,32}?)PixelFormat:${CODE}(\\([a-z,]{1,32}\\))?(Name:)?`,
);

/** The fields of a current format. Where a colour says what `Default` maps to, that is taken. */
const FIELDS = {
  field: /Field:(Sequential|Alternat|InterlacedTop|InterlacedBottom|Interlaced|Top|Bottom|None)/,
  stride: /BytesperLine:(\d{1,10})/,
  size: /SizeImage:(\d{1,10})/,
  colorspace: /Colorspace:(SMPTE240M|Rec\.709|JPEG|BT\.2020|DCI-P3|Raw|)/,
  encoding:
    /Encoding:(?:Default\(mapsto)?(ITU-R601|xvYCC601|Rec\.709|xvYCC709|BT\.2020|SMPTE240M|Default)/,
  range: /Quantization:(?:Default\(mapsto)?(Full|Limited|Default)/,
} as const;

export function readV4l2Ctl(paste: Paste): Reading[] {
  const nodes = new Nodes(paste);
  paste.scan(
    [
      [/v4l2-ctl(?=-)/, (found) => nodes.command(paste.after(found))],
      [/\/dev\/video\d{1,3}/, (found) => nodes.mention(found)],
      [/DriverInfo[^:]{0,24}:(?:Drivername:)?/, (found) => nodes.startInfo(found)],
      [/DeviceCaps:(0x[\da-fA-F]{8})/, ([, caps]) => nodes.setCapabilities(Number(caps))],
      [/ioctl:VIDIOC_ENUM_FMT/, () => nodes.startList()],
      [new RegExp(`Type:${QUEUE}`), ([, queue]) => nodes.setQueue(queue)],
      [ENTRY, (found) => nodes.addEntry(found)],
      [OLD_ENTRY, (found) => nodes.addOldEntry(found)],
      [new RegExp(`Size:Discrete${SIZE}`), (found) => nodes.addDiscrete(found)],
      [
        new RegExp(`Size:(?:Stepwise|Continuous)${SIZE}-${SIZE}(?:withstep(\\d{1,5})/(\\d{1,5}))?`),
        (found) => nodes.addRange(found),
      ],
      [/(?:Size:|-)?(\d{2,5})x(\d{2,5})/, (found) => nodes.addRetypedSize(found)],
      [/Size:(?:Discrete|Stepwise|Continuous)/, () => nodes.skipSize()],
      [
        /Interval:(?:Discrete)?[\d. ]{1,16}s\(([\d. ]{1,16})fps\)/,
        (found) => nodes.addRates(found),
      ],
      [
        /Interval:(?:Stepwise|Continuous)[^()]{1,64}\(([\d. ]{1,16})-([\d. ]{1,16})fps\)/,
        (found) => nodes.addRates(found),
      ],
      [new RegExp(`StreamingParameters${QUEUE}`), ([, queue]) => nodes.startParameters(queue)],
      [/Framespersecond:(\d{1,6}\.\d{3})/, ([, rate]) => nodes.setFrameRate(Number(rate))],
      [
        /Selection(?:VideoCapture\w{0,12})?:(compose|crop)(?:_default)?,Left(\d{1,6}),Top(\d{1,6}),Width(\d{1,6}),Height(\d{1,6}),/,
        (found) => nodes.setRectangle(found),
      ],
      [
        /(Crop):Left(\d{1,6}),Top(\d{1,6}),Width(\d{1,6}),Height(\d{1,6})/,
        (found) => nodes.setRectangle(found),
      ],
      [
        /fromremotepad0x[\da-f ]{1,9}ofentity'[^']{1,64}'(\([^()]{1,40}\))?:/,
        (found) => nodes.addLink(found),
      ],
      [new RegExp(`Format${QUEUE}\\w{0,24}:`), ([, queue]) => nodes.startFormat(queue)],
      [
        new RegExp(`Width/Height:(\\d{1,10})/(\\d{1,10})PixelFormat:${CODE}${LABEL}`),
        (found) => nodes.setFormat(found),
      ],
      [/BytesperLine:(\d{1,10})SizeImage:(\d{1,10})/, (found) => nodes.addPlane(found)],
      ...Object.entries(FIELDS).map(
        ([field, pattern]) =>
          [pattern, ([, value]: RegExpExecArray) => nodes.setField(field, value)] as const,
      ),
      [
        /min_number_of_capture_buffers[^=]{0,40}(?:=[^=]{1,24}){0,5}?value=(\d{1,2})/,
        ([, count]) => nodes.setMinBuffers(Number(count)),
      ],
    ],
    () => nodes.elide(),
  );
  return finishCameras(nodes.allParsed);
}
