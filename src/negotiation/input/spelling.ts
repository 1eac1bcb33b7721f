/** `; did you mean "x"?` for the closest of `names`, or nothing when none is close. */
export function didYouMean(word: string, names: Iterable<string>): string {
  const best = closest(word, names);
  return best === undefined ? '' : `; did you mean "${best}"?`;
}

/** The first of the `names` that take the fewest edits, if that is few enough for a slip. */
export function closest(word: string, names: Iterable<string>): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  let best: string | undefined;
  let least = Number.POSITIVE_INFINITY;
  for (const name of names) {
    const known = name.toLowerCase();
    const edits = editDistance(typed, known);
    const related = typed.length > 2 && (known.includes(typed) || typed.startsWith(known));
    if (edits < least && (related || edits <= Math.max(2, known.length / 3))) {
      [best, least] = [name, edits];
    }
  }
  return best;
}

export function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    let left = row + 1;
    let diagonal = row;
    above = above.map((up, column) => {
      if (column === 0) return left;
      left = Math.min(left + 1, up + 1, diagonal + (from[row] === to[column - 1] ? 0 : 1));
      diagonal = up;
      return left;
    });
  }
  return above[to.length] ?? 0;
}
