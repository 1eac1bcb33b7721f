import { median, percentile } from './samples.js';

/** Samples are in nanoseconds, in bytes, or plain numbers. In each, less is better. */
export type Unit = 'time' | 'memory' | 'count';

export type Target =
  /** Ours is at most this many times the peer's. */
  | { readonly times: number }
  /** The peer's is at least this many times ours. */
  | { readonly better: number }
  /** Ours is at most this much above the peer's. */
  | { readonly above: number }
  /** Ours is at most this, whatever the peer's is. */
  | { readonly most: number };

export interface Measured {
  readonly work: string;
  readonly unit: Unit;
  readonly ours: readonly number[];
  readonly peer?: readonly [name: string, samples: readonly number[]];
  readonly target?: Target;
}

export type Row = Measured | { readonly work: string; readonly problem: string };

const COLUMNS = ['Work', 'Ours', 'Beside', 'Theirs', 'Ratio', 'Target', 'Met'];

/** In characters. Standard error gets the whole message. */
const MAX_PROBLEM = 300;

const SCALES: Record<Unit, readonly (readonly [size: number, suffix: string])[]> = {
  time: [
    [1, ' ns'],
    [1e3, ' µs'],
    [1e6, ' ms'],
    [1e9, ' s'],
  ],
  memory: [[1e6, ' MB']],
  count: [[1, '']],
};

const line = (cells: readonly string[]) =>
  `| ${COLUMNS.map((_, column) => cells[column] ?? '').join(' | ')} |`;

export const HEADER = `${line(COLUMNS)}\n${line(COLUMNS.map(() => '---'))}`;

export function textOf(row: Row): string {
  if ('problem' in row) return line([row.work, inOneCell(row.problem)]);
  const { work, unit, ours, peer } = row;
  const theirs = peer ? [peer[0], summary(peer[1], unit)] : ['', ''];
  return line([work, summary(ours, unit), ...theirs, ...verdict(row)]);
}

/** A message may have any length and any characters, and must stay in its cell. */
function inOneCell(text: string): string {
  const flat = text.trim().replace(/[\s\p{Cc}]+/gu, ' ');
  const half = MAX_PROBLEM / 2;
  const short = flat.length > MAX_PROBLEM ? `${flat.slice(0, half)} … ${flat.slice(-half)}` : flat;
  return short.replace(/[\\|<]/g, '\\$&');
}

/** The ratio, the target, and whether it is met. */
function verdict({ unit, ours, peer, target }: Measured): string[] {
  const own = median(ours);

  /** The target allows ours to be `limit`, which is itself uncertain by `limitSpread`. */
  function met(limit: number, limitSpread: number): string {
    const spread = spreadOf(ours, unit) + limitSpread;
    if (spread > 0 && spread >= Math.abs(limit - own)) return 'not shown';
    return own <= limit ? 'yes' : '**no**';
  }

  if (target && 'most' in target)
    return ['', `≤ ${amount(target.most, unit)}`, met(target.most, 0)];
  if (!peer) return [];
  const [theirs, spread] = [median(peer[1]), spreadOf(peer[1], unit)];
  const ratio = `${rounded(own / theirs)}x`;
  if (!target) return [ratio];
  if ('times' in target) {
    return [ratio, `≤ ${target.times}x`, met(theirs * target.times, spread * target.times)];
  }
  if ('above' in target) {
    const [excess, allowed] = [amount(own - theirs, unit), amount(target.above, unit)];
    return [`${excess} more`, `≤ ${allowed} more`, met(theirs + target.above, spread)];
  }
  const wording = theirs > own ? `${rounded(theirs / own)}x less` : ratio;
  return [wording, `≥ ${target.better}x less`, met(theirs / target.better, spread / target.better)];
}

/** Half the distance between the quartiles. One count is exact, but one measurement shows no spread. */
function spreadOf(samples: readonly number[], unit: Unit): number {
  if (samples.length < 2 && unit !== 'count') return Number.POSITIVE_INFINITY;
  return (percentile(samples, 75) - percentile(samples, 25)) / 2;
}

/** The median and the spread. */
function summary(samples: readonly number[], unit: Unit): string {
  const middle = median(samples);
  if (samples.length === 1 || unit === 'count') return amount(middle, unit);
  return `${amount(middle, unit)} ±${Math.round((100 * spreadOf(samples, unit)) / middle)}%`;
}

function amount(value: number, unit: Unit): string {
  const [size, suffix] = SCALES[unit].findLast(([least]) => value >= least) ?? SCALES[unit][0]!;
  return `${rounded(value / size)}${suffix}`;
}

const rounded = (value: number) => Number(value.toPrecision(3));
