import { createRequire } from 'node:module';
import { once } from './once.js';

/** A module that loads at its first use, so that a short run pays only for what it needs. */
export const library = <Module>(name: string): (() => Module) => once(() => createRequire(import.meta.url)(name));

export const zlib = library<typeof import('node:zlib')>('node:zlib');
