import { getSystemErrorMap } from 'node:util';
import { InputError } from '../src/negotiation/errors.js';
import { readLimited } from '../src/sys/limited-read.js';

function tooLarge(path: string, maxBytes: number): InputError {
  const limit = maxBytes % 2 ** 20 === 0 ? `${maxBytes / 2 ** 20} MiB` : `${maxBytes} bytes`;
  return new InputError(`${path}: larger than the limit of ${limit}`);
}

function unreadable(path: string, error: unknown): unknown {
  const known = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0);
  if (!known) return error;
  const [code, description] = known;
  return new InputError(`${path}: ${code === 'EISDIR' ? 'is a directory' : description}`, {
    cause: error,
  });
}

/**
 * Reads a file that a user named, which may be a pipe with no end. Throws an InputError that starts
 * with the path if it cannot be read or is longer than `maxBytes`.
 */
export function readUserFile(path: string, maxBytes: number): Buffer {
  try {
    const bytes = readLimited(path, maxBytes);
    if (!bytes) throw tooLarge(path, maxBytes);
    return bytes;
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** As `readUserFile`. Standard input may be non-blocking, so it is read as a stream. */
export async function readStandardInput(maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let total = 0;
  try {
    for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
      total += chunk.length;
      if (total > maxBytes) throw tooLarge('standard input', maxBytes);
      chunks.push(chunk);
    }
  } catch (error) {
    throw unreadable('standard input', error);
  }
  return Buffer.concat(chunks);
}

/** Runs a parser, and puts the file's name in front of its InputError. */
export function inFile<Parsed>(path: string, parse: () => Parsed): Parsed {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  }
}
