/** Finds the JSON of a scenario or of a machine's dump in a file as people pass it on. */

import { decodeText } from '../negotiation/input/text.js';
import { MACHINE_FORMAT } from './machine-shape.js';

const SIGN_OF_DUMP =
  /"(?:driver|raw_value|modifier)"|Planes|Pixel ?[Ff]ormat|\[0\]: |interface: |\(crtcs: /;
const KEY = /"(?:request|participants)"\s{0,64}:/;
const FENCE = /^[ \t>]{0,16}(?:`{3}|~{3})/;
/** Chat programs let a fence share its line with the text inside it. */
const TIGHT_OPENING = /^[ \t]{0,16}`{1,3}(?:json)? ?(?=\{)/m;
const TIGHT_CLOSING = /\}`{1,3}[ \t\r]{0,16}$/m;
const COMMENT = /^\s*(?:\/\/|#|$)/;

/** What a file is meant as, so that its mistakes are reported as those of that kind. */
export function kindOfFile(input: Uint8Array): 'machine' | 'scenario' | 'paste' {
  // Without its zeros, UTF-16 reads as ASCII.
  const text = Buffer.from(input).toString('latin1').replaceAll('\0', '');
  if (new RegExp(`"format"\\s{0,8}:\\s{0,8}"${MACHINE_FORMAT}"`).test(text)) return 'machine';
  const keyed = KEY.test(text);
  const opensAsJson = /^[^!-~]{0,256}(?:\{|\[(?!\s{0,8}[\w.]))/.test(text);
  const whole = keyed && (opensAsJson || (/"request"/.test(text) && /"sets"/.test(text)));
  return whole || ((keyed || opensAsJson) && !SIGN_OF_DUMP.test(text)) ? 'scenario' : 'paste';
}

/**
 * The JSON of a file, without a Markdown fence around it, the lines before it and comment lines.
 * Those become empty lines, so that a mistake is still reported on its own line.
 */
export function jsonIn(input: Uint8Array): string {
  const text = decodeText(input).replace(TIGHT_OPENING, '').replace(TIGHT_CLOSING, '}\n```');
  const lines = text.split('\n');
  const key = lines.findIndex((line) => KEY.test(line) || line.includes(MACHINE_FORMAT));
  const opening = lines.findLastIndex((line, index) => index < key && FENCE.test(line));
  const closing = lines.findIndex((line, index) => index > key && FENCE.test(line));
  const quoted = lines[key]?.startsWith('>');
  const kept = lines.map((written, index) => {
    const line = quoted ? written.replace(/^[> ]+/, '') : written;
    const outside = key >= 0 && (index <= opening || (closing >= 0 && index >= closing));
    return outside || COMMENT.test(line) ? '' : line;
  });
  const first = kept.findIndex((line) => line !== '');
  if (/^\s*[[{"]/.test(kept[first] ?? '')) return kept.join('\n');
  const start = kept.findIndex((line, index) => index <= key && /^\s*\{/.test(line));
  return kept.fill('', 0, Math.max(start, 0)).join('\n');
}
