/** The model's enumerations. The order is that of preference, and of the numbers on the wire. */

export const COLOR_ENCODINGS = ['bt709', 'bt601', 'bt2020'] as const;
export const COLOR_RANGES = ['limited', 'full'] as const;
export const PLANE_MODES = ['packed', 'separate'] as const;
export const ROTATIONS = [0, 90, 180, 270] as const;
export const USAGES = [
  'display',
  'texture',
  'render',
  'device-read',
  'device-write',
  'cpu-read',
  'cpu-write',
] as const;

/** Bit N stands for `all[N]`. */
export function maskOf<Word>(all: readonly Word[], chosen: readonly Word[]): number {
  return all.reduce((mask, word, bit) => (chosen.includes(word) ? mask | (1 << bit) : mask), 0);
}

export function wordsIn<Word>(all: readonly Word[], mask: number): Word[] {
  return all.filter((_, bit) => mask & (1 << bit));
}

/** `a, b or c`, cut short when it is long. */
export function listed(words: readonly string[], last = 'or'): string {
  if (words.length > 6) return `${words.slice(0, 5).join(', ')} ${last} ${words.length - 5} more`;
  if (words.length < 2) return words[0] ?? 'nothing';
  return `${words.slice(0, -1).join(', ')} ${last} ${words.at(-1)}`;
}
