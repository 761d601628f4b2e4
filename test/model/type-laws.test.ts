import { COLUMN_TYPES, typeOf } from '../../src/model/types/registry';
import { lastingText, tupleId, tupleOfId } from '../../src/model/values/identity';
import { fromJsonValue, toJsonValue } from '../../src/model/values/json-form';
import { TYPE_SAMPLES } from '../support/type-samples';

test('every registered type has samples', () => {
  expect(new Set(TYPE_SAMPLES.map(({ column }) => column.type))).toEqual(new Set(COLUMN_TYPES));
});

describe.each(TYPE_SAMPLES)('$column.type ($name)', ({ column, list, values }) => {
  const type = typeOf(column);
  const stored = (json: unknown): unknown => JSON.parse(JSON.stringify(json));

  test('coerce and copy keep a canonical value', () => {
    expect(values.map((value) => type.coerce(value, column))).toEqual(values);
    expect(values.map((value) => type.copy(value))).toEqual(values);
  });

  test('the JSON form is read back, with or without validation', () => {
    for (const value of values) {
      const json = stored(type.toJson(value));
      expect(type.fromJson(json)).toEqual(value);
      expect(type.coerce(json, column)).toEqual(value);
    }
    expect(fromJsonValue(list, stored(toJsonValue(list, values)))).toEqual(values);
  });

  test('toJsonValue and isOwnJson agree with toJson', () => {
    for (const value of values) {
      expect(toJsonValue(column, value)).toEqual(type.toJson(value));
      expect(type.toJson(value) === value).toBe(type.isOwnJson);
    }
  });

  test('the identity is read back', () => {
    expect(values.map((value) => type.fromIdentity(type.identify(value), column))).toEqual(values);
    if (!type.canBeKey) return;
    const columns = values.map(() => column);
    expect(tupleOfId(columns, tupleId(columns, values))).toEqual(values);
    expect(new Set(values.map((value) => lastingText(column, value))).size).toBe(values.length);
  });

  test('compare agrees with the identity, and with the order of the samples', () => {
    for (const [leftIndex, left] of values.entries()) {
      for (const [rightIndex, original] of values.entries()) {
        const right = type.copy(original);
        const order = type.compare(left, right);
        const isSame = leftIndex === rightIndex;
        expect(order === 0).toBe(isSame);
        expect(type.identify(left) === type.identify(right)).toBe(isSame);
        if (type.isOrdered) expect(order < 0).toBe(leftIndex < rightIndex);
        if (type.isPrimitive) expect(left === right).toBe(isSame);
      }
    }
  });
});
