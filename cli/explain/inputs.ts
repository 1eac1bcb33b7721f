import type { Config } from '../../src/config/config.js';
import { loadConfig } from '../../src/config/file.js';
import { type Answer, answer, answerScenario } from '../../src/dumps/answer/answer.js';
import type { DeviceFile } from '../../src/dumps/answer/pick.js';
import { problemOf } from '../../src/dumps/dump.js';
import { jsonIn, kindOfFile } from '../../src/dumps/json-text.js';
import { readMachine } from '../../src/dumps/machine.js';
import { kindOfNode } from '../../src/dumps/node-kind.js';
import { readDump } from '../../src/dumps/read.js';
import {
  InputError,
  parseScenario,
  type Request,
  type Scenario,
} from '../../src/negotiation/index.js';
import { MAX_PARTICIPANTS, MAX_SCENARIO_BYTES } from '../../src/negotiation/limits.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import { inFile, readStandardInput, readUserFile } from '../user-file.js';

/**
 * Joins scenarios, dumps and device nodes into one negotiation: all their participants and refusals,
 * and the first request, allocators and existing buffers among them. `overrides` replaces parts of the request.
 */
export async function explainFiles(
  paths: readonly string[],
  overrides: Partial<Request>,
  {
    config: configPath,
    node: wanted = [],
  }: { readonly config?: string; readonly node?: readonly string[] },
): Promise<Answer> {
  if (paths.length > MAX_PARTICIPANTS) {
    throw new InputError(`${paths.length} files, over the limit of ${MAX_PARTICIPANTS}`);
  }
  using nodes = new Cleanup();
  const scenarios: Scenario[] = [];
  const files: DeviceFile[] = [];
  let stored: Config['drivers'];
  for (const path of paths) {
    const kind = kindOfNode(path);
    if (kind) {
      const { openCamera, readDisplay } = await import('../../src/dumps/live.js');
      const device = kind === 'camera' ? nodes.use(openCamera(path)) : readDisplay(path);
      files.push({ path, devices: [device], unreadable: [] });
      continue;
    }
    const piped = path === '-';
    const name = piped ? 'standard input' : path;
    const bytes = piped
      ? await readStandardInput(MAX_SCENARIO_BYTES)
      : readUserFile(path, MAX_SCENARIO_BYTES);
    inFile(name, () => {
      const content = kindOfFile(bytes);
      if (content === 'scenario') scenarios.push(parseScenario(jsonIn(bytes)));
      else if (content === 'paste') files.push({ path: name, ...readDump(bytes) });
      else {
        const { drivers, ...dump } = readMachine(jsonIn(bytes));
        if (dump.devices.some((device) => device.kind === 'display')) stored ??= drivers;
        files.push({ path: name, ...dump });
      }
    });
  }

  const [first] = scenarios;
  const joined = {
    participants: scenarios.flatMap(({ participants }) => participants),
    allocators: scenarios.find(({ allocators }) => allocators)?.allocators,
    existing: scenarios.find(({ existing }) => existing)?.existing,
    refusals: scenarios.flatMap(({ refusals }) => refusals ?? []),
  };
  if (first && files.length === 0) {
    return answerScenario({ ...joined, request: { ...first.request, ...overrides } });
  }
  // A scenario replays the same everywhere, so only devices make the configuration matter.
  // A machine's dump brings its own, which only one that is named replaces.
  const config = stored && configPath === undefined ? { drivers: stored } : loadConfig(configPath);
  const request = { ...first?.request, ...overrides };
  const chosen = withOnly(wanted, joined.allocators ? files : await withAllocators(files, config));
  return answer(chosen, { ...joined, request, drivers: config.drivers });
}

/** The buffers come from the display's machine. If that is this one, its allocators are looked for. */
async function withAllocators(files: DeviceFile[], config: Config): Promise<DeviceFile[]> {
  const file =
    files.find(({ devices }) => devices.some(({ kind }) => kind !== 'camera')) ?? files[0];
  const kind = file && kindOfNode(file.path);
  if (!kind) return files;
  const { usableAllocators } = await import('../devices-dump.js');
  const allocators = await usableAllocators(config, kind === 'display' ? file.path : undefined);
  const devices = file.devices.map((device) => ({ ...device, allocators }));
  return files.with(files.indexOf(file), { ...file, devices });
}

/** Where a file has one of the `wanted` nodes, leaves out its others of that kind. */
function withOnly(wanted: readonly string[], files: readonly DeviceFile[]): DeviceFile[] {
  const all = files.flatMap(({ devices }) => devices.flatMap(({ node }) => node ?? []));
  const lost = wanted.find((node) => !all.includes(node));
  if (lost !== undefined) {
    const broken = files.flatMap(({ unreadable }) => unreadable).find(({ node }) => node === lost);
    const known =
      all.length > 0 ? `they have ${all.slice(0, 16).join(', ')}` : 'they name no nodes';
    throw new InputError(
      broken ? problemOf(broken) : `--node: ${lost} is in none of the files; ${known}`,
    );
  }
  return files.map((file) => {
    const named = file.devices.filter(({ node = '' }) => wanted.includes(node));
    const devices = file.devices.filter(
      (device) => named.includes(device) || named.every(({ kind }) => kind !== device.kind),
    );
    return { ...file, devices };
  });
}
