import { COLUMN_TYPES, typeOf } from '../../src/model/types/registry';
import { lastingText } from '../../src/model/values/identity';
import { POSTGRES_TYPES } from '../../src/stores/postgres/column-types';
import * as postgres from '../../src/stores/postgres/types';
import { fromField, toField } from '../../src/stores/redis/fields';
import { sortKey } from '../../src/stores/redis/sort-key';
import * as sqlite from '../../src/stores/sqlite/types';
import { TYPE_SAMPLES } from '../support/type-samples';

// These two stores know a column's type only by its declaration. If that were read as another type,
// every push after the first would try to convert the column.
describe.each([undefined, true])('with array: %s', (array) => {
  test.each(COLUMN_TYPES)('SQLite reads its declaration of %s as that type', (type) => {
    expect(sqlite.factsOf(sqlite.ownType({ type, array }))).toEqual({ type, array });
  });

  // An enum is recognised by its check constraint.
  test.each(COLUMN_TYPES.filter((type) => type !== 'enum'))(
    'PostgreSQL reads its declaration of %s as that type',
    (type) => {
      const declared = postgres.parseType(postgres.ownType({ type, array }));
      expect(postgres.factsOf(declared)).toMatchObject(array ? { type, array } : { type });
    },
  );
});

test('no two types adopt the same PostgreSQL type', () => {
  const adopted = COLUMN_TYPES.flatMap((type) => POSTGRES_TYPES[type].adopts);
  expect(adopted).toEqual([...new Set(adopted)]);
});

describe('Redis', () => {
  const keySamples = TYPE_SAMPLES.filter(({ column }) => typeOf(column).canBeKey);

  test.each(TYPE_SAMPLES)('reads back a field of $column.type ($name)', ({ column, values }) => {
    expect(values.map((value) => fromField(column, toField(column, value)))).toEqual(values);
  });

  test.each(keySamples)('reads back a key of $column.type ($name)', ({ column, values }) => {
    expect(values.map((value) => fromField(column, lastingText(column, value)))).toEqual(values);
  });

  test.each(keySamples)(
    'has sort keys in the order of $column.type ($name)',
    ({ column, values }) => {
      const keys = values.map((value) => Buffer.from(sortKey(column, value)));
      const steps = keys.slice(1).map((key, index) => Buffer.compare(keys[index] as Buffer, key));
      expect(steps).toEqual(steps.map(() => -1));
    },
  );

  test.each(['PT9S', '', '-', '.', 'NaN'])('has no numeric sort key for "%s"', (text) => {
    expect(() => sortKey({ type: 'decimal' }, text)).toThrow('as a number');
  });
});
