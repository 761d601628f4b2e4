import { Decimal, formatDecimal, isCanonical, OPEN_DECIMAL, parseDecimal } from '../values/decimal';
import type { BuiltInType } from './built-in-type';
import { primitiveForms } from './shared';

/** Its canonical form is plain text, padded to the column's scale. */
export const decimalType: BuiltInType<string> = {
  ...primitiveForms<string>(),
  expected: 'a decimal number such as "12.50"',
  coerce(input, { scale }) {
    if (typeof input === 'string' && isCanonical(input, scale)) return input;
    if (typeof input !== 'string' && typeof input !== 'number' && typeof input !== 'bigint') {
      return undefined;
    }
    const value = parseDecimal(String(input));
    return value && formatDecimal(value, scale);
  },
  options: ['precision', 'scale', 'min', 'max'],
  // As in SQL, a precision alone means whole numbers.
  impliedScale: (precision) => (precision === undefined ? undefined : 0),
  // Canonical text has no exponent, and has a leading zero only if the number is below one.
  checkSize(text, { precision = OPEN_DECIMAL.precision, scale = OPEN_DECIMAL.scale }) {
    const point = text.includes('.') ? text.indexOf('.') : text.length;
    const start = text.startsWith('-') ? 1 : 0;
    if (/[1-9]/.test(text.slice(point + 1 + scale))) {
      return `must have at most ${scale} decimal places`;
    }
    if (text[start] !== '0' && point - start > precision - scale) {
      return `must have at most ${precision - scale} digits before the decimal point`;
    }
    return undefined;
  },
  rescale: (text, { scale }) => formatDecimal(text, scale),
  // Rounding to a float keeps order, so only values that round alike need the slow, exact
  // comparison.
  compare: (left, right) =>
    Math.sign(Number(left) - Number(right)) || new Decimal(left).comparedTo(right),
  // Trailing zeros are dropped, as the two columns of a relation may differ in scale.
  identify: (text) => text.replace(/\.0*$|(?<=\.\d*[1-9])0+$/, ''),
  fromIdentity: (id, { scale }) => formatDecimal(id, scale),
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: {
    countDistinct: 'int',
    sum: 'decimal',
    avg: 'decimal',
    min: 'decimal',
    max: 'decimal',
  },
  dateParts: [],
  arithmetic: { kind: 'decimal', add: (left, right) => new Decimal(left).plus(right).toFixed() },
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: false,
};
