// The thread that solves large scenarios. It loads no addon.
import { parentPort } from 'node:worker_threads';
import { decodeSets, InputError, negotiate } from '../../negotiation/index.js';
import { messageOf } from '../../sys/errors.js';
import type { Question, Reply } from './messages.js';

parentPort?.on('message', (question: Question) => parentPort?.postMessage(answer(question)));

function answer({ id, ...question }: Question): Reply {
  try {
    const participants = question.participants.map(({ sets, ...rest }) => ({
      ...rest,
      sets: sets instanceof Uint8Array ? decodeSets(sets) : sets,
    }));
    const scenario = { ...question.scenario, participants };
    const result = negotiate(scenario);
    if (!result.ok) return { id, result };
    const chosen = result.chosen.map((set, index) => participants[index]?.sets.indexOf(set) ?? -1);
    return { id, result: { ...result, chosen } };
  } catch (error) {
    return { id, error: messageOf(error), badInput: error instanceof InputError };
  }
}
