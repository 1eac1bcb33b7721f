// The Wayland conformance suite against the demo compositor.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { XdgSurface } from '../../compositor-demo/shell/xdg-surface.js';
import { lacksLibwayland } from '../support/compile.js';
import { checkForLeaks } from '../support/leaks.js';
import { lacks } from '../support/requires.js';
import { CANNOT_PASS, LACK_INITIAL_COMMIT, LEFT_OUT } from './exceptions.js';
import { type Result, runWlcs } from './runner.js';

checkForLeaks();

const UNCONFIGURED_BUFFER = /Wayland protocol error: 3 on interface xdg_surface/;

const names = (results: Result[]) => results.map(({ name }) => name);

function matching(results: Result[], patterns: readonly string[]): Result[] {
  const source = patterns.join('|').replaceAll('.', '\\.').replaceAll('*', '.*');
  const pattern = new RegExp(`^(${source})$`);
  return results.filter(({ name }) => pattern.test(name));
}

/** Until the test ends, a buffer that comes too early is taken to follow an empty commit. */
function supplyInitialCommits(): void {
  const attaching = Reflect.get(XdgSurface.prototype, 'attaching');
  const spy = vi.spyOn(XdgSurface.prototype, 'attaching');
  onTestFinished(() => spy.mockRestore());
  spy.mockImplementation(function (this: XdgSurface) {
    try {
      attaching.call(this);
    } catch {
      this.committing({ ...this.surface.pending, buffer: undefined });
    }
  });
}

describe.skipIf(lacksLibwayland() || lacks('/usr/include/wlcs'))('wlcs', () => {
  test('passes, but for exactly the listed exceptions', { timeout: 600_000 }, async () => {
    const first = await runWlcs(`-${LEFT_OUT.join(':')}`);
    // Most of those that attach too early need input too, which shows only if they get further.
    const early = first.results.filter(({ text }) => UNCONFIGURED_BUFFER.test(text));
    supplyInitialCommits();
    const second = await runWlcs(names(early).join(':'));
    const results = [...first.results.filter((it) => !early.includes(it)), ...second.results];

    const explained = new Set<Result>();
    for (const { reason, sign, tests } of CANNOT_PASS) {
      for (const pattern of tests) {
        const listed = matching(results, [pattern]);
        const shown = listed.filter(({ text }) => sign.test(text));
        expect.soft(shown, `${pattern} should show that ${reason}`).not.toEqual([]);
        expect.soft(names(listed.filter((it) => it.passed)), `${pattern} hides these`).toEqual([]);
        for (const result of shown) explained.add(result);
      }
    }
    expect.soft(results.filter((it) => !it.passed && !explained.has(it))).toEqual([]);

    const helped = second.results.filter(({ passed }) => passed);
    expect.soft(names(matching(results, LACK_INITIAL_COMMIT))).toEqual(names(helped));
    expect.soft(LACK_INITIAL_COMMIT.filter((it) => !matching(helped, [it])[0])).toEqual([]);
    expect([...first.log, ...second.log].filter((line) => /internal error/.test(line))).toEqual([]);
  });
});
