/** What the client's methods check of their arguments before they send anything. */
import type { Party } from '../devices/device.js';
import {
  callback,
  checkObject,
  checkOptions,
  checkText,
  refuse,
  warnOfMisspeltKeys,
} from '../negotiation/input/arguments.js';
import { PARTY_KEYS } from '../negotiation/input/model-shapes.js';
import { check } from '../negotiation/input/shape.js';
import type { WlSurface } from '../wayland/index.js';
import type { CollectionOptions, ConnectOptions, SwapchainOptions } from './client.js';
import type { MemberOptions } from './collection.js';
import type { WindowOptions } from './window.js';

const MEMBER_KEYS = ['participants', 'onGeneration'];
const KEYS = {
  connect: new Set(['display', 'broker', 'logger']),
  window: new Set(['title', 'appId', 'fullscreen']),
  member: new Set(MEMBER_KEYS),
  collection: new Set([...MEMBER_KEYS, 'request', 'display']),
  swapchain: new Set([...MEMBER_KEYS, 'request', 'presentMode']),
};

export function checkConnectOptions(options: ConnectOptions): void {
  checkOptions(options, "{ display: 'wayland-1' }", KEYS.connect);
  const { display, broker, logger } = options;
  const isDisplay = typeof display === 'string' || typeof display?.registry === 'function';
  if (display !== undefined && !isDisplay) {
    refuse('options.display', "a socket's name or a Display", display);
  }
  if (broker) checkText(broker, 'options.broker');
  if (logger !== undefined) check(callback, logger, 'options.logger');
}

export function checkWindowOptions(options: WindowOptions): void {
  checkOptions(options, "{ title: 'Camera' }", KEYS.window);
  if (options.title !== undefined) checkText(options.title, 'options.title');
  if (options.appId !== undefined) checkText(options.appId, 'options.appId');
}

/** By its interface's name, since a program may have bindings of its own. */
export function checkSurface(surface: WlSurface, argument: string): void {
  const given = surface as { interface?: { name: string }; surface?: unknown } | undefined;
  if (given?.interface?.name === 'wl_surface') return;
  refuse(argument, 'a wl_surface', surface, given?.surface ? '; pass `window.surface`' : '');
}

export function checkMemberOptions(options: MemberOptions, keys = KEYS.member): void {
  const example = keys.has('request') ? '{ request, participants }' : '{ participants }';
  checkOptions(options, example, keys);
  const { participants, onGeneration } = options;
  if (typeof participants !== 'function' && !Array.isArray(participants)) {
    const what = 'a list of parties, or a function such as (request) => [cpu.participant(request)]';
    refuse('options.participants', what, participants);
  }
  if (onGeneration) check(callback, onGeneration, 'options.onGeneration');
}

export function checkCollectionOptions(options: CollectionOptions): void {
  checkMemberOptions(options, KEYS.collection);
  checkRequestObject(options.request, 'options.request');
  const { display = false } = options;
  if (display && display !== true) checkSurface(display, 'options.display');
}

export function checkSwapchainOptions(options: SwapchainOptions): void {
  checkMemberOptions(options, KEYS.swapchain);
  checkRequestObject(options.request, 'options.request');
  const { presentMode = 'fifo' } = options;
  if (presentMode !== 'fifo' && presentMode !== 'mailbox') {
    refuse('options.presentMode', "'fifo' or 'mailbox'", presentMode);
  }
}

/** Its fields are checked when it is committed. */
export function checkRequestObject(request: unknown, argument: string): void {
  checkObject(request, argument, '{ width: 640, height: 480 }');
}

/** Their sets and usages are checked when they are committed. */
export function checkParties(parties: readonly Party[]): void {
  if (!Array.isArray(parties as unknown)) refuse('participants', 'a list of parties', parties);
  for (const [index, party] of parties.entries()) {
    const argument = `participants[${index}]`;
    checkObject(party, argument, 'cpu.participant(request)');
    warnOfMisspeltKeys(party, 'a participant', PARTY_KEYS);
    if (Array.isArray(party.sets)) continue;
    if ('participant' in party) {
      refuse(argument, 'a party', party, '; for a device, pass `device.participant(request)`');
    }
    refuse(`${argument}.sets`, 'a list', party.sets);
  }
}
