/** A prompt such as `modetest -p | head -40` shows that lines are lost, where nothing else does. */

import type { DumpedDevice } from '../dump.js';
import type { Paste } from './paste.js';

const COMMAND = /v4l2-ctl|cam(?=-[cI-])|drm_info|modetest|kmsprint|wayland-info|weston-info/;
const FILTER = /^[^|]*\|&?\s*(e?grep|rg|head|tail|sed|awk)\b/;

/** The program that each tool's output was piped through, by the tool's name. */
export function findFilters(paste: Paste): Map<string, string> {
  const filters = new Map<string, string>();
  const note = (found: RegExpExecArray) => {
    const rest = paste.after(found);
    const filter = FILTER.exec(rest)?.[1];
    // People pick lines out of v4l2-ctl's other parts, beside a list of formats that is whole.
    if (filter && (found[0] !== 'v4l2-ctl' || rest.includes('--list-f'))) {
      filters.set(found[0].replace('weston', 'wayland'), filter);
    }
  };
  paste.scan([[COMMAND, note]]);
  return filters;
}

export function withFilter(
  device: DumpedDevice,
  filters: ReadonlyMap<string, string>,
): DumpedDevice {
  const [program = ''] = device.tool.split(' ');
  const filter = filters.get(program);
  if (!filter) return device;
  const why = `the output went through \`${filter}\``;
  const cut = { ...device, partial: device.partial ?? why, gaps: [why, ...device.gaps] };
  if (cut.kind !== 'camera') return cut;
  return { ...cut, cutSizes: cut.description.formats.map(({ fourcc }) => fourcc) };
}
