import type { SharedBuffer } from '../buffers/buffer.js';
import type { Generation } from './generation.js';
import type { Picture } from './presenter.js';

/** One buffer of a swapchain, and who has it. */
export interface Slot {
  readonly generation: Generation;
  readonly index: number;
  readonly buffer: SharedBuffer;
  readonly picture: Picture;
  /** Keeps the generation open while the caller or the compositor has this buffer. */
  hold: Disposable | undefined;
  acquired: boolean;
  shown: 'queued' | 'committed' | undefined;
  /** The number of the commit that last carried it. */
  commit: number;
  /** Whether it still holds the frame of that commit. */
  intact: boolean;
  /**
   * It was reused with a release still `owed`, so the next one may be for the earlier commit. If that
   * one has been `heard`, the buffer comes round once it is past the compositor's share.
   */
  doubt: 'owed' | 'heard' | undefined;
  /** The wait for a fence that was left on it at its release. */
  fence: Disposable | undefined;
}

/** A slot's state before its first frame. */
export const UNUSED = {
  hold: undefined,
  acquired: false,
  shown: undefined,
  commit: 0,
  intact: false,
  doubt: undefined,
  fence: undefined,
};
