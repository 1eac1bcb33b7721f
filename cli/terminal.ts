import { Option } from 'commander';
import { modifiersInHex } from '../src/negotiation/modifiers.js';
import { printable } from '../src/sys/printable.js';
import { fold, widthOf } from './text.js';

/** Writes lines for people to standard output. */
export function print(...lines: readonly string[]): void {
  printTo(process.stdout, lines);
}

/** On a terminal, a line that is too long is folded between words. */
export function printTo(stream: NodeJS.WriteStream, lines: readonly string[]): void {
  const width = widthOf(stream);
  const folded = lines.flatMap((line) => fold(printable(line), width));
  stream.write(folded.map((line) => `${line}\n`).join(''));
}

/** Writes one line about a problem to standard error. */
export function complain(message: string): void {
  process.stderr.write(`wlalloc: ${printable(message)}\n`);
}

/** Writes one JSON object to standard output. A bigint is a modifier, and prints as 16 hex digits. */
export function printJson(value: object): void {
  process.stdout.write(`${printable(JSON.stringify(value, modifiersInHex))}\n`);
}

export function jsonOption(): Option {
  return new Option('--json', 'print one JSON object and nothing else on standard output');
}
