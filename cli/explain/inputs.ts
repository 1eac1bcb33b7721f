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
 * and the first request and list of allocators among them. `overrides` replaces parts of the request.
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
  // A scenario replays the same everywhere, so only devices make the configuration matter.
  let config: Config | undefined;
  let stored: Config['drivers'];
  for (const path of paths) {
    const kind = kindOfNode(path);
    if (kind) {
      config ??= loadConfig(configPath);
      files.push(await openNode(path, kind, config, nodes));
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
    refusals: scenarios.flatMap(({ refusals }) => refusals ?? []),
  };
  if (first && files.length === 0) {
    return answerScenario({ ...joined, request: { ...first.request, ...overrides } });
  }
  // A machine's dump brings its own configuration, which only one that is named replaces.
  const drivers =
    (configPath === undefined && stored) || (config ?? loadConfig(configPath)).drivers;
  const request = { ...first?.request, ...overrides };
  return answer(withOnly(wanted, files), { ...joined, request, drivers });
}

async function openNode(
  path: string,
  kind: 'camera' | 'display',
  config: Config,
  nodes: Cleanup,
): Promise<DeviceFile> {
  const { openCamera, readDisplay } = await import('../../src/dumps/live.js');
  const { usableAllocators } = await import('../devices-dump.js');
  const device = kind === 'camera' ? nodes.use(openCamera(path)) : readDisplay(path);
  const allocators = await usableAllocators(config, kind === 'display' ? path : undefined);
  return { path, devices: [{ ...device, allocators }], unreadable: [] };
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
