export type { FrameRate, Y4mTags } from './header.js';
export { Y4mReader } from './reader.js';
export { Y4mWriter } from './writer.js';
