import fc from 'fast-check';
import type { ShardRule } from '../../../src/model/model';
import { systemEntity } from '../../../src/model/system-entity';
import { evaluate } from '../../../src/query/evaluate';
import type { Filter } from '../../../src/query/filter';
import { pinnedSuffixes, shardTest, suffixOf } from '../../../src/stores/sharding/buckets';

const { column } = systemEntity(
  { store: 'main', name: 'row' },
  { at: { type: 'timestamp' }, day: { type: 'date' }, name: { type: 'string' } },
);
const ruleOf = (property: string, every: ShardRule['every']) => ({
  by: column.get(property)!,
  every,
  limit: 1,
});

const edges = [
  '2023-12-31',
  '2024-01-01',
  '2024-01-02',
  '2024-02-01',
  '2024-02-29',
  '2024-03-01',
  '2025-01-01',
];
const days = fc.constantFrom(...edges);
const instants = fc
  .tuple(days, fc.integer({ min: -1, max: 1 }))
  .map(([day, ms]) => new Date(Date.parse(day) + ms));

it.each([
  ['at', 'year', instants],
  ['at', 'month', instants],
  ['at', 'day', instants],
  ['day', 'month', days],
  ['day', 'day', days],
  ['name', 'value', fc.constantFrom('', 'a', 'A', 'b', 'x_1')],
] as const)(
  'never leaves out the shard of a matching row: %s every %s',
  (property, every, given) => {
    const rule = ruleOf(property, every);
    const values = given as fc.Arbitrary<unknown>;
    const operator = fc.constantFrom('eq', 'lt', 'lte', 'gt', 'gte');
    const { filter } = fc.letrec<{ filter: Filter }>((tie) => ({
      filter: fc.oneof(
        { maxDepth: 3 },
        fc
          .record({ operator, value: values })
          .map((leaf) => ({ kind: 'compare', column: rule.by, ...leaf })),
        fc
          .array(fc.tuple(values), { maxLength: 3 })
          .map((tuples) => ({ kind: 'in', columns: [rule.by], tuples })),
        fc.record({ kind: fc.constant('not'), filter: tie('filter') }),
        fc.record({
          kind: fc.constantFrom('and', 'or'),
          filters: fc.array(tie('filter'), { maxLength: 3 }),
        }),
      ) as fc.Arbitrary<Filter>,
    }));
    const holds = (chosen: Filter, value: unknown) => {
      const suffix = suffixOf(rule, value);
      const isKept =
        shardTest(rule, chosen)(suffix) && (pinnedSuffixes(rule, chosen)?.has(suffix) ?? true);
      return isKept || !evaluate(chosen, { [property]: value });
    };
    fc.assert(fc.property(filter, values, holds), { seed: 7, numRuns: 1000 });
  },
);

it('keeps the stored names', () => {
  const at = new Date('2024-02-29T23:59:59.999Z');
  const periods = (['year', 'month', 'day'] as const).map((every) =>
    suffixOf(ruleOf('at', every), at),
  );
  expect(periods).toEqual(['2024', '2024_02', '2024_02_29']);
  const names = ['eu', '', 'abc; DROP'].map((name) => suffixOf(ruleOf('name', 'value'), name));
  expect(names).toEqual(['eu', 'x_e3b0c44298fc1c', expect.stringMatching(/^x_[\da-f]{14}$/)]);
});
