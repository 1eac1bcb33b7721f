import { loadConfig } from '../../src/config/file.js';
import { type Answer, answer, type DeviceFile } from '../../src/dumps/answer.js';
import { kindOfNode } from '../../src/dumps/node-kind.js';
import { isScenario, readDump } from '../../src/dumps/read.js';
import {
  InputError,
  negotiate,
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
  configPath: string | undefined,
): Promise<Answer> {
  if (paths.length > MAX_PARTICIPANTS) {
    throw new InputError(`${paths.length} files, over the limit of ${MAX_PARTICIPANTS}`);
  }
  using nodes = new Cleanup();
  const scenarios: Scenario[] = [];
  const files: DeviceFile[] = [];
  // A scenario replays the same everywhere, so only devices make the configuration matter.
  let config: ReturnType<typeof loadConfig> | undefined;
  for (const path of paths) {
    const kind = kindOfNode(path);
    if (kind) {
      const { openSource } = await import('../../src/dumps/live.js');
      config ??= loadConfig(configPath);
      files.push({ path, devices: [nodes.use(openSource(path, kind, config))], unreadable: [] });
      continue;
    }
    const piped = path === '-';
    const name = piped ? 'standard input' : path;
    const bytes = piped
      ? await readStandardInput(MAX_SCENARIO_BYTES)
      : readUserFile(path, MAX_SCENARIO_BYTES);
    if (isScenario(bytes)) scenarios.push(inFile(name, () => parseScenario(bytes)));
    else files.push({ path: name, ...inFile(name, () => readDump(bytes)) });
  }

  const [first] = scenarios;
  const joined = {
    participants: scenarios.flatMap(({ participants }) => participants),
    allocators: scenarios.find(({ allocators }) => allocators)?.allocators,
    refusals: scenarios.flatMap(({ refusals }) => refusals ?? []),
  };
  if (first && files.length === 0) {
    const scenario = { ...joined, request: { ...first.request, ...overrides } };
    return { scenario, result: negotiate(scenario), devices: [] };
  }
  const { drivers } = config ?? loadConfig(configPath);
  return answer(files, { ...joined, request: { ...first?.request, ...overrides }, drivers });
}
