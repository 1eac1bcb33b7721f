import { existsSync, statSync } from 'node:fs';
import { InputError } from 'wlalloc';
import { PatternSource } from './pattern.js';
import { isLibcamera, type Source, type SourceOptions } from './source.js';

/** `name` is `pattern`, a video node, `libcamera[:ID]`, a Y4M file, or `-` for standard input. */
export async function openSource(
  name: string,
  options: SourceOptions,
  signal: AbortSignal,
): Promise<Source> {
  if (name !== 'pattern' && !isLibcamera(name) && isCamera(name)) {
    const { CameraSource } = await import('./camera.js');
    return new CameraSource(name, options);
  }
  if (options.input !== undefined)
    throw new InputError('--input needs a --source such as /dev/video0');
  if (isLibcamera(name)) return (await import('./libcamera.js')).openLibcamera(name, options);
  if (name === 'pattern') return new PatternSource(options);
  const { Y4mReader } = await import('../y4m/reader.js');
  const { Y4mSource } = await import('./y4m.js');
  const reader = await Y4mReader.open(name, signal, options.clip);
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
