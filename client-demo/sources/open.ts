import { existsSync, statSync } from 'node:fs';
import { InputError } from 'wlalloc';
import { Y4mReader } from '../y4m/index.js';
import { CameraSource } from './camera.js';
import { PatternSource } from './pattern.js';
import type { Source, SourceOptions } from './source.js';
import { Y4mSource } from './y4m.js';

/** `name` is `pattern`, a video node, a Y4M file, or `-` for standard input. */
export async function openSource(
  name: string,
  options: SourceOptions,
  signal: AbortSignal,
): Promise<Source> {
  if (name !== 'pattern' && isCamera(name)) return new CameraSource(name, options);
  if (options.input !== undefined)
    throw new InputError('--input needs a --source such as /dev/video0');
  if (name === 'pattern') return new PatternSource(options);
  const reader = await Y4mReader.open(name, signal);
  try {
    return new Y4mSource(reader, options);
  } catch (error) {
    reader[Symbol.dispose]();
    throw error;
  }
}

function isCamera(path: string): boolean {
  return (
    /^\/dev\/(video|v4l\/)/.test(path) || (existsSync(path) && statSync(path).isCharacterDevice())
  );
}
