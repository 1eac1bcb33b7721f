import {
  WpPresentationFeedbackKind as Kind,
  type Server,
  type WlOutputResource,
  type WpPresentationFeedbackResource,
  WpPresentationResource,
} from 'wlalloc/wayland';
import type { Presentation } from '../outputs/output.js';
import { Surface } from './surface.js';

const CLOCK_MONOTONIC = 1;
const SECOND = 1_000_000_000n;

export function offerPresentation(server: Server): void {
  server.addGlobal(WpPresentationResource, (global) => {
    global.sendClockId(CLOCK_MONOTONIC);
    global.on({
      feedback: (surface, feedback) =>
        void Surface.of(surface).pendingUpdate.feedbacks.push(feedback),
    });
  });
}

export function sendPresented(
  feedback: WpPresentationFeedbackResource,
  presentation: Presentation,
  how: { outputs: Iterable<WlOutputResource>; refresh: number; onPlane: boolean },
): void {
  const { time, sequence, vsync, hardwareClock, hardwareCompletion, zeroCopy } = presentation;
  const flags =
    (vsync ? Kind.vsync : 0) |
    (hardwareClock ? Kind.hwClock : 0) |
    (hardwareCompletion ? Kind.hwCompletion : 0) |
    (zeroCopy && how.onPlane ? Kind.zeroCopy : 0);
  const period = how.refresh > 0 ? Math.round(1e9 / how.refresh) : 0;
  for (const output of how.outputs) feedback.sendSyncOutput(output);
  const seconds = Number(time / SECOND);
  const count = Number(sequence);
  const nanoseconds = Number(time % SECOND);
  feedback.sendPresented(
    high(seconds),
    seconds >>> 0,
    nanoseconds,
    period,
    high(count),
    count >>> 0,
    flags,
  );
}

const high = (value: number): number => Math.floor(value / 2 ** 32);
