import fc from 'fast-check';
import { hasCode } from '../../src/errors/storeweave-error';
import type { EntityModel, Row } from '../../src/model/model';
import { keyId, tupleOf } from '../../src/model/values/identity';
import { parseOrder } from '../../src/query/parse-order';
import { parseWhere } from '../../src/query/parse-where';
import { collect } from '../../src/query/plan/batches';
import type { Page } from '../../src/query/planner';
import type { Measure } from '../../src/query/reader';
import {
  forSomeEntity,
  maybe,
  open,
  orderItem,
  RUNS,
  valuesFor,
  where,
  world,
  type World,
} from './support/arbitraries';
import { model } from './support/library';
import { token } from './support/memory-source';
import { field, grouped, total } from './support/reference';

const size = maybe(fc.nat(4));
const paging = fc.record({
  first: size,
  last: size,
  after: maybe(fc.nat(20)),
  before: maybe(fc.nat(20)),
});
const listing = forSomeEntity((entity) =>
  fc.record({
    where: where(entity),
    orderBy: fc.array(orderItem(entity), { maxLength: 3 }),
    per: maybe(
      fc
        .constantFrom(
          ...entity.columns.filter(({ type }) => type.endsWith('int') || type === 'boolean'),
        )
        .map((column) => column.property),
    ),
    parents: fc.integer({ min: 1, max: 5 }),
    keyOnly: fc.boolean(),
  }),
);
type Listing = typeof listing extends fc.Arbitrary<infer Value> ? Value : never;

const ids = (entity: EntityModel, rows: Row[]) => rows.map((row) => keyId(entity, row));

function prepare(given: World, asked: Listing, maxScanRows?: number) {
  const opened = open(given, maxScanRows);
  const entity = model.entity(asked.name);
  const pin = asked.per
    ? { [asked.per]: { in: valuesFor(entity, asked.per).slice(0, asked.parents) } }
    : {};
  const input = { and: [asked.where, pin] };
  const per = asked.per ? [entity.column.get(asked.per)!] : undefined;
  const query = {
    entity,
    filter: parseWhere(entity, input, opened.scope),
    order: parseOrder(entity, asked.orderBy, opened.scope),
    per,
    columns: asked.keyOnly ? [] : undefined,
  };
  const groupsOf = (rows: Row[]) => grouped(rows, (row) => tupleOf(per ?? [], row));
  return {
    ...opened,
    entity,
    query,
    groupsOf,
    expected: opened.reference.list(entity, input, asked.orderBy),
  };
}

/** The Relay specification, step by step. */
function relay(
  rows: Row[],
  { first, last }: { first?: number; last?: number },
  isEarly: Test,
  isLate: Test,
) {
  const between = rows.filter((row) => !isEarly(row) && !isLate(row));
  let edges = between;
  if (first !== undefined && edges.length > first) edges = edges.slice(0, first);
  if (last !== undefined && edges.length > last) edges = edges.slice(edges.length - last);
  const hasPreviousPage = last === undefined ? rows.some(isEarly) : between.length > last;
  const hasNextPage = first === undefined ? rows.some(isLate) : between.length > first;
  return { edges, hasPreviousPage, hasNextPage };
}
type Test = (row: Row) => boolean;

const shown = (entity: EntityModel, page?: Page) => ({
  edges: page?.edges.map((edge) => keyId(entity, edge.row)) ?? [],
  hasPreviousPage: page?.hasPreviousPage ?? false,
  hasNextPage: page?.hasNextPage ?? false,
});

jest.setTimeout(300_000);

test('lists equal the reference, whatever the stores can do and the unit has written', () =>
  fc.assert(
    fc.asyncProperty(world, listing, size, size, async (given, asked, limit, offset) => {
      const { planner, source, entity, query, groupsOf, expected } = prepare(given, asked);
      const start = offset ?? 0;
      const wanted = groupsOf(expected).flatMap(({ rows }) =>
        rows.slice(start, start + (limit ?? Infinity)),
      );
      const windowed = { ...query, limit, offset };
      for (const rows of [await planner.rows(windowed), await collect(planner.stream(windowed))]) {
        const found = groupsOf(rows).flatMap((group) => group.rows);
        expect(ids(entity, found)).toEqual(ids(entity, wanted));
        if (!asked.keyOnly) expect(found).toEqual(wanted);
      }
      expect(await planner.count(entity, query.filter)).toBe(expected.length);
      expect(source.openReadings).toBe(0);
    }),
    RUNS,
  ));

test('a low scan limit gives the right answer or a refusal, never a short list', async () => {
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      world,
      listing,
      size,
      fc.integer({ min: 1, max: 8 }),
      async (given, asked, limit, maxScanRows) => {
        const { planner, entity, query, expected } = prepare(
          given,
          { ...asked, per: undefined },
          maxScanRows,
        );
        try {
          expect(ids(entity, await planner.rows({ ...query, limit }))).toEqual(
            ids(entity, expected.slice(0, limit)),
          );
          expect(await planner.count(entity, query.filter)).toBe(expected.length);
          outcomes.add('answered');
        } catch (error) {
          if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error;
          outcomes.add('refused');
        }
      },
    ),
    RUNS,
  );
  expect(outcomes.size).toBe(2);
});

test('rows in hand are tested as the reference does', () =>
  fc.assert(
    fc.asyncProperty(world, listing, async (given, asked) => {
      const { planner, reference, entity, query, expected } = prepare(given, asked);
      const rows = reference.tables[entity.name]!;
      expect(await planner.matching(query.filter, rows)).toEqual(
        rows.map((row) => expected.includes(row)),
      );
    }),
    RUNS,
  ));

test('pages follow Relay, also from cursors of rows outside the list', () =>
  fc.assert(
    fc.asyncProperty(world, listing, paging, async (given, asked, { first, last, ...at }) => {
      const { planner, reference, entity, query, groupsOf, expected } = prepare(given, asked);
      const [everything] = await planner.page({
        entity,
        filter: parseWhere(entity, {}),
        order: query.order,
      });
      const edgeAt = (index?: number) =>
        everything!.edges[(index ?? NaN) % everything!.edges.length];
      const [after, before] = [edgeAt(at.after), edgeAt(at.before)];
      const compare = reference.comparator(entity, asked.orderBy);
      const isEarly = (row: Row) => after !== undefined && compare(row, after.row) <= 0;
      const isLate = (row: Row) => before !== undefined && compare(row, before.row) >= 0;
      const pages = await planner.page({
        ...query,
        first,
        last,
        after: after?.cursor,
        before: before?.cursor,
      });
      const groups = query.per ? groupsOf(expected) : [{ key: [], rows: expected }];
      for (const { key, rows } of groups) {
        const wanted = relay(rows, { first, last }, isEarly, isLate);
        const page = pages.find(({ group }) => group[0] === key[0]);
        expect(shown(entity, page)).toEqual({ ...wanted, edges: ids(entity, wanted.edges) });
      }
      expect(pages.length).toBeLessThanOrEqual(groups.length);
    }),
    { ...RUNS, numRuns: RUNS.numRuns * 2 },
  ));

test("lists and pages in a store's own order agree with each other, and hold each row once", () =>
  fc.assert(
    fc.asyncProperty(
      world,
      listing,
      paging,
      size,
      async (given, asked, { first, last, ...at }, offset = 0) => {
        const abilities = {
          ...given.abilities,
          [asked.name]: { ...given.abilities[asked.name]!, ownOrder: true },
        };
        const plain = { ...asked, orderBy: [], per: undefined };
        const { planner, source, entity, query, expected } = prepare(
          { ...given, abilities },
          plain,
        );
        const rows = await planner.rows(query);
        expect(ids(entity, rows).sort()).toEqual(ids(entity, expected).sort());
        const window = await planner.rows({ ...query, offset, limit: first });
        expect(ids(entity, window)).toEqual(
          ids(entity, rows.slice(offset, offset + (first ?? Infinity))),
        );
        if (source.written.size === 0 && 'all' in asked.where) {
          expect(rows.map((row) => token(entity, row))).toEqual(
            rows.map((row) => token(entity, row)).sort(),
          );
        }

        const { edges } = (await planner.page(query))[0]!;
        const [after, before] = [
          (at.after ?? NaN) % edges.length,
          (at.before ?? NaN) % edges.length,
        ];
        // Relay ignores a `before` that does not follow `after`.
        fc.pre(!(before <= after));
        const cursors = { after: edges[after]?.cursor, before: edges[before]?.cursor };
        const [page] = await planner.page({ ...query, first, last, ...cursors });
        const isEarly = (row: Row) => rows.indexOf(row) <= after;
        const wanted = relay(rows, { first, last }, isEarly, (row) => rows.indexOf(row) >= before);
        expect(shown(entity, page)).toEqual({ ...wanted, edges: ids(entity, wanted.edges) });
      },
    ),
    RUNS,
  ));

const aggregating = forSomeEntity((entity) => {
  const measures = [...entity.column.values()]
    .filter(({ type, array }) => type !== 'json' && !array)
    .flatMap(({ property, type }) =>
      ['count', 'countDistinct', 'min', 'max', ...(/int|decimal/.test(type) ? ['sum'] : [])].map(
        (name) => ({
          name: name as Measure['function'],
          property,
        }),
      ),
    );
  return fc.record({
    where: where(entity),
    by: fc.array(orderItem(entity), { maxLength: 2 }),
    measures: fc.array(fc.constantFrom(...measures), { maxLength: 4 }),
  });
});

test('aggregates equal the reference', () =>
  fc.assert(
    fc.asyncProperty(world, aggregating, async (given, asked) => {
      const { planner, reference, scope } = open(given);
      const entity = model.entity(asked.name);
      const measures = asked.measures.map(({ name, property }) => ({
        function: name,
        column: entity.column.get(property)!,
      }));
      const rows = reference.list(entity, asked.where);
      const keyOf = (row: Row) => asked.by.map((item) => reference.term(entity, item, row)[0]);
      const expected = (asked.by.length === 0 ? [{ key: [], rows }] : grouped(rows, keyOf)).map(
        (group) => {
          const values = measures.map(({ function: name, column }) =>
            total(
              name,
              column.type,
              group.rows.map((row) => field(row, column.property)),
            ),
          );
          return { key: group.key, values: [group.rows.length, ...values] };
        },
      );
      const found = await planner.aggregate({
        entity,
        filter: parseWhere(entity, asked.where, scope),
        groupBy: parseOrder(entity, asked.by, scope),
        measures: [{ function: 'count' }, ...measures],
      });
      expect(found).toEqual(expected);
    }),
    RUNS,
  ));
