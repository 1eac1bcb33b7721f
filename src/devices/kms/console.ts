/** Following a switch of virtual consoles by asking the kernel, where no seat manager does it. */
import { existsSync, constants as files } from 'node:fs';
import { constants } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { drmAddon } from '../../sys/addon.js';
import { Cleanup } from '../../sys/cleanup.js';
import { attempt } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';

interface Native {
  consoleState(fd: number): { inFront: boolean; controlled: boolean; keyboard: number };
  consoleSetSignals(fd: number, leave: number, comeBack: number): void;
  consoleAnswer(fd: number, answer: number): void;
  consoleSetKeyboard(fd: number, mode: number): void;
}

/** Hears whether this process may have the display. On `false` it must let go before it returns. */
export type SwitchListener = (inFront: boolean) => void;

/** Node keeps SIGUSR1 for its debugger. */
const [LEAVE, COME_BACK] = ['SIGUSR2', 'SIGURG'] as const;
const ANSWER = { allowSwitch: 1, noted: 2 };

/**
 * The console in front, if no other program controls it: this process's own terminal, its
 * session's if it runs in tmux, or else, for root on a remote shell, whichever it is.
 */
function openConsole(): OwnedFd | undefined {
  for (const path of ['/dev/tty', `/dev/tty${Number(process.env.XDG_VTNR) || 0}`, '/dev/tty0']) {
    const free = attempt(() => {
      using tty = OwnedFd.open(path, files.O_RDWR | files.O_NOCTTY);
      const { inFront, controlled } = drmAddon<Native>().consoleState(tty.raw);
      return inFront && !controlled ? tty.move() : undefined;
    });
    if (free) return free;
  }
  return undefined;
}

/**
 * Has the kernel wait for `listener` before it switches consoles. Nothing, where there is no console
 * to control. The console stays in text mode, so it still works if this process is killed.
 */
export function followConsole(listener: SwitchListener): Disposable | undefined {
  // Signals reach only the main thread.
  const tty = isMainThread ? openConsole() : undefined;
  if (!tty) return undefined;
  using setup = new Cleanup();
  setup.use(tty);
  const native = drmAddon<Native>();
  // Each of these calls fails once the terminal has been hung up, and is then not needed.
  const answer = (value: number) => attempt(() => native.consoleAnswer(tty.raw, value));
  const resumeIfInFront = () => {
    if (attempt(() => native.consoleState(tty.raw).inFront) !== false) listener(true);
  };
  onSignal(setup, LEAVE, () => {
    listener(false);
    answer(ANSWER.allowSwitch);
    // No switch follows if the signal came from somebody else.
    resumeIfInFront();
  });
  onSignal(setup, COME_BACK, () => {
    answer(ANSWER.noted);
    resumeIfInFront();
  });
  ignoreCtrlZ(setup);
  return attempt(() => {
    native.consoleSetSignals(tty.raw, constants.signals[LEAVE], constants.signals[COME_BACK]);
    setup.defer(() => attempt(() => native.consoleSetSignals(tty.raw, 0, 0)));
    return setup.move();
  });
}

/** A stopped process would keep the display and hold up every switch, with no way to see its shell. */
export function ignoreCtrlZ(owner: Cleanup): void {
  onSignal(owner, 'SIGTSTP', () => {});
}

function onSignal(owner: Cleanup, signal: NodeJS.Signals, handler: () => void): void {
  process.on(signal, handler);
  owner.defer(() => process.off(signal, handler));
}

/**
 * A seat manager turns the console's keyboard off, since compositors read keys themselves. This one
 * does not, so Ctrl-C and Ctrl-Alt-F2 would stop working. The function returned turns it back on.
 * There is none if the console in front is out of reach, or another program's.
 */
export function rememberKeyboard(owner: Cleanup): (() => void) | undefined {
  const tty: BorrowedFd | undefined = attempt(() => {
    const opened = openConsole();
    return opened && owner.use(opened);
  });
  if (!tty) return existsSync('/dev/tty0') ? undefined : () => {};
  const native = drmAddon<Native>();
  const { keyboard } = native.consoleState(tty.raw);
  return () => attempt(() => native.consoleSetKeyboard(tty.raw, keyboard));
}
