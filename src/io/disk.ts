/** Bytes from and to the disk. */
import { closeSync, fstatSync, fsyncSync, openSync, readSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { bufferToFill, FileError, ResolventError } from '#lib';
import { MOST_BYTES, requireSize } from './limits.js';

export const STANDARD_INPUT = '-';
export const displayName = (path: string): string => (path === STANDARD_INPUT ? 'standard input' : path);

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder, not a file',
  ENOTDIR: 'part of the path is not a folder',
  ENOSPC: 'the disk is full',
};

export const systemCode = (error: unknown): string => (error instanceof Error && 'code' in error ? String(error.code) : '');

export function accessError(path: string, action: string, error: unknown): ResolventError {
  if (error instanceof ResolventError) return error;
  const reason = REASONS[systemCode(error)] ?? (error instanceof Error ? error.message : String(error));
  return new FileError('FILE_ACCESS', { file: displayName(path) }, `cannot be ${action}: ${reason}`);
}

/** Fills as much of the buffer as the input has. A pipe that is not ready is waited for. */
function fill(descriptor: number, buffer: Buffer): Buffer {
  let length = 0;
  for (let got = -1; got !== 0 && length < buffer.length; ) {
    try {
      got = readSync(descriptor, buffer, length, buffer.length - length, null);
      length += got;
    } catch (error) {
      if (systemCode(error) === 'EOF') break;
      if (systemCode(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
  return buffer.subarray(0, length);
}

const PIPE_CHUNK = 2 ** 20;

function readAll(descriptor: number, file: string): Buffer {
  const { size } = fstatSync(descriptor);
  requireSize(file, size, 'the file', MOST_BYTES);
  if (size > 0) return fill(descriptor, bufferToFill(size));
  const chunks: Buffer[] = [];
  do {
    requireSize(file, (chunks.length + 1) * PIPE_CHUNK, 'the input', MOST_BYTES);
    chunks.push(fill(descriptor, Buffer.allocUnsafeSlow(PIPE_CHUNK)));
  } while (chunks[chunks.length - 1].length === PIPE_CHUNK);
  return Buffer.concat(chunks);
}

export function readBytes(path: string): Buffer {
  let descriptor = 0;
  try {
    if (path !== STANDARD_INPUT) descriptor = openSync(path, 'r');
    return readAll(descriptor, displayName(path));
  } catch (error) {
    throw accessError(path, 'read', error);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}

/** Writes under a temporary name and then renames, so that a failure never leaves half a file. */
export function writeAtomically(path: string, chunks: Iterable<Uint8Array | string>): void {
  const temporary = join(dirname(path), `.${basename(path).slice(0, 100)}.${crypto.randomUUID()}.part`);
  let created = false;
  try {
    const descriptor = openSync(temporary, 'wx');
    created = true;
    try {
      for (const chunk of chunks) writeFileSync(descriptor, chunk);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } catch (error) {
    if (created) rmSync(temporary, { force: true });
    throw accessError(path, 'written', error);
  }
}
