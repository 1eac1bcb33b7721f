import type { Participant, Request } from 'wlalloc';
import type { BufferPlane, Party, Pixels, SharedBuffer } from 'wlalloc/devices';
import type { Rect, Size } from '../geometry.js';

/** A plane that can show a client's buffer. */
export interface Plane {
  /** For people, such as `overlay 35`. */
  readonly name: string;
  /** The modifiers that it takes, by format. */
  readonly formats: ReadonlyMap<string, readonly bigint[]>;
  /** False if nothing is known of the encoding and range in which it shows YUV. */
  readonly assuresColors?: boolean;
}

/** A client's buffer on a plane: upright, with premultiplied alpha if its format has any. */
export interface Layer {
  /** An index into `Output.planes`. */
  readonly plane: number;
  /** Its layout has the colour encoding and range to show it with. */
  readonly buffer: SharedBuffer;
  /** The part to show, in buffer pixels. It may be fractional. */
  readonly source: Rect;
  /** Whole pixels, inside the output. */
  readonly destination: Rect;
}

/** When and how a frame reached the screen, in the terms of `wp_presentation_feedback`. */
export interface Presentation {
  /** Nanoseconds on `CLOCK_MONOTONIC`, as `process.hrtime.bigint()` counts them. */
  readonly time: bigint;
  /** The count of vertical retraces, or 0 where there is none. */
  readonly sequence: bigint;
  readonly vsync: boolean;
  readonly hardwareClock: boolean;
  readonly hardwareCompletion: boolean;
  /** Whether display hardware reads the layers from the clients' own buffers. */
  readonly zeroCopy: boolean;
}

/** Hears how a frame has ended, as the promise of `Output.commit` would. */
export interface FrameListener {
  shown(presentation: Presentation | undefined): void;
  failed(error: unknown): void;
}

export interface Canvas extends Pixels, Disposable {
  /** It still holds the picture of this many calls of `paint` ago. Absent or 0: it holds none. */
  readonly age?: number;
}

/** The DRM device behind an output. The output owns the fd. */
export interface DrmNode {
  readonly path: string;
  readonly fd: BufferPlane['fd'];
  /** Its `dev_t`, for linux-dmabuf feedback. */
  readonly device: bigint;
}

/**
 * A screen: a stack of planes, and a canvas for whatever must be composited.
 *
 * A frame is a list of layers in the order of their planes. The canvas fills plane 0 unless a layer
 * takes it, and planes that are not listed are off. Disposing the output restores the display and
 * lets go of every buffer; a commit that is pending then need not settle.
 */
export interface Output extends Size, Disposable {
  readonly kind: 'headless' | 'window' | 'kms';
  /** The connector, such as `HDMI-A-1`. */
  readonly name: string;
  /** In Hz. 0: frames are shown as they come. */
  readonly refresh: number;
  /** True if a flip waits for no refresh, as on a virtual GPU. Only the compositor then sets a pace. */
  readonly unpaced?: boolean;
  /** Bottom to top, without cursor planes. Plane 0 is the primary one. */
  readonly planes: readonly Plane[];
  readonly drm?: DrmNode;
  /** Resolves when the user closes the output, and rejects when it is lost between commits. */
  readonly closed?: Promise<void>;
  /** Why nothing can be seen for now. Meanwhile it is only asked to commit frames with no layers. */
  readonly whyDark?: string | undefined;

  /**
   * Calls `listener` when it goes dark or is lit afresh. It then shows black, its canvases are lost,
   * and its name, size and planes may be different.
   */
  onChange?(listener: () => void): void;

  /** The planes' sets for this request, all with `copies: 0`, and a trial import for them. */
  participant(request: Request, others?: readonly Participant[]): Party;

  /**
   * Returns why this frame cannot be shown, or nothing when it can. It changes nothing on screen,
   * reads no pixel, and may be called while a commit is pending.
   */
  test(layers: readonly Layer[]): string | undefined;

  /**
   * Opens a canvas that is not on screen, in XRGB8888 and of the output's size. The caller brings
   * all of it up to date. Commits show the canvas that was painted last, and black before the first. Never
   * called while a commit is pending.
   */
  paint(): Canvas;

  /**
   * Shows a frame that passed `test`, and resolves once it is on screen: from then on the buffers
   * of the frame before are not read. One commit is pending at most. A rejection ends the compositor.
   * It resolves to nothing if the output was dark, hidden or changed, so that nobody saw the frame.
   */
  commit(layers: readonly Layer[]): Promise<Presentation | undefined>;

  /**
   * As `commit`, for a frame that differs from the last only in its layers' buffers, which have the
   * same shapes and have passed `test` before. `listener` is not called before this has returned.
   */
  swap?(layers: readonly Layer[], listener: FrameListener): void;

  /**
   * Drops what was imported from a buffer. It is in no current frame, and is about to be closed.
   * Never called once the output is disposed.
   */
  forget(buffer: SharedBuffer): void;

  /**
   * A copy of what is on screen, or nothing when it cannot be read back; the compositor then draws
   * the screenshot itself. Never called while a commit is pending or a protected buffer is shown.
   */
  capture?(): Promise<Pixels | undefined>;

  /** Called with the size of the first window. An output with no size of its own takes it. */
  fit?(size: Size): void;
}

/** What the user asked for. An output that cannot give it throws, and names what it can give. */
export interface OutputOptions {
  readonly size?: Size;
  readonly refresh?: number;
}
