import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { Position } from './format';

const PREFIX = 'c1.';
const FORM = /^c1\.[\w-]{21}[AQgw]$/;
/** A cursor is one encrypted block, so that a client cannot count the changes hidden from it. */
const CIPHER = 'aes-128-ecb';

export function newCursorKey(): string {
  return randomBytes(16).toString('hex');
}

export function toCursor(key: string, { page, count }: Position): string {
  const block = Buffer.alloc(16);
  block.writeUIntBE(page, 0, 5);
  block.writeUIntBE(count, 5, 6);
  const cipher = createCipheriv(CIPHER, Buffer.from(key, 'hex'), null).setAutoPadding(false);
  return PREFIX + cipher.update(block).toString('base64url');
}

export function fromCursor(key: string, cursor: unknown): Position {
  if (typeof cursor !== 'string' || !FORM.test(cursor)) throw foreignCursor();
  const decipher = createDecipheriv(CIPHER, Buffer.from(key, 'hex'), null).setAutoPadding(false);
  const block = decipher.update(Buffer.from(cursor.slice(PREFIX.length), 'base64url'));
  if (block.readUIntBE(11, 5) !== 0) throw foreignCursor();
  return { page: block.readUIntBE(0, 5), count: block.readUIntBE(5, 6) };
}

export function foreignCursor(): StoreweaveError {
  const message =
    'This is not a cursor of this change feed. Pass the cursor of one of its changes, as it was given.';
  return new StoreweaveError('BAD_USER_INPUT', message, { field: 'after' });
}

export function expiredCursor(): StoreweaveError {
  const message =
    'This cursor is too old: the changes after it are no longer kept. Start again without it, and read the data afresh.';
  return new StoreweaveError('NOT_FOUND', message, { field: 'after' });
}
