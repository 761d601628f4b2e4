import fc from 'fast-check';
import type { ValueType } from '../../src/model/model';
import { systemEntity, type SystemColumn } from '../../src/model/system-entity';
import { tryCoerce } from '../../src/model/values/coerce';
import { compareText, compareValues } from '../../src/model/values/compare';
import { tupleId } from '../../src/model/values/identity';
import { fromJsonValue, toJsonValue } from '../../src/model/values/json-form';
import { storableValue } from '../../src/model/values/storable';

const stored = (definition: SystemColumn, input: unknown) => {
  const column = systemEntity({ store: 's', name: 'T' }, { a: definition }).columns[0]!;
  return toJsonValue(column, storableValue(column, input));
};

it.each<[SystemColumn, unknown, unknown]>([
  [{ type: 'bigint' }, '9007199254740993', '9007199254740993'],
  [{ type: 'decimal', precision: 5, scale: 2 }, 1.5, '1.50'],
  [{ type: 'decimal', precision: 2, scale: 2 }, '-0.0', '0.00'],
  [{ type: 'decimal' }, '1.2500e2', '125'],
  [
    { type: 'uuid' },
    'ABCDEF00-0000-0000-0000-000000000000',
    'abcdef00-0000-0000-0000-000000000000',
  ],
  [{ type: 'timestamp' }, '2021-01-01T05:30:00.123456+05:30', '2021-01-01T00:00:00.123Z'],
  [
    { type: 'timestamp', precision: 6 },
    '1969-12-31T23:59:59.999001Z',
    '1969-12-31T23:59:59.999001Z',
  ],
  [{ type: 'date' }, '2024-02-29', '2024-02-29'],
  [{ type: 'time' }, '09:30', '09:30:00'],
  [{ type: 'time' }, '09:30:00.500', '09:30:00.5'],
  [{ type: 'string', maxLength: 2 }, '😀😀', '😀😀'],
  [{ type: 'bytes', array: true }, ['AAE=', Buffer.alloc(0)], ['AAE=', '']],
])('%j stores %j', (definition, input, expected) => {
  expect(stored(definition, input)).toEqual(expected);
});

it.each<[SystemColumn, unknown, string]>([
  [{ type: 'int' }, undefined, 'T.a is required.'],
  [{ type: 'int' }, null, 'T.a cannot be null.'],
  [{ type: 'int' }, 2 ** 31, 'must be an integer'],
  [{ type: 'int', min: 0 }, -1, 'must be at least 0'],
  [{ type: 'float' }, NaN, 'must be a finite number'],
  [{ type: 'bigint' }, 2 ** 53, 'must be a 64-bit integer'],
  [{ type: 'bigint' }, '9223372036854775808', 'must be a 64-bit integer'],
  [{ type: 'decimal', precision: 5, scale: 2 }, '1.005', 'at most 2 decimal places'],
  [{ type: 'decimal', precision: 5, scale: 2 }, '1000', 'at most 3 digits before'],
  [{ type: 'decimal' }, '1e999', 'must be a decimal number'],
  [{ type: 'timestamp' }, '2021-01-01T00:00:00', 'with an offset'],
  [{ type: 'timestamp' }, '2021-02-30T00:00:00Z', 'must be a date and time'],
  [{ type: 'date' }, '2023-02-29', 'must be a date'],
  [{ type: 'string' }, 'a\0', 'no U+0000'],
  [{ type: 'string' }, '\ud800', 'lone surrogate'],
  [{ type: 'string', maxLength: 2 }, 'abc', 'at most 2 characters'],
  [{ type: 'string', validate: () => 'it needs an @' }, 'a', 'T.a is not valid: it needs an @.'],
  [{ type: 'json' }, { at: new Date() }, 'must be plain JSON'],
  [{ type: 'int', array: true }, [1, null], 'must be a list'],
  [{ type: 'enum', values: ['a'] }, 'b', 'must be one of a'],
])('%j refuses %p', (definition, input, message) => {
  expect(() => stored(definition, input)).toThrow(
    expect.objectContaining({ code: 'BAD_USER_INPUT' }),
  );
  expect(() => stored(definition, input)).toThrow(message);
});

it('orders text as its UTF-8 bytes', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '\uffff', '😀', '😁'), maxLength: 3 });
  const sameSign = (a: string, b: string) =>
    Math.sign(compareText(a, b)) === Buffer.compare(Buffer.from(a), Buffer.from(b));
  fc.assert(fc.property(text, text, sameSign), { seed: 1 });
});

it.each<[ValueType, fc.Arbitrary<unknown>]>([
  [{ type: 'bigint' }, fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })],
  [{ type: 'decimal' }, fc.constantFrom('10', '10.0', '1', '100', '0.10', '0.1', '0')],
  [
    { type: 'timestamp' },
    fc.date({ min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true }),
  ],
  [{ type: 'bytes' }, fc.uint8Array({ maxLength: 2 })],
  [{ type: 'json' }, fc.jsonValue({ maxDepth: 2 })],
])('%j survives its JSON form, and has one identity for each value', (type, inputs) => {
  const values = inputs.map((input) => tryCoerce(type, input));
  const holds = (a: unknown, b: unknown) => {
    expect(
      compareValues(type, fromJsonValue(type, JSON.parse(JSON.stringify(toJsonValue(type, a)))), a),
    ).toBe(0);
    expect(tupleId([type], [a]) === tupleId([type], [b])).toBe(compareValues(type, a, b) === 0);
  };
  fc.assert(fc.property(values, values, holds), { seed: 1 });
});
