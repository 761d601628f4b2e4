import type { BuiltInType } from './built-in-type';
import { compareNatively } from './shared';

export const bigintType: BuiltInType<bigint> = {
  expected: 'a 64-bit integer (as a string, past 9007199254740991)',
  coerce(input) {
    const isWhole =
      typeof input === 'bigint' ||
      Number.isSafeInteger(input) ||
      (typeof input === 'string' && /^[+-]?\d{1,19}$/.test(input));
    if (!isWhole) return undefined;
    const value = BigInt(input as string);
    return BigInt.asIntN(64, value) === value ? value : undefined;
  },
  options: ['min', 'max'],
  compare: compareNatively,
  identify: (value) => `"${value}"`,
  fromIdentity: (id) => BigInt(JSON.parse(id) as string),
  copy: (value) => value,
  toJson: String,
  fromJson: (json) => BigInt(json as string),
  isOwnJson: false,
  toText: String,
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', sum: 'bigint', avg: 'decimal', min: 'bigint', max: 'bigint' },
  dateParts: [],
  arithmetic: { kind: 'integer', digits: 19, add: (left, right) => left + right },
  generation: { kind: 'counter', largest: 2n ** 63n - 1n, fromCount: (count) => count },
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};
