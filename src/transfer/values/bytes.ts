import { tryCoerce } from '../../model/values/coerce';
import type { SpellingOptions } from '../options';
import { BadCell, shown } from '../problems';
import { originalBytes } from '../reading/stray-bytes';

export type ByteForm = NonNullable<SpellingOptions['bytes']>;

/** As Cassandra, MySQL and SQL Server write bytes. */
export const PREFIXED_HEX = /^0x[\da-fA-F]*$/;

const isBase64 = (text: string): boolean => tryCoerce({ type: 'bytes' }, text) !== undefined;

/** Such as `0x0102ff`. */
export function isHexAndBase64(text: string): boolean {
  return PREFIXED_HEX.test(text) && isBase64(text);
}

/**
 * The encoding of the bytes, if only one fits. `NULL` is valid base64, but is no evidence for it.
 */
export function formShownBy(text: string): ByteForm | undefined {
  if (PREFIXED_HEX.test(text)) return isBase64(text) ? undefined : 'hex';
  return !/^(?:null|none|)$/i.test(text) && isBase64(text) ? 'base64' : undefined;
}

/** Base64 is returned as it is. PostgreSQL's `\x0102` has one reading, and needs no `form`. */
export function readBytes(text: string, form: ByteForm | undefined): Uint8Array | string {
  if (form === 'raw') return originalBytes(text);
  const bare = text.trim();
  const isHex =
    form === 'hex' || bare.startsWith('\\x') || (PREFIXED_HEX.test(bare) && !isBase64(bare));
  if (!isHex) return bare;
  const digits = bare.replace(/^[0\\]x/, '');
  if (digits.length % 2 === 0 && /^[\da-f]*$/i.test(digits)) return Buffer.from(digits, 'hex');
  throw new BadCell(`${shown(text)} is not hexadecimal bytes.`);
}
