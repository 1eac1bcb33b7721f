import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { InputError } from '../negotiation/index.js';
import { allocatorFields, constraints } from '../negotiation/input/model-shapes.js';
import {
  about,
  anything,
  boolean,
  check,
  defined,
  expected,
  type Fields,
  integer,
  list,
  mismatch,
  object,
  pick,
  type Schema,
  type Shape,
  schemaFile,
  shapeOf,
  text,
  version,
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

const BUILT_IN = ['udmabuf', 'drm-dumb', 'gbm', 'v4l2', 'memfd'];
const ALLOCATOR_NAMES = {
  pattern: new RegExp(`^(dma-heap:.+|${BUILT_IN.join('|')})$`),
  usual: ['dma-heap:system', ...BUILT_IN],
};

const name = text(MAX_NAME_LENGTH);
const amount = integer(0);

/** An object whose keys are names. With `names`, only those that match it. */
function byName<Value>(
  description: string,
  member: Shape<Value>,
  names?: { readonly pattern: RegExp; readonly usual: readonly string[] },
): Shape<Readonly<Record<string, Value>>> {
  const schema = {
    description,
    type: 'object',
    maxProperties: MAX_CONFIG_ENTRIES,
    additionalProperties: member.schema,
    ...(names && { propertyNames: { pattern: names.pattern.source } }),
  };
  return shapeOf(schema, (value) => {
    const keys = typeof value === 'object' && value !== null ? Object.keys(value) : [];
    if (keys.length > MAX_CONFIG_ENTRIES) {
      mismatch(`${keys.length} entries, over the limit of ${MAX_CONFIG_ENTRIES}`);
    }
    const allowed = names
      ? [...names.usual, ...keys.filter((key) => names.pattern.test(key))]
      : keys;
    return object<Record<string, Value>>(Object.fromEntries(allowed.map((key) => [key, member])))(
      value,
    );
  });
}

const { rank, contiguous, uncached, addressBits, addressAlign, maxBytes } = allocatorFields;
const settings = object<AllocatorSettings>({
  disabled: boolean,
  rank,
  contiguous,
  uncached,
  addressBits,
  addressAlign,
  protected: shapeOf(
    { ...name.schema, minLength: 1 },
    (value) => name(value) || expected('the name of a domain', value),
  ),
  maxBytes,
});

const quotaFields: Fields<Partial<Quota>> = {
  bytes: amount,
  contiguousBytes: amount,
  buffers: amount,
  collections: amount,
  descriptionBytes: amount,
  objects: amount,
};

const quota = defined('quota', object(quotaFields));
const quotas = object<Quotas>({
  each: quota,
  total: quota,
  identities: byName(
    "By identity: a socket's label, or uid:N.",
    object<NonNullable<Quotas['identities']>[string]>({
      ...quotaFields,
      allocators: list(name, MAX_ALLOCATORS),
    }),
  ),
});

const file = object<Config & { $schema?: unknown; version?: unknown }>({
  $schema: anything,
  version: version(VERSION),
  allocators: byName(
    'By allocator name: what to believe in place of what is built in.',
    defined('allocator', settings),
    ALLOCATOR_NAMES,
  ),
  drivers: byName(
    'By DRM driver name: what its planes need, over the built-in table.',
    constraints,
  ),
  quotas: about('What a server hands out: to each identity, and in total.', quotas),
  protected: byName(
    'By protection domain: the identities that may have its memory.',
    list(name, MAX_CONFIG_ENTRIES),
  ),
});

export const configSchema = (): Schema => schemaFile('wlalloc configuration', file);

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
    check(pick({ version: version(VERSION) }), json);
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
