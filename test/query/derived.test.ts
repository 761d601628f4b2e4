import { buildModel } from '../../src/model/build-model';
import { Column, Computed, Key } from '../../src/model/decorators/columns';
import { Entity } from '../../src/model/decorators/entity';
import type { DatePart } from '../../src/model/model';
import { tupleId, tupleOfId } from '../../src/model/values/identity';
import { timestampAt } from '../../src/model/values/timestamp';
import { datePartOf, jsonPathOf, valueOf } from '../../src/query/derived';
import { books, columnOf } from './support/library';

@Entity({ store: 'main' })
class Sale {
  @Key('bigint') id!: bigint;
  @Column('decimal', { precision: 10, scale: 2, nullable: true }) amount!: string | null;
  @Column('int') parts!: number;
  @Column('date') day!: string;
  @Computed('decimal', 'amount / parts', { scale: 2 }) share!: string | null;
  @Computed('int', 'amount / parts') wholeShare!: number | null;
  @Computed('int', 'amount / parts * parts') again!: number | null;
  @Computed('float', 'amount / parts') ratio!: number | null;
  @Computed('bigint', 'id + 2') next!: bigint;
}
const sales = buildModel([Sale]).entity(Sale);

test.each([
  ['share', '0.05', 2, '0.03'],
  ['share', '-0.05', 2, '-0.03'],
  ['share', '0.05', -2, '-0.03'],
  ['share', '-0.01', 3, '0.00'],
  ['share', '1.00', 0, null],
  ['share', null, 2, null],
  ['wholeShare', '-7.00', 2, -3],
  ['wholeShare', '-1.00', 2, 0],
  ['again', '1.00', 3, 1],
  ['ratio', '1.00', 8, 0.125],
  ['ratio', '1.00', 0, null],
  ['next', null, 0, 9007199254740993n],
])('%s of %s in %d parts', (property, amount, parts, expected) => {
  expect(valueOf(columnOf(sales, property), { id: 9007199254740991n, amount, parts })).toBe(
    expected,
  );
});

test('date parts are in UTC, and Sunday is day 7', () => {
  const parts: DatePart[] = ['year', 'quarter', 'month', 'day', 'dayOfWeek', 'hour'];
  const row = { printedAt: new Date('2024-04-01T01:30:00+02:00') };
  expect(parts.map((part) => valueOf(datePartOf(columnOf(books, 'printedAt'), part), row))).toEqual(
    [2024, 1, 3, 31, 7, 23],
  );
  expect(valueOf(datePartOf(columnOf(sales, 'day'), 'year'), { day: '0042-01-01' })).toBe(42);
  expect(() => datePartOf(columnOf(sales, 'day'), 'hour')).toThrow('Sale.day has no part "hour"');
});

test('a JSON path follows only data', () => {
  const at = (...path: (string | number)[]) =>
    valueOf(jsonPathOf(columnOf(books, 'meta'), path, 'json'), {
      meta: { list: ['x'], map: { 0: 'y' } },
    });
  expect([at('list', 0), at('map', '0')]).toEqual(['x', 'y']);
  expect([at('list', '0'), at('map', 0), at('list', 'length'), at('__proto__')]).toEqual([
    null,
    null,
    null,
    null,
  ]);
});

test("a deleted row's key can be read back from its id", () => {
  const types = (
    ['string', 'decimal', 'bigint', 'timestamp', 'boolean', 'bytes', 'int'] as const
  ).map((type) => ({
    type,
    scale: 2,
  }));
  const key = [
    'a",\\\n',
    '-1.50',
    9007199254740993n,
    timestampAt(5, 1),
    false,
    new Uint8Array([255]),
    -3,
  ];
  expect(tupleOfId(types, tupleId(types, key))).toEqual(key);
});
