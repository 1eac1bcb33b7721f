import type { FrameCounts } from '../../client-demo/stream.js';
import { modifierName, negotiate, parseScenario } from '../../src/negotiation/index.js';
import { renderVerdict } from '../explain/report.js';
import { renderTable } from '../explain/table.js';
import { print } from '../terminal.js';
import { cameraRows } from './camera-rows.js';
import type { DemoReport } from './run.js';

const PLANES: Readonly<Record<string, string>> = {
  headless: 'a virtual plane',
  kms: 'a hardware plane',
};

/** Tells people what `demo` and `camera` are doing. Disposing it clears the progress line. */
export class Narrator implements Disposable {
  #scenario: string | undefined;
  #showsProgress = false;

  /** Only the negotiation that frames follow is shown. It lists what was passed over on the way. */
  negotiated(scenario: string): void {
    this.#scenario = scenario;
  }

  progress({ submitted, presented }: FrameCounts): void {
    this.#showNegotiation();
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
    process.stderr.write(`\r${presented} of ${submitted} frames presented\x1b[K`);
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
      rows.push(['recording', `${report.recorded} frames in ${files.record}`]);
    if (files.screenshot !== undefined) rows.push(['screenshot', files.screenshot]);
    print(...rows.map(([label, text]) => `${label.padEnd(13)}${text}`));
  }

  [Symbol.dispose](): void {
    this.#showNegotiation();
    this.clearProgress();
  }

  #showNegotiation(): void {
    const text = this.#scenario;
    this.#scenario = undefined;
    if (text === undefined) return;
    this.clearProgress();
    const scenario = parseScenario(text);
    const result = negotiate(scenario);
    print(...renderTable(scenario, result), '', ...(result.ok ? [renderVerdict(result), ''] : []));
  }
}
