// What the manual's shorter snippets take for granted.
declare const allocators: import('wlalloc/allocators').Allocators;
declare const buffer: import('wlalloc/devices').SharedBuffer;
declare const buffers: readonly import('wlalloc/devices').SharedBuffer[];
declare const canvas: import('wlalloc/devices').Pixels;
declare const copies: number;
declare const layout: import('wlalloc').BufferLayout;
declare const signal: AbortSignal;
declare const V4l2Device: typeof import('wlalloc/devices').V4l2Device;
