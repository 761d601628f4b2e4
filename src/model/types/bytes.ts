import { isUint8Array } from 'node:util/types';
import type { BuiltInType } from './built-in-type';

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

const toBase64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');
const fromBase64 = (text: unknown): Uint8Array =>
  new Uint8Array(Buffer.from(text as string, 'base64'));

export const bytesType: BuiltInType<Uint8Array> = {
  expected: 'bytes or base64 text',
  coerce(input) {
    if (isUint8Array(input)) return new Uint8Array(input);
    const isBase64 = typeof input === 'string' && input.length % 4 === 0 && BASE64.test(input);
    return isBase64 ? fromBase64(input) : undefined;
  },
  options: ['maxLength'],
  checkSize: ({ length }, { maxLength = Infinity }) =>
    length > maxLength ? `must be at most ${maxLength} bytes long` : undefined,
  compare: (left, right) => Buffer.compare(left, right),
  identify: (bytes) => `"${toBase64(bytes)}"`,
  fromIdentity: (id) => fromBase64(JSON.parse(id)),
  copy: (bytes) => new Uint8Array(bytes),
  toJson: toBase64,
  fromJson: fromBase64,
  isOwnJson: false,
  toText: toBase64,
  size: 'maxLength',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int' },
  dateParts: [],
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: false,
};
