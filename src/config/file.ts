import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { InputError } from '../negotiation/index.js';
import { constraints } from '../negotiation/input/model-shapes.js';
import {
  anything,
  boolean,
  check,
  expected,
  type Fields,
  integer,
  list,
  mismatch,
  object,
  pick,
  type Shape,
  text,
} from '../negotiation/input/shape.js';
import { parseJson } from '../negotiation/input/text.js';
import { MAX_ALLOCATORS, MAX_NAME_LENGTH } from '../negotiation/limits.js';
import { codeOf, messageOf } from '../sys/errors.js';
import { readLimited } from '../sys/limited-read.js';
import type { AllocatorSettings, Config, Quota, Quotas } from './config.js';

/** It rises only if a file that is valid today would come to mean something else. */
const VERSION = 1;
export const MAX_CONFIG_BYTES = 1 << 20;
/** Identities in a list, or members of a section. */
export const MAX_CONFIG_ENTRIES = 4096;

const BUILT_IN = ['dma-heap:system', 'udmabuf', 'drm-dumb', 'gbm', 'v4l2', 'memfd'];

const name = text(MAX_NAME_LENGTH);
const amount = integer(0);

/** An object whose keys are names. `allowed` picks the acceptable ones, given those that are there. */
function byName<Value>(
  member: Shape<Value>,
  allowed = (keys: string[]) => keys,
): Shape<Readonly<Record<string, Value>>> {
  return (value) => {
    const keys = typeof value === 'object' && value !== null ? Object.keys(value) : [];
    if (keys.length > MAX_CONFIG_ENTRIES) {
      mismatch(`${keys.length} entries, over the limit of ${MAX_CONFIG_ENTRIES}`);
    }
    const fields = Object.fromEntries(allowed(keys).map((key) => [key, member]));
    return object<Record<string, Value>>(fields)(value);
  };
}

const settings = object<AllocatorSettings>({
  disabled: boolean,
  rank: integer(-(2 ** 31), 2 ** 31 - 1),
  contiguous: boolean,
  addressBits: integer(1, 64),
  addressAlign: integer(1, 2 ** 52),
  protected: (value) => name(value) || expected('the name of a domain', value),
  maxBytes: amount,
});

const quotaFields: Fields<Partial<Quota>> = {
  bytes: amount,
  contiguousBytes: amount,
  buffers: amount,
  collections: amount,
  descriptionBytes: amount,
  objects: amount,
};

const quotas = object<Quotas>({
  each: object(quotaFields),
  total: object(quotaFields),
  identities: byName(
    object<NonNullable<Quotas['identities']>[string]>({
      ...quotaFields,
      allocators: list(name, MAX_ALLOCATORS),
    }),
  ),
});

const version = pick<{ version?: number }>({
  version: (value) =>
    value === VERSION ? VERSION : expected(`${VERSION}, the only one known here`, value),
});

const file = object<Config & { $schema?: unknown; version?: unknown }>({
  $schema: anything,
  version: anything,
  allocators: byName(settings, (keys) => [...BUILT_IN, ...keys.filter(isHeap)]),
  drivers: byName(constraints),
  quotas,
  protected: byName(list(name, MAX_CONFIG_ENTRIES)),
});

function isHeap(allocator: string): boolean {
  return /^dma-heap:./.test(allocator);
}

/**
 * Reads the file at `path`, else the one that `WLALLOC_CONFIG` names, else the user's or the
 * system's, if there is one. Throws an InputError that names the file and the place in it.
 */
export function loadConfig(path?: string): Config {
  const found = findConfig(path);
  if (found === undefined) return {};
  try {
    const bytes = readLimited(found, MAX_CONFIG_BYTES);
    if (!bytes) throw new InputError(`over the limit of ${MAX_CONFIG_BYTES >> 20} MiB`);
    const json = parseJson(bytes);
    // A newer file may have newer keys, and its version is the better thing to complain of.
    check(version, json);
    const { $schema: _schema, version: _version, ...config } = check(file, json);
    return config;
  } catch (cause) {
    const problem = READ_PROBLEMS.get(codeOf(cause)) ?? messageOf(cause);
    throw new InputError(`configuration file ${found}: ${problem}`, { cause });
  }
}

/** The file that `loadConfig` reads. One that was asked for by name need not exist. */
export function findConfig(path?: string): string | undefined {
  const { WLALLOC_CONFIG, XDG_CONFIG_HOME = '', HOME = '' } = process.env;
  // The base directory specification says to ignore a relative path.
  const user = [XDG_CONFIG_HOME, join(HOME, '.config')].filter(isAbsolute).slice(0, 1);
  const usual = [...user, '/etc'].map((directory) => join(directory, 'wlalloc/config.json'));
  return path ?? (WLALLOC_CONFIG || usual.find(existsSync));
}

const READ_PROBLEMS = new Map<string | undefined, string>([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'it is a directory'],
  ['EACCES', 'permission denied'],
]);
