import type { Frame, Presentation } from 'wlalloc/client';
import type { CaptureStream } from 'wlalloc/devices';
import type { Shot } from './camera-feed.js';

export interface CameraFigures {
  /** What the camera itself sends, such as `YUYV` or `MJPG`. */
  readonly format: string;
  /** What the driver granted, or null if it does not say. */
  readonly fps: number | null;
  /** Frames that were captured and never shown: a newer one came first, or the window was hidden. */
  readonly dropped: number;
  /** Frames that the camera made and did not deliver: they were damaged, or no buffer was free. */
  readonly missed: number;
  /** From the driver's timestamp to the screen. Null if no frame was shown. */
  readonly latencyMs: { readonly mean: number; readonly worst: number } | null;
}

const now = () => process.hrtime.bigint();

/** Some drivers and compositors keep another clock. A time of theirs then lies outside its bounds. */
function timeSince(earliest: bigint, claimed: bigint): bigint {
  const latest = now();
  return claimed >= earliest && claimed <= latest ? claimed : latest;
}

/** Counts what becomes of a camera's frames. */
export class CameraTally {
  readonly #underWay = new WeakMap<Frame, { readonly captured: bigint; readonly taken: bigint }>();
  #stream: CaptureStream | undefined;
  #started = 0n;
  #sequence: number | undefined;
  #taken = 0;
  #missed = 0;
  #shown = 0;
  #totalMs = 0;
  #worstMs = 0;

  get figures(): CameraFigures | undefined {
    if (!this.#stream) return undefined;
    const tenths = (value: number) => Math.round(value * 10) / 10;
    const latencyMs = { mean: tenths(this.#totalMs / this.#shown), worst: tenths(this.#worstMs) };
    return {
      format: this.#stream.cameraFormat,
      fps: this.#stream.frameRate ?? null,
      dropped: this.#taken - this.#shown,
      missed: this.#missed,
      latencyMs: this.#shown > 0 ? latencyMs : null,
    };
  }

  /** `started` is a time before the camera was. */
  follow(stream: CaptureStream, started: bigint): void {
    this.#stream = stream;
    this.#started = started;
    this.#sequence = undefined;
  }

  take({ frame, sequence, timestamp }: Shot): void {
    this.#missed += Math.max(0, sequence - (this.#sequence ?? sequence) - 1);
    this.#sequence = sequence;
    this.#taken++;
    this.#underWay.set(frame, { captured: timeSince(this.#started, timestamp), taken: now() });
  }

  show(frame: Frame, { time }: Presentation): void {
    const times = this.#underWay.get(frame);
    if (!times) return;
    const milliseconds = Number(timeSince(times.taken, time) - times.captured) / 1e6;
    this.#shown++;
    this.#totalMs += milliseconds;
    this.#worstMs = Math.max(this.#worstMs, milliseconds);
  }
}
