// `node main.mjs SEED ROUNDS WORLD...` misuses the library in the working directory, and prints what
// it called. It finds the exports, and the members of all that they give out, by looking.
// Any error is a fair answer. The file `last-call` says what was under way if the process dies.
import { openSync, readFileSync, writeSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import { OwnedFd } from 'wlalloc/wayland';
import { attempt, isObject, Mischief } from './mischief.mjs';
import * as worlds from './world.mjs';

const STEPS = 120;
/** Filling anything larger would only test the machine's memory. */
const MAX_VIEW_BYTES = 2 ** 23;
const BUILT_IN = new Set([Object.prototype, Function.prototype, Error]);
const isClass = (value) => /^class\b/.test(Function.prototype.toString.call(value));

const manifest = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url)));
const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'));
const modules = await Promise.all(entries.map((path) => import(`wlalloc${path.slice(1)}`)));

const internals = new Map();

/** The members that a class leaves out of its declarations. Its source still has the comments. */
function internalsOf(type) {
  if (!internals.has(type)) {
    const found = String(type).matchAll(/@internal[^]*?\*\/\s*(?:static |get |async )*(\w+)/g);
    internals.set(
      type,
      Array.from(found, ([, name]) => name),
    );
  }
  return internals.get(type);
}

/** The public names on an object and its prototypes, short of the language's own. */
function membersOf(owner) {
  const [names, hidden] = [[], ['constructor', 'prototype', '$entry']];
  for (let on = owner; on && !BUILT_IN.has(on); ) {
    names.push(...Object.getOwnPropertyNames(on));
    hidden.push(...internalsOf(typeof on === 'function' ? on : on.constructor));
    on = Object.getPrototypeOf(on);
  }
  return names.filter((name) => !hidden.includes(name));
}

/** All that has been given out, and all that can be reached from it. */
class Live {
  objects = [];
  views = [];
  closables = [];
  /** Each is [owner, name]. */
  methods = [];
  seen;

  constructor(ignored = []) {
    this.seen = new Set(ignored);
  }

  add(value) {
    if (!isObject(value) || typeof value === 'function' || this.seen.has(value)) return;
    this.seen.add(value);
    if (value instanceof Promise) return void value.then(this.add.bind(this), () => {});
    if (value instanceof Error || value instanceof ArrayBuffer) return;
    if (ArrayBuffer.isView(value)) {
      if (value.byteLength <= MAX_VIEW_BYTES) this.views.push(value);
      return;
    }
    if ([Array, Set, Map].some((type) => value instanceof type)) {
      return void attempt(() => value.forEach((item) => this.add(item)));
    }
    if (value[Symbol.dispose]) this.closables.push(value);
    this.objects.push(value);
    this.addMembers(value);
  }

  addMembers(owner) {
    for (const name of membersOf(owner)) {
      const member = attempt(() => owner[name]);
      if (typeof member === 'function') this.methods.push([owner, name]);
      else this.add(member);
    }
  }
}

// What the exports hold outlives a round, so it is called but never changed.
const exported = new Live();
for (const module of modules) {
  exported.addMembers(module);
  for (const value of Object.values(module)) {
    if (typeof value === 'function' && isClass(value)) exported.addMembers(value);
  }
}

const called = new Set();
const trace = openSync('last-call', 'w');
let place = '';

function invoke(live, owner, name, args) {
  const kind = typeof owner === 'function' ? owner.name : owner.constructor?.name;
  const label = kind ? `${kind}.${name}` : name;
  called.add(label);
  writeSync(trace, `${place}: ${label}`.padEnd(120), 0);
  const member = owner[name];
  // Whoever makes an OwnedFd of Node's own descriptor may as well close it with `fs.closeSync`.
  if (member === OwnedFd && Number.isInteger(args[0]) && args[0] >= 0 && args[0] < 4096) {
    args[0] = openSync('/dev/null', 'r');
  }
  const result = isClass(member) ? new member(...args) : member.apply(owner, args);
  live.add(result);
  return result;
}

async function round(seed, world, sweep) {
  const live = new Live(exported.seen);
  const mischief = new Mischief(seed, live);
  const sound = [];
  place = `${world.name}, seed ${seed}, in proper use`;
  await world((owner, name, ...args) => {
    sound.push([owner, name, args]);
    for (const arg of args) if (ArrayBuffer.isView(arg)) live.add(arg);
    return invoke(live, owner, name, args);
  });

  const blind = ([owner, name]) => {
    const args = Array.from({ length: mischief.below(5) }, () => mischief.junk());
    invoke(live, owner, name, args);
  };
  const spoilt = () => {
    const [owner, name, args] = mischief.pick(sound);
    invoke(live, owner, name, mischief.below(4) ? [args].flatMap(spoilOne) : args);
  };
  const spoilOne = (args) => {
    const at = mischief.below(args.length);
    return args.map((arg, index) => (index === at ? mischief.spoil(arg) : arg));
  };
  const acts = [
    spoilt,
    spoilt,
    () => blind(mischief.pick(live.methods)),
    () => mischief.sabotage(),
  ];

  place = `${world.name}, seed ${seed}, on every export`;
  for (const method of sweep ? exported.methods : []) {
    for (let time = 0; time < 8; time++) attempt(() => blind(method));
  }
  for (let step = 0; step < STEPS; step++) {
    place = `${world.name}, seed ${seed}, step ${step}`;
    attempt(mischief.pick(acts));
    if (mischief.below(6) === 0) await turn();
  }

  place = `${world.name}, seed ${seed}, after disposal`;
  await closeAll(live, mischief);
  for (const method of live.methods.slice()) attempt(() => blind(method));
  for (const view of live.views) attempt(() => view.fill(1));
  await closeAll(live, mischief);
  if (sweep) globalThis.gc();
}

/** In any order. */
async function closeAll({ closables }, mischief) {
  while (closables.length > 0) {
    const [one] = closables.splice(mischief.below(closables.length), 1);
    attempt(() => one[Symbol.dispose]());
    if (closables.length === 0) await turn();
  }
}

// These are printed, not judged: a callback that throws, or a field set to junk, causes them too.
const late = new Set();
process.on('uncaughtException', (error) => late.add(error?.stack ?? typeof error));
process.removeAllListeners('warning');

const [seed, rounds] = process.argv.slice(2, 4).map(Number);
try {
  for (let count = 0; count < rounds; count++) {
    for (const name of process.argv.slice(4)) {
      await round(seed + count, Reflect.get(worlds, name), name === 'memory' && count % 3 === 0);
    }
  }
} catch (error) {
  console.error(place, error);
  process.exit(1);
}
process.stdout.write(JSON.stringify({ called: [...called], late: [...late] }), () =>
  process.exit(),
);
