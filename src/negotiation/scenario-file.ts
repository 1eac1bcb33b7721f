import { InputError } from './errors.js';
import * as shapes from './input/model-shapes.js';
import { anything, check, object, type Schema, schemaFile, version } from './input/shape.js';
import { parseJson } from './input/text.js';
import { checkLayout } from './layout.js';
import { MAX_SCENARIO_BYTES } from './limits.js';
import type { Scenario } from './model.js';
import { INVALID, LINEAR, modifierHex, modifierName } from './modifiers.js';

/** It rises only if a file that is valid today would come to mean something else. */
const VERSION = 1;

type Ignored = Partial<Record<'$schema' | 'version' | 'note' | 'expect', unknown>>;

const file = object<Scenario & Ignored>(
  {
    ...shapes.scenarioFields(object),
    $schema: anything,
    version: version(VERSION),
    note: anything,
    expect: anything,
  },
  ['request', 'participants'],
);

export const scenarioSchema = (): Schema => schemaFile('wlalloc scenario', file);

/** Reads a scenario file. Throws an InputError that gives the path to whatever is wrong. */
export function parseScenario(input: string | Uint8Array): Scenario {
  if (input.length > MAX_SCENARIO_BYTES) {
    throw new InputError(`over the limit of ${MAX_SCENARIO_BYTES >> 20} MiB for a scenario`);
  }
  const json = parseJson(input);
  // A newer file may have newer keys, and its version is the better thing to complain of.
  if (typeof json === 'object' && json !== null && 'version' in json) {
    check(version(VERSION), json.version, 'version');
  }
  const {
    $schema: _schema,
    version: _version,
    note: _note,
    expect: _expect,
    ...scenario
  } = check(file, json);
  if (scenario.existing) checkLayout(scenario.existing.layout);
  return scenario;
}

/** Writes a scenario file, without any members that are not part of the model. */
export function stringifyScenario(scenario: Scenario): string {
  const spell = (_key: string, value: unknown) => {
    if (typeof value !== 'bigint') return value;
    return value === LINEAR || value === INVALID ? modifierName(value) : modifierHex(value);
  };
  const contents = { version: VERSION, ...check(shapes.scenario, scenario) };
  const indented = JSON.stringify(contents, spell, 2);
  const fits = Buffer.byteLength(indented) < MAX_SCENARIO_BYTES;
  return `${fits ? indented : JSON.stringify(contents, spell)}\n`;
}
