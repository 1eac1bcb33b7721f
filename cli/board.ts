import {
  planesOfDisplay,
  planesOfParticipant,
  type VirtualPlanes,
} from '../compositor-demo/outputs/virtual-planes.js';
import { type DisplayOptions, rotationsOf } from '../src/devices/kms/participant.js';
import { MAX_DUMP_BYTES } from '../src/dumps/dump.js';
import { jsonIn, kindOfFile } from '../src/dumps/json-text.js';
import { readDisplayDump } from '../src/dumps/read.js';
import { InputError, parseScenario } from '../src/negotiation/index.js';
import { complain } from './terminal.js';
import { inFile, readUserFile } from './user-file.js';

/** The planes that `--display` names, if it was given: those of a dump or of a scenario's display. */
export function boardPlanes(
  { output, display: path }: { readonly output: string; readonly display?: string },
  options: DisplayOptions,
): VirtualPlanes | undefined {
  if (path === undefined) return undefined;
  if (output !== 'headless')
    throw new InputError(`--display is for the headless output, not ${output}`);
  const bytes = readUserFile(path, MAX_DUMP_BYTES);
  return inFile(path, () => {
    if (kindOfFile(bytes) === 'scenario') {
      const party = parseScenario(jsonIn(bytes)).participants.find(
        ({ name, usage = [] }) => name === 'display' || rotationsOf(usage).length > 0,
      );
      if (!party) throw new InputError('no participant is named display or has that usage');
      return planesOfParticipant(party);
    }
    const { display, notes } = readDisplayDump(bytes);
    for (const note of notes) complain(`${path}: ${note}`);
    return planesOfDisplay(display, options);
  });
}
