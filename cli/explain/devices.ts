import type { Answer, DeviceReport } from '../../src/dumps/answer/answer.js';
import { titleOf } from '../../src/dumps/dump.js';
import { paragraphs } from '../text.js';
import { nextSteps, renderOptions } from './advice.js';
import { jsonOf, renderResult } from './report.js';

const LINE_WIDTH = 100;
const LABEL_WIDTH = 17;

/** The report of a negotiation, between the answer and what it rests on. */
export function renderAnswer(answer: Answer): string[] {
  const { scenario, result, summary, memory, memoryAssumed, devices } = answer;
  const steps = nextSteps(answer);
  const whose = memoryAssumed ? 'The allocator is assumed.' : "The allocator is the machine's own.";
  const advice = [
    renderOptions(answer),
    steps.length > 0
      ? ['Next:', ...steps.flatMap((step) => wrapped(step, 2).map((line) => `  ${line}`))]
      : [],
  ];
  // Colours that nobody stated would read as the camera's.
  const report = renderResult(
    scenario,
    result.ok && answer.colorsAssumed ? { ...result, colorEncoding: undefined } : result,
  );
  return paragraphs([
    summary ? [summary] : [],
    report,
    memory ? [`Memory needed: ${memory}. ${whose}`] : [],
    ...advice,
    ...devices.map(renderDevice),
  ]);
}

export function jsonOfAnswer({ scenario, result, ...rest }: Answer): object {
  const { width, height } = scenario.request;
  return {
    ...(rest.devices.length > 0 && { width, height, ...rest }),
    ...(rest.conversions && { conversions: rest.conversions }),
    ...jsonOf(scenario, result),
  };
}

function renderDevice(device: DeviceReport): string[] {
  const { participant, file, tool, node, driver, picked } = device;
  const which = [
    (node ?? driver) && titleOf(device),
    picked && `number ${picked.number} of ${picked.of}`,
    file === node ? 'live' : `from ${tool} in ${file}`,
  ];
  const lists = {
    'passed over': device.passedOver,
    read: device.read,
    'driver table': device.driverTable,
    configuration: device.configuration,
    unknown: device.unknown,
  };
  return [
    `${participant}: ${which.filter(Boolean).join(', ')}`,
    ...Object.entries(lists).flatMap(([label, facts]) =>
      facts
        .flatMap((fact) => wrapped(fact, LABEL_WIDTH))
        .map((line, index) => (index === 0 ? `  ${label}` : '').padEnd(LABEL_WIDTH) + line),
    ),
  ];
}

function wrapped(text: string, margin: number): string[] {
  const [first = '', ...words] = text.split(' ');
  const lines = [first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (longer.length > LINE_WIDTH - margin) lines.push(`  ${word}`);
    else lines[lines.length - 1] = longer;
  }
  return lines;
}
