import type { BuiltInType } from './built-in-type';
import { TEXT_FORMS } from './shared';

/** One of the strings that the column lists. They sort as text, not in the order listed. */
export const enumType: BuiltInType<string> = {
  ...TEXT_FORMS,
  expected: 'one of its values',
  coerce: (input, { values }) =>
    values?.includes(input as string) ? (input as string) : undefined,
  options: ['values'],
  checkOptions({ values }) {
    const isList =
      Array.isArray(values) &&
      values.length > 0 &&
      values.every((value) => typeof value === 'string');
    if (!isList) return 'an enum needs its strings listed: { values: ["a", "b"] }.';
    return new Set(values).size < values.length
      ? '"values" lists a value twice. Remove one.'
      : undefined;
  },
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int' },
  dateParts: [],
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};
