/** Getting a display from a seat manager, seatd or logind, through libseat. */
import { existsSync } from 'node:fs';
import { drmAddon } from '../../sys/addon.js';
import { Cleanup } from '../../sys/cleanup.js';
import { attempt } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { FAILED, FdWatcher, READABLE } from '../../sys/watch.js';
import { ignoreCtrlZ, rememberKeyboard, type SwitchListener } from './console.js';

type Handle = { readonly seat: unique symbol };

interface Native {
  seatOpen(): Handle;
  seatClose(seat: Handle): void;
  seatFd(seat: Handle): number;
  seatEvents(seat: Handle, milliseconds: number): boolean[];
  seatGiveUp(seat: Handle): void;
  seatOpenDevice(seat: Handle, path: string): number;
}

/** A manager answers at once unless another console is in front, and then never. */
const GRANT_MS = 2000;

/** The node as the manager opened it. The manager makes that file DRM master, and ends that. */
export interface SeatedNode extends Disposable {
  readonly fd: BorrowedFd;
}

/**
 * Nothing where libseat is not installed, no manager runs, or it will not give this process the node.
 * `onLost` is called if the manager goes away.
 */
export function openOnSeat(
  path: string,
  listener: SwitchListener,
  onLost: (cause: unknown) => void,
): SeatedNode | undefined {
  return attempt(() => {
    const backend = findBackend();
    if (!backend) return undefined;
    using setup = new Cleanup();
    const native = drmAddon<Native>();
    const restoreKeyboard = rememberKeyboard(setup);
    // The manager would leave the user without a keyboard, or take a running desktop's console.
    if (!restoreKeyboard) return undefined;
    const seat = openSeat(backend);
    setup.defer(() => native.seatClose(seat));
    if (!native.seatEvents(seat, GRANT_MS).at(-1)) return undefined;
    const fd = setup.use(new OwnedFd(native.seatOpenDevice(seat, path)));
    restoreKeyboard();
    ignoreCtrlZ(setup);

    const watcher = new FdWatcher({ raw: native.seatFd(seat) }, (ready) => {
      try {
        if (ready & FAILED) throw new Error('its connection failed');
        // Giving the seat up can take further events off the connection.
        for (let events; (events = native.seatEvents(seat, 0)).length > 0; ) {
          for (const given of events) {
            listener(given);
            if (given) restoreKeyboard();
            else native.seatGiveUp(seat);
          }
        }
      } catch (cause) {
        watcher.watch(0);
        onLost(cause);
      }
    });
    setup.use(watcher).watch(READABLE);
    return Object.assign(setup.move(), { fd });
  });
}

/** Left to choose, libseat ends by forking a manager of its own, with a copy of every fd of ours. */
function findBackend(): string | undefined {
  const { LIBSEAT_BACKEND, SEATD_SOCK = '/run/seatd.sock', XDG_SEAT } = process.env;
  if (LIBSEAT_BACKEND) return LIBSEAT_BACKEND === 'noop' ? undefined : LIBSEAT_BACKEND;
  if (existsSync(SEATD_SOCK)) return 'seatd';
  return XDG_SEAT ? 'logind' : undefined;
}

/** The environment is libseat's only way to be told the back end. */
function openSeat(backend: string): Handle {
  const before = process.env.LIBSEAT_BACKEND;
  process.env.LIBSEAT_BACKEND = backend;
  try {
    return drmAddon<Native>().seatOpen();
  } finally {
    if (before === undefined) delete process.env.LIBSEAT_BACKEND;
    else process.env.LIBSEAT_BACKEND = before;
  }
}
