import {
  type Agreement,
  formatInfo,
  LINEAR,
  modifierName,
  planeExtent,
} from '../../src/negotiation/index.js';
import { plural, widthOf } from '../text.js';

const PIXELS_WIDTH = 32;
const PADDING_WIDTH = 12;
const MARGIN = 12;
/** With the frame, and the stride beside it. */
const PICTURE_WIDTH = MARGIN + PIXELS_WIDTH + PADDING_WIDTH + '||| stride 16384'.length;

type Layout = Pick<
  Agreement,
  'width' | 'height' | 'format' | 'modifier' | 'rows' | 'planes' | 'sizes'
>;

/** One buffer's memory, not to scale: offsets down the left, padding as dots. Without room, in words. */
export function renderLayout(layout: Layout, room = widthOf()): string[] {
  const { width, height, rows, planes, sizes, modifier } = layout;
  const format = formatInfo(layout.format);
  if (!planes || !format || modifier !== LINEAR) {
    const known = planes?.map(
      ({ offset, stride }, plane) => `plane ${plane}: offset ${offset}, stride ${stride}`,
    );
    const model = format?.linear === false ? 'the uncompressed picture' : 'a linear buffer';
    const estimate = `The size is that of ${model}, and stands in until one is made.`;
    return [
      `The layout of ${modifierName(modifier)} belongs to the allocating driver.`,
      ...(known ?? [estimate]),
    ];
  }

  if (room < PICTURE_WIDTH) {
    return planes.map(({ offset, stride }, plane) => {
      const { rowBytes, rows: visible } = planeExtent(format, plane, width, height);
      const place = `${sizes.length > 1 ? `fd ${plane}, ` : ''}offset ${offset}, stride ${stride}`;
      const all = planeExtent(format, plane, width, rows).rows;
      const padding = all > visible ? `, ${plural(all - visible, 'row')} of padding` : '';
      return `plane ${plane}  ${place}, ${rowBytes} bytes x ${visible} rows${padding}`;
    });
  }

  const whole = PIXELS_WIDTH + 1 + PADDING_WIDTH;
  const edge = (offset: number) => `${`${offset} `.padStart(MARGIN)}+${'-'.repeat(whole)}+`;
  const band = (inside: string, note = '') => `${' '.repeat(MARGIN)}|${inside}| ${note}`.trimEnd();
  const dotted = (text: string) => band(`.. ${text} `.padEnd(whole, '.'));

  const lines: string[] = [];
  let end = 0;
  planes.forEach(({ offset, stride }, plane) => {
    const separate = sizes.length > 1;
    if (separate) {
      lines.push(`fd ${plane}`);
      end = 0;
    }
    if (offset > end) lines.push(edge(end), dotted(`${offset - end} bytes of gap`));
    const visible = planeExtent(format, plane, width, height);
    const allocatedRows = planeExtent(format, plane, width, rows).rows;
    const pixels = ` plane ${plane}: ${visible.rowBytes} bytes x ${visible.rows} rows`;
    const spare = stride - visible.rowBytes;
    const padding = `.. ${spare} `.padEnd(PADDING_WIDTH, '.');
    const row = spare > 0 ? `${pixels.padEnd(PIXELS_WIDTH)}|${padding}` : pixels.padEnd(whole);
    lines.push(edge(offset), band(row, `stride ${stride}`));
    const extra = allocatedRows - visible.rows;
    if (extra > 0) lines.push(dotted(`${plural(extra, 'row')} of padding`));

    end = offset + stride * allocatedRows;
    if (!separate && plane < planes.length - 1) return;
    const size = sizes[separate ? plane : 0] ?? end;
    if (size > end) lines.push(edge(end), dotted(`${size - end} spare bytes`));
    lines.push(edge(size));
  });
  return lines;
}
