import fc from 'fast-check';
import type { EntityModel, Row } from '../../../src/model/model';
import { keyId } from '../../../src/model/values/identity';
import { timestampAt } from '../../../src/model/values/timestamp';
import { trustedScope, type ParseScope } from '../../../src/query/parse-scope';
import { parseWhere } from '../../../src/query/parse-where';
import { Planner } from '../../../src/query/planner';
import { model, type Tables } from './library';
import { MemorySource, type Abilities } from './memory-source';
import { Reference } from './reference';

type Input = Record<string, unknown>;

const AUTHOR_IDS = [1, 2, 3, 4, 5];
const BOOK_IDS = [1n, 2n, 3n, 4n, 5n, 6n, 7n, 9007199254740992n, 9007199254740993n];
const CODES = ['a', 'b,"c', 'd\\'];
const TEXTS = ['', 'a', 'A', 'ab', '%', '\uFFFD', '😀'];
const PRICES = ['-1.50', '0.00', '2.00', '10.00', '90071992547409920.01', '90071992547409920.02'];

/** Few values, so that ties and matches are common. */
const VALUES: Record<string, unknown[]> = {
  'Author.id': AUTHOR_IDS,
  'Author.name': TEXTS,
  'Author.mentorId': AUTHOR_IDS,
  'Book.id': BOOK_IDS,
  'Book.authorId': AUTHOR_IDS,
  'Book.title': TEXTS,
  'Book.price': PRICES,
  'Book.worth': PRICES,
  'Book.copies': [0, 1, 5],
  'Book.printedAt': [timestampAt(5), timestampAt(5, 1), timestampAt(5, 2), timestampAt(1e12)],
  'Book.meta': [{ size: 1 }, { size: 2.5 }, { size: 'a' }, { size: true }, { size: null }, {}],
  'Book.labels': [[], ['a'], ['a', 'ab']],
  'Shelf.code': CODES,
  'Shelf.open': [true, false],
  'Placing.shelfCode': CODES,
  'Placing.bookId': BOOK_IDS,
};

export const valuesFor = (entity: EntityModel, property: string) =>
  VALUES[`${entity.name}.${property}`]!;
export const maybe = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.option(arbitrary, { nil: undefined, freq: 2 });
const member = (names: string[], value: fc.Arbitrary<unknown>): fc.Arbitrary<Input> =>
  fc.tuple(fc.constantFrom(...names), value).map(([name, given]) => ({ [name]: given }));
const both = (left: fc.Arbitrary<Input>, right: fc.Arbitrary<Input>) =>
  fc.tuple(left, right).map(([one, other]): Input => ({ ...one, ...other }));
const byEntity = <T>(make: (entity: EntityModel) => fc.Arbitrary<T>) =>
  fc.record(Object.fromEntries(model.entities.map((entity) => [entity.name, make(entity)])));

function row(entity: EntityModel): fc.Arbitrary<Row> {
  const columns = entity.columns.map(({ property, nullable }) => {
    const value = fc.constantFrom(...valuesFor(entity, property));
    return [property, nullable ? fc.option(value, { freq: 4 }) : value] as const;
  });
  return fc.record(Object.fromEntries(columns), { noNullPrototype: true });
}

function comparison(values: unknown[], nulls = true): fc.Arbitrary<Input> {
  const value = fc.constantFrom(...values);
  const orNull = nulls ? fc.option(value) : value;
  return fc.oneof(
    member(['eq', 'neq'], orNull),
    member(['in', 'notIn'], fc.array(orNull, { maxLength: 4 })),
    member(['lt', 'lte', 'gt', 'gte'], value),
  );
}

function columnWhere(entity: EntityModel): fc.Arbitrary<Input> {
  const isNull = member(['isNull'], fc.boolean());
  const text = member(
    ['contains', 'startsWith', 'endsWith', 'eq', 'neq'],
    fc.constantFrom(...TEXTS),
  );
  const conditions = [...entity.column.values()].map(({ property, type, array }) => {
    const plain = fc.oneof(
      { arbitrary: comparison(valuesFor(entity, property)), weight: 4 },
      isNull,
    );
    if (array) {
      return member([property], fc.oneof(isNull, member(['has'], fc.constantFrom('a', 'ab'))));
    }
    if (type === 'string') {
      return member([property], fc.oneof(plain, both(text, member(['ignoreCase'], fc.boolean()))));
    }
    if (type !== 'json') return member([property], plain);
    const atPath = fc.oneof(comparison([1, 2.5, 'a', true]), isNull, text);
    return member([property], both(fc.constant({ path: ['size'] }), atPath));
  });
  return fc.oneof(...conditions);
}

const wheres = new Map<string, fc.Arbitrary<Input>>();

export function where(entity: EntityModel, depth = 2): fc.Arbitrary<Input> {
  const id = `${entity.name}${depth}`;
  if (!wheres.has(id)) {
    wheres.set(id, depth === 0 ? columnWhere(entity) : nestedWhere(entity, depth - 1));
  }
  return wheres.get(id)!;
}

function nestedWhere(entity: EntityModel, depth: number): fc.Arbitrary<Input> {
  const same = where(entity, depth);
  const relations = [...entity.relations.values()].map(({ property, target, many }) => {
    const inner = fc.oneof({ arbitrary: where(target, depth), weight: 5 }, fc.constant({}));
    if (!many) return member([property], fc.option(inner));
    const count = member(['count'], comparison([0, 1, 2], false));
    return member(
      [property],
      fc.oneof({ arbitrary: member(['some', 'every', 'none'], inner), weight: 3 }, count),
    );
  });
  return fc.oneof(
    { arbitrary: fc.oneof(...relations), weight: 3 },
    same,
    fc.constant({ all: true }),
    member(['not'], same),
    both(same, fc.oneof(...relations)),
    member(['and', 'or'], fc.array(same, { minLength: 1, maxLength: 3 })),
  );
}

export function orderItem(entity: EntityModel, depth = 2): fc.Arbitrary<Input> {
  const sortable = [...entity.column.values()].filter(
    ({ type, array }) => type !== 'json' && !array,
  );
  const names = sortable.map((column) => column.property);
  const own = member(names, fc.constantFrom('ASC', 'DESC'));
  const toOne = [...entity.relations.values()].filter((relation) => !relation.many && depth > 0);
  return fc.oneof(
    own,
    own,
    ...toOne.map(({ property, target }) => member([property], orderItem(target, depth - 1))),
  );
}

const abilities: fc.Arbitrary<Abilities> = fc.record({
  level: fc.constantFrom('scans', 'filters', 'orders', 'pages', 'joins', 'joins', 'joins'),
  computes: fc.boolean(),
  aggregates: fc.boolean(),
  batchSize: fc.constantFrom(1, 3, 100),
});

export const world = fc.record({
  tables: byEntity((entity) =>
    fc
      .array(row(entity), { minLength: 3, maxLength: 16, size: 'max' })
      .map((rows) => [...new Map(rows.map((one) => [keyId(entity, one), one])).values()]),
  ),
  abilities: byEntity(() => abilities),
  writes: byEntity((entity) =>
    maybe(fc.array(fc.tuple(row(entity), fc.boolean()), { maxLength: 4 })),
  ),
  rules: byEntity((entity) =>
    fc.oneof({ arbitrary: fc.constant({}), weight: 3 }, where(entity, 1)),
  ),
});

export type World = typeof world extends fc.Arbitrary<infer Value> ? Value : never;

/** A planner over the world, and a reference over the same rows with the pending writes applied. */
export function open({ tables, abilities, writes, rules }: World, maxScanRows = 1000) {
  const source = new MemorySource(tables, abilities);
  const current: Tables = {};
  for (const entity of model.entities) {
    for (const [written, deleted] of writes[entity.name] ?? []) {
      source.write(entity, written, deleted);
    }
    const stored = tables[entity.name]!.map((one) => [keyId(entity, one), one] as const);
    const rows = new Map([...stored, ...(source.pending(entity) ?? [])]);
    current[entity.name] = [...rows.values()].filter((one) => one !== null);
  }
  const scope: ParseScope = {
    ...trustedScope,
    visible: (entity) => parseWhere(entity, rules[entity.name]),
  };
  return {
    source,
    scope,
    planner: new Planner(source, { maxScanRows }),
    reference: new Reference(current, rules),
  };
}

/** The members that `make` gives for one of the entities, with that entity's name. */
export function forSomeEntity<T extends object>(make: (entity: EntityModel) => fc.Arbitrary<T>) {
  return fc.oneof(
    ...model.entities.map((entity) => make(entity).map((made) => ({ ...made, name: entity.name }))),
  );
}

export const RUNS = {
  seed: Number(process.env.SEED ?? 20),
  numRuns: Number(process.env.RUNS ?? 600),
};
