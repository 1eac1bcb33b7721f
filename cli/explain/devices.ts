import type { Answer, DeviceReport } from '../../src/dumps/answer.js';
import { titleOf } from '../../src/dumps/dump.js';
import { paragraphs } from '../text.js';
import { jsonOf, renderResult } from './report.js';

const LINE_WIDTH = 100;
const LABEL_WIDTH = 17;

/** The report of a negotiation, between the answer and what it rests on. */
export function renderAnswer(answer: Answer): string[] {
  const { scenario, result, memory, devices } = answer;
  return paragraphs([
    headline(answer),
    renderResult(scenario, result),
    memory ? [`Memory needed: ${memory}. The allocator is assumed.`] : [],
    ...devices.map(renderDevice),
  ]);
}

export function jsonOfAnswer({ scenario, result, ...rest }: Answer): object {
  const { width, height } = scenario.request;
  return {
    ...(rest.devices.length > 0 && { width, height, ...rest }),
    ...jsonOf(scenario, result),
  };
}

function headline({ scanout, result, devices }: Answer): string[] {
  if (!scanout) return [];
  if (scanout === 'yes') {
    const ifs = devices.flatMap(({ participant, conditions }) =>
      conditions.map((condition) => `${participant} ${condition}`),
    );
    if (ifs.length > 0) return [`Only if ${ifs.join(' and ')}: then it scans out with no copy.`];
    return ['Yes: it scans out with no copy, if what is assumed below holds.'];
  }
  if (scanout === 'unknown')
    return ['Not known: the compositor takes these buffers, but names no plane for them.'];
  return [
    result.ok ? 'No: each frame must be copied.' : 'No: by what was read, it cannot scan out.',
  ];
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
        .flatMap(wrapped)
        .map((line, index) => (index === 0 ? `  ${label}` : '').padEnd(LABEL_WIDTH) + line),
    ),
  ];
}

function wrapped(text: string): string[] {
  const [first = '', ...words] = text.split(' ');
  const lines = [first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (longer.length > LINE_WIDTH - LABEL_WIDTH) lines.push(`  ${word}`);
    else lines[lines.length - 1] = longer;
  }
  return lines;
}
