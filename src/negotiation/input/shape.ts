import { InputError } from '../errors.js';
import { didYouMean } from './spelling.js';

/**
 * Checks a value and returns it in its normal form. What is already normal is not copied, and paths
 * are only built on failure, so checking is cheap enough for every call of the library.
 */
export interface Shape<Value> {
  (value: unknown): Value;
  /** The same in JSON Schema, for editors. A shape that is part of a file format needs one. */
  readonly schema?: Schema;
}

export type Schema = Readonly<Record<string, unknown>>;

/** Gives a function its schema. A shape that has one already is copied. */
export function shapeOf<Value>(schema: Schema, shape: Shape<Value>): Shape<Value> {
  return Object.assign(shape.schema ? shape.bind(undefined) : shape, { schema });
}

/** A shape with a further step, which JSON Schema cannot express. */
export function refined<Value>(shape: Shape<Value>, step: (value: Value) => Value): Shape<Value> {
  return shapeOf({ ...shape.schema }, (value) => step(shape(value)));
}

/** The same shape, with a sentence for editors to show. */
export function about<Value>(description: string, shape: Shape<Value>): Shape<Value> {
  return shapeOf({ ...shape.schema, description }, shape);
}

/** The same shape, which a schema file spells out once, under `$defs`. */
export function defined<Value>(name: string, shape: Shape<Value>): Shape<Value> {
  return shapeOf({ $ref: { name, schema: shape.schema } }, shape);
}

/** What a file in schema/ holds. `npm run generate` writes them. */
export function schemaFile(title: string, { schema }: Shape<unknown>): Schema {
  const $defs: Record<string, unknown> = {};
  const resolve = (key: string, part: unknown): unknown => {
    if (part === undefined) throw new Error(`${title}: ${key} has no schema`);
    if (key !== '$ref') return part;
    const definition = part as { name: string; schema: Schema };
    $defs[definition.name] ??= JSON.parse(JSON.stringify(definition.schema, resolve));
    return `#/$defs/${definition.name}`;
  };
  const root = JSON.parse(JSON.stringify(schema, resolve)) as Schema;
  return { $schema: 'https://json-schema.org/draft/2020-12/schema', title, ...root, $defs };
}

class Mismatch extends Error {
  path = '';
}

/** Applies a shape. Throws an InputError such as `sets[2].copies: expected ...`. */
export function check<Value>(shape: Shape<Value>, value: unknown, root = ''): Value {
  try {
    return shape(value);
  } catch (error) {
    if (!(error instanceof Mismatch)) throw error;
    const path = `${root}${error.path}`.replace(/^\./, '');
    throw new InputError(path === '' ? error.message : `${path}: ${error.message}`);
  }
}

/** Fails the shape that is being checked. */
export function mismatch(problem: string): never {
  throw new Mismatch(problem);
}

export function expected(what: string, value: unknown, hint = ''): never {
  return mismatch(`expected ${what}, not ${describe(value)}${hint}`);
}

const shorten = (word: string) => (word.length > 40 ? `${word.slice(0, 40)}...` : word);

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(shorten(value));
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return shorten(String(value));
  return Array.isArray(value) ? 'a list' : 'an object';
}

function under(step: string, error: unknown): unknown {
  if (error instanceof Mismatch) error.path = step + error.path;
  return error;
}

export const anything = shapeOf({ description: 'Ignored.' }, (value) => value);

/** The version of a file format. */
export function version(known: number): Shape<number> {
  return shapeOf({ const: known }, (value) =>
    value === known ? known : expected(`${known}, the only one known here`, value),
  );
}

export const boolean = shapeOf({ type: 'boolean' }, (value) =>
  typeof value === 'boolean' ? value : expected('true or false', value),
);

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): Shape<number> {
  return shapeOf({ type: 'integer', minimum: min, maximum: max }, (value) =>
    typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max
      ? value
      : expected(`a whole number from ${min} to ${max === 2 ** 53 - 1 ? '2^53 - 1' : max}`, value),
  );
}

export function text(maxLength: number): Shape<string> {
  return shapeOf({ type: 'string', maxLength }, (value) => {
    if (typeof value !== 'string') return expected('a string', value);
    return value.length <= maxLength
      ? value
      : mismatch(`over the limit of ${maxLength} characters`);
  });
}

/** Strings match in any letter case. */
export function oneOf<const Choice extends string | number>(
  choices: readonly Choice[],
): Shape<Choice> {
  const known = new Map<unknown, Choice>(choices.map((choice) => [choice, choice]));
  return shapeOf({ enum: choices }, (value) => {
    const word = typeof value === 'string' ? value.trim().toLowerCase() : undefined;
    const choice = known.get(value) ?? choices.find((one) => String(one).toLowerCase() === word);
    if (choice !== undefined) return choice;
    const hint = word === undefined ? '' : didYouMean(word, choices.map(String));
    return expected(`one of ${choices.join(', ')}`, value, hint);
  });
}

export function list<Item>(item: Shape<Item>, max: number, min = 0): Shape<readonly Item[]> {
  const schema = { type: 'array', items: item.schema, maxItems: max };
  return shapeOf(min > 0 ? { ...schema, minItems: min } : schema, (value) => {
    if (!Array.isArray(value)) return expected('a list', value);
    if (value.length > max) mismatch(`${value.length} entries, over the limit of ${max}`);
    if (value.length < min) mismatch(`needs at least ${min} ${min === 1 ? 'entry' : 'entries'}`);
    let items = value as Item[];
    let index = 0;
    try {
      for (; index < value.length; index++) {
        const normal = item(value[index]);
        if (normal === value[index]) continue;
        if (items === value) items = [...items];
        items[index] = normal;
      }
    } catch (error) {
      throw under(`[${index}]`, error);
    }
    return items;
  });
}

export type Fields<Value> = { readonly [Key in keyof Value]-?: Shape<Value[Key]> };

type Members = Record<string, unknown>;

function membersOf(value: unknown): Members {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return isObject ? (value as Members) : expected('an object', value);
}

function requireKeys(members: Members, keys: readonly string[]): void {
  for (const key of keys) {
    if (members[key] === undefined) throw under(`.${key}`, new Mismatch('missing'));
  }
}

function objectSchema(shapes: [string, Shape<unknown>][], required: readonly string[]): Schema {
  const properties = Object.fromEntries(shapes.map(([key, { schema }]) => [key, schema]));
  return { type: 'object', properties, ...(required.length > 0 && { required }) };
}

/** An object with these keys and no others. An undefined member counts as absent. */
export function object<Value>(
  fields: Fields<Value>,
  required: readonly (keyof Value & string)[] = [],
): Shape<Value> {
  const shapes = new Map(Object.entries<Shape<unknown>>(fields));
  const unknownKey = (key: string) => {
    const hint = didYouMean(key, shapes.keys()) || `; known: ${[...shapes.keys()].join(', ')}`;
    return mismatch(`unknown key${hint}`);
  };
  return shapeOf(
    { ...objectSchema([...shapes], required), additionalProperties: false },
    (value) => {
      const given = membersOf(value);
      let members = given;
      let key = '';
      try {
        for (key in given) {
          const member = given[key];
          if (member === undefined) continue;
          const normal = (shapes.get(key) ?? unknownKey(key))(member);
          if (normal === member) continue;
          if (members === given) members = { ...given };
          members[key] = normal;
        }
      } catch (error) {
        throw under(`.${shorten(key)}`, error);
      }
      requireKeys(members, required);
      return members as Value;
    },
  );
}

/** Like `object`, but other keys are allowed, and left out of the result. */
export function pick<Value>(
  fields: Fields<Value>,
  required: readonly (keyof Value & string)[] = [],
): Shape<Value> {
  const shapes = Object.entries<Shape<unknown>>(fields);
  const readers = shapes.map(([key, shape]) => ({ key, shape }));
  return shapeOf(objectSchema(shapes, required), (value) => {
    const given = membersOf(value);
    const members: Members = {};
    for (const { key, shape } of readers) {
      const member = given[key];
      try {
        if (member !== undefined) members[key] = shape(member);
      } catch (error) {
        throw under(`.${key}`, error);
      }
    }
    requireKeys(members, required);
    return members as Value;
  });
}
