import { modifierName, negotiate, parseScenario } from '../../src/negotiation/index.js';
import { renderVerdict } from '../explain/report.js';
import { renderTable } from '../explain/table.js';
import { printTo } from '../terminal.js';
import { widthOf } from '../text.js';
import { cameraRows } from './camera-rows.js';
import type { Progress } from './relay.js';
import type { DemoReport } from './run.js';

const PLANES: Readonly<Record<string, string>> = {
  headless: 'a virtual plane',
  kms: 'a hardware plane',
};

/** Tells people what `demo` and `camera` are doing. The result comes first, and disposal adds the table behind it. */
export class Narrator implements Disposable {
  readonly #stream: NodeJS.WriteStream;
  #scenario: string | undefined;
  /** What each party asked for, which follows the result. */
  #table: readonly string[] = [];
  #showsProgress = false;

  constructor(stream: NodeJS.WriteStream = process.stdout) {
    this.#stream = stream;
  }

  /** Only the negotiation that frames follow is shown. It lists what was passed over on the way. */
  negotiated(scenario: string): void {
    this.#scenario = scenario;
  }

  progress({ presented, total }: Progress): void {
    this.#showNegotiation();
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
    // A compressed file's length is an estimate.
    const part = total === undefined ? '' : ` of ${Math.max(total, presented)}`;
    const line = `${presented}${part} frames presented`.slice(0, widthOf(process.stderr) - 1);
    process.stderr.write(`\r${line}\x1b[K`);
    this.#showsProgress = true;
  }

  clearProgress(): void {
    if (this.#showsProgress) process.stderr.write('\r\x1b[K');
    this.#showsProgress = false;
  }

  summary(report: DemoReport, files: { screenshot?: string; record?: string }): void {
    this.#showNegotiation();
    this.clearProgress();
    const { width, height, format, modifier, count, allocator, copies, frames, output } = report;
    const memory = report.dmabuf ? 'dma-bufs' : 'shared memory, not dma-bufs';
    const domain = report.protected === undefined ? '' : `, protected as ${report.protected}`;
    const shown = `${frames.onPlane} on ${PLANES[output] ?? 'a plane'}, ${frames.composited} composited`;
    const rows: (readonly [string, string])[] = [
      ['buffers', `${count} of ${width}x${height} ${format}, ${modifierName(BigInt(modifier))}`],
      ['allocator', `${allocator} (${memory}${domain}), via ${report.via}`],
      ...report.passedOver.map(
        ({ allocator: name, participant, reason }) =>
          [
            'passed over',
            `${name}: ${participant === undefined ? '' : `${participant}: `}${reason}`,
          ] as const,
      ),
      ['copies', `${copies} per frame`],
      ...report.conflicts.slice(0, 3).map(({ message }) => ['because', message] as const),
      ...cameraRows(report.camera),
      ['client', report.sandboxed ? 'sandboxed, with no allocator of its own' : 'not sandboxed'],
      ['frames', `${frames.submitted} submitted, ${frames.presented} presented: ${shown}`],
    ];
    if (report.colorsNotAssured) rows.push(['colours', `not assured: ${report.colorsNotAssured}`]);
    if (files.record !== undefined)
      rows.push([
        'recording',
        `${report.recorded} frames ${files.record === '-' ? 'to standard output' : `in ${files.record}`}`,
      ]);
    if (files.screenshot !== undefined) rows.push(['screenshot', files.screenshot]);
    printTo(
      this.#stream,
      rows.map(([label, text]) => `${label.padEnd(13)}${text}`),
    );
  }

  [Symbol.dispose](): void {
    this.#showNegotiation();
    this.clearProgress();
    printTo(this.#stream, this.#table);
  }

  #showNegotiation(): void {
    const text = this.#scenario;
    this.#scenario = undefined;
    if (text === undefined) return;
    this.clearProgress();
    const scenario = parseScenario(text);
    const result = negotiate(scenario);
    if (result.ok) printTo(this.#stream, [`Streaming ${renderVerdict(result)}`, '']);
    const table = renderTable(scenario, result, widthOf(this.#stream));
    this.#table = [...(result.ok ? [''] : []), 'What each party asked for:', ...table];
  }
}
