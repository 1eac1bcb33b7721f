/** Checks for the library's arguments, since plain JavaScript has no compiler to make them. */
// oxlint-disable-next-line no-restricted-imports -- That file imports nothing, and loads no addon.
import { warnOfKey } from '../../sys/warn.js';
import { check, expected, type Shape, shapeOf } from './shape.js';
import { editDistance } from './spelling.js';

export const callback: Shape<unknown> = (value) =>
  typeof value === 'function' ? value : expected('a function', value);

/** Throws the InputError `argument: expected what, not value`. */
export function refuse(argument: string, what: string, value: unknown, hint = ''): never {
  return check(() => expected(what, value, hint), value, argument);
}

export function checkText(value: unknown, argument: string): void {
  if (typeof value !== 'string') refuse(argument, 'a string', value);
}

/** Throws unless `value` is an object with any keys. `example` shows one that would do. */
export function checkObject(value: unknown, argument: string, example: string): void {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return;
  refuse(argument, `an object such as ${example}`, value);
}

export function checkOptions(options: object, example: string, keys: ReadonlySet<string>): void {
  checkObject(options, 'options', example);
  warnOfMisspeltKeys(options, 'the options object', keys);
}

/**
 * Gives a process warning, once, for each key that looks like a misspelling of a `known` key that
 * is absent. It is no error, because a program's objects may have members of their own.
 */
export function warnOfMisspeltKeys(value: object, what: string, known: ReadonlySet<string>): void {
  for (const key in value) {
    if (known.has(key) || key.length > 64) continue;
    const meant = [...known].find((name) => !(name in value) && isSlipFor(key, name));
    if (meant !== undefined) warnOfKey(what, key, meant);
  }
}

function isSlipFor(typed: string, name: string): boolean {
  const plain = (word: string) => word.toLowerCase().replace(/[-_]/g, '');
  const [from, to] = [plain(typed), plain(name)];
  if (Math.abs(from.length - to.length) > 2) return false;
  const edits = editDistance(from, to);
  const isSwap = edits === 2 && from.split('').sort().join() === to.split('').sort().join();
  return isSwap || edits <= (to.length > 7 ? 2 : 1);
}

/** The same object shape, which also warns of misspelt keys. It knows its own, and `others`. */
export function spellChecked<Value extends object>(
  what: string,
  shape: Shape<Value>,
  others: Iterable<string> = [],
): Shape<Value> {
  const known = new Set([...Object.keys(shape.schema?.properties ?? {}), ...others]);
  return shapeOf({ ...shape.schema }, (value) => {
    if (typeof value === 'object' && value !== null) warnOfMisspeltKeys(value, what, known);
    return shape(value);
  });
}
