/**
 * Storage for the small matrices of one call. An array with a buffer of its own costs a trip to the allocator, and more work for the
 * collector than its arithmetic takes, so they are cut from shared slabs. No part of a slab is used twice, and a slab is freed
 * with its last array: a matrix that outlives its call stays valid.
 */
import { getHeapStatistics } from 'node:v8';

const SLAB_BYTES = 2 ** 18;
/** Longer arrays would leave much of a slab unused, and their allocation is small beside the work on them. */
const MOST_SHARED_BYTES = 2 ** 15;
/** One live array keeps its whole slab, so a long call stops sharing once the memory outside the heap has grown by this much. */
const MOST_GROWTH_BYTES = 2 ** 27;
const SLABS_BETWEEN_LOOKS = 64;
/** No result holds a matrix deeper than this. */
const DEEPEST_FIELD = 10;

let isSharing = false;
let isOpen = false;
let slab = new ArrayBuffer(0);
let used = SLAB_BYTES;
let slabsTaken = 0;
let externalAtFirstLook = 0;

function renewSlab(): void {
  slab = new ArrayBuffer(SLAB_BYTES);
  used = 0;
  if (++slabsTaken % SLABS_BETWEEN_LOOKS !== 0) return;
  const external = getHeapStatistics().external_memory;
  if (slabsTaken === SLABS_BETWEEN_LOOKS) externalAtFirstLook = external;
  isSharing = external - externalAtFirstLook < MOST_GROWTH_BYTES;
}

/** Where in the slab so many bytes start. Each array starts on a multiple of 16, as a buffer of its own would. */
function reserve(bytes: number): number {
  if (used + bytes >= SLAB_BYTES) renewSlab();
  const start = used;
  used += (bytes + 15) & ~15;
  return start;
}

/** So many zeros. */
export function doubles(length: number): Float64Array {
  if (!isSharing || 8 * length > MOST_SHARED_BYTES) return new Float64Array(length);
  const start = reserve(8 * length);
  return new Float64Array(slab, start, length);
}

export function integers(length: number): Int32Array {
  if (!isSharing || 4 * length > MOST_SHARED_BYTES) return new Int32Array(length);
  const start = reserve(4 * length);
  return new Int32Array(slab, start, length);
}

const isShared = (array: Float64Array | Int32Array): boolean =>
  array.byteLength < SLAB_BYTES && array.buffer.byteLength === SLAB_BYTES;

/** Gives every array in a result a buffer of its own, so that it can be kept, cloned or transferred alone. */
function copyOut(value: object, depth: number): void {
  if (depth > DEEPEST_FIELD || (Array.isArray(value) && typeof value[0] === 'number')) return;
  const fields = value as Record<string, unknown>;
  for (const name in fields) {
    const field = fields[name];
    if (typeof field !== 'object' || field === null || name === 'options' || name === 'id') continue;
    if (!ArrayBuffer.isView(field)) copyOut(field, depth + 1);
    else if ((field instanceof Float64Array || field instanceof Int32Array) && isShared(field))
      Reflect.set(fields, name, field.slice());
  }
}

/** What `work` returns, with its temporary matrices taken from the slabs. */
export function inWorkspace<T extends object>(work: () => T): T {
  if (isOpen) return work();
  isOpen = true;
  isSharing = true;
  slabsTaken = 0;
  try {
    const result = work();
    copyOut(result, 0);
    return result;
  } finally {
    isOpen = false;
    isSharing = false;
  }
}
