import { accessSync, constants, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, stringifyScenario } from '../src/negotiation/index.js';
import { type Config, loadConfig } from '../src/public/allocators.js';
import type { AccessPolicy, AllocatorGlobalOptions } from '../src/public/compositor.js';
import { messageOf } from '../src/sys/errors.js';
import { printable } from '../src/sys/printable.js';
import type { ServerOptions } from './server-options.js';
import { tellParent } from './stopping.js';
import { complain } from './terminal.js';

/** Clients choose how often they negotiate, so they must not be able to fill the disk. */
export const MAX_SAVED = { scenarios: 10_000, bytes: 256 * 2 ** 20 };

export interface ServerSetup extends Pick<AllocatorGlobalOptions, 'policy' | 'onNegotiation'> {
  readonly config: Config;
  /** Those that somebody is granted. */
  readonly protectionDomains: readonly string[];
  readonly sandboxSockets: readonly (readonly [label: string, name: string])[];
  readonly logger: (line: string) => void;
  readonly onListening: (name: string, size?: object) => void;
}

export function serverSetup(options: ServerOptions): ServerSetup {
  const config = loadConfig(options.config);
  const save =
    options.saveScenarios === undefined ? undefined : scenarioSaver(options.saveScenarios);
  const configured = Object.entries(config.protected ?? {}).flatMap(([domain, identities]) =>
    identities.map((identity) => [domain, identity] as const),
  );
  const grants = [...configured, ...(options.grant ?? [])];
  return {
    config,
    protectionDomains: [...new Set(grants.map(([domain]) => domain))],
    sandboxSockets: options.sandboxSocket ?? [],
    policy: policyOf(grants),
    logger: complain,
    onNegotiation(scenario) {
      if (!save && !process.connected) return;
      const text = stringifyScenario(scenario);
      save?.(text);
      tellParent({ scenario: text });
    },
    onListening(name, size) {
      process.stderr.write(`listening on ${printable(name)}\n`);
      tellParent({ listening: name, size });
    },
  };
}

/** Ordinary memory goes to anyone, and protected memory to the display and to those listed. */
function policyOf(
  grants: readonly (readonly [domain: string, identity: string])[],
): AccessPolicy | undefined {
  if (grants.length === 0) return undefined;
  return {
    grant: ({ layout, identity }) =>
      layout.protected === undefined ||
      identity === undefined ||
      grants.some(([domain, granted]) => domain === layout.protected && granted === identity),
  };
}

function scenarioSaver(directory: string): (text: string) => void {
  try {
    mkdirSync(directory, { recursive: true });
    accessSync(directory, constants.W_OK);
  } catch (error) {
    throw new InputError(`cannot save scenarios in ${directory}: ${messageOf(error)}`);
  }
  const run = `${new Date().toISOString().replace(/\D/g, '').slice(0, 14)}-${process.pid}`;
  let [scenarios, bytes, full] = [0, 0, false];
  return (text) => {
    if (full) return;
    bytes += Buffer.byteLength(text);
    full = ++scenarios > MAX_SAVED.scenarios || bytes > MAX_SAVED.bytes;
    if (full) return complain(`saved ${scenarios - 1} scenarios in ${directory}; no more will be`);
    writeFileSync(join(directory, `${run}-${String(scenarios).padStart(5, '0')}.json`), text, {
      flag: 'wx',
    });
  };
}
