// Reads and writes a design's rows as an application would.
import type { DataLayer } from '../../../src/app/open-data';
import { StoreweaveError } from '../../../src/errors/storeweave-error';
import type { EntityClass } from '../../../src/model/model';
import type { Collection } from '../../../src/model/relation-handles';
import { trustedScope } from '../../../src/query/parse-scope';
import { parseWhere } from '../../../src/query/parse-where';
import { Planner } from '../../../src/query/planner';
import type { Session } from '../../../src/session/session';
import { allColumns, breaksRules, dataOf, entityById, isIndexable, valueOf } from './design';
import type { Design, Entity, Link, Row } from './design';
import type { Editor } from './edits';

type Instance = Record<string, unknown>;

const classOf = ({ model }: DataLayer, { name }: Entity) =>
  model.entity(name).class as EntityClass<Instance>;
const idOf = ({ key }: Entity, values: Instance) =>
  key.map(({ name }) => String(values[name])).join('/');
const collectionOf = (owner: Instance, { property }: Link) =>
  owner[property] as Collection<Instance>;

function load(data: DataLayer, session: Session, entity: Entity, row: Row) {
  const key = dataOf(entity.key, row);
  return session.getOrFail(
    classOf(data, entity),
    (entity.key.length > 1 ? key : Object.values(key)[0]) as never,
  );
}

/** Stores the rows and links that `design` has and `stored` lacks. */
export async function store(data: DataLayer, design: Design, stored?: Design) {
  await data.coordinator.run((unit) => {
    for (const entity of design.entities) {
      const rows = entity.rows.slice(stored ? entityById(stored, entity.id).rows.length : 0);
      for (const row of rows) {
        unit.insert(data.model.entity(entity.name), dataOf(allColumns(entity), row));
      }
    }
  });
  await data.sessions.transact(async (session) => {
    for (const [index, link] of design.links.entries()) {
      const [owner, target] = [entityById(design, link.from), entityById(design, link.to)];
      for (const [from, to] of link.pairs.slice(stored?.links[index]!.pairs.length ?? 0)) {
        const collection = collectionOf(await load(data, session, owner, owner.rows[from]!), link);
        collection.add(await load(data, session, target, target.rows[to]!));
      }
    }
  });
}

/** Every row by its key, and every link. */
export function contentsOf(data: DataLayer, design: Design) {
  return data.sessions.transact(async (session) => {
    const contents: Record<string, unknown> = {};
    for (const entity of design.entities) {
      const found = await session.find(classOf(data, entity));
      contents[entity.name] = found.length;
      for (const instance of found) {
        const values = allColumns(entity).map(({ name }) => [name, instance[name]]);
        contents[`${entity.name} ${idOf(entity, instance)}`] = Object.fromEntries(values);
        for (const link of design.links.filter(({ from }) => from === entity.id)) {
          const linked = await collectionOf(instance, link).load();
          const ids = linked.map((target) => idOf(entityById(design, link.to), target));
          contents[`${entity.name} ${idOf(entity, instance)} ${link.property}`] = ids.sort();
        }
      }
    }
    return contents;
  });
}

/** What `contentsOf` has to give. */
export function expectedContents(design: Design) {
  const contents: Record<string, unknown> = {};
  const rowId = (entity: Entity, index: number) =>
    idOf(entity, dataOf(entity.key, entity.rows[index]!));
  for (const entity of design.entities) {
    contents[entity.name] = entity.rows.length;
    for (const [index, row] of entity.rows.entries()) {
      contents[`${entity.name} ${rowId(entity, index)}`] = dataOf(allColumns(entity), row);
      for (const { property, to, pairs } of design.links.filter(({ from }) => from === entity.id)) {
        const ids = pairs
          .filter(([from]) => from === index)
          .map(([, place]) => rowId(entityById(design, to), place));
        contents[`${entity.name} ${rowId(entity, index)} ${property}`] = ids.sort();
      }
    }
  }
  return contents;
}

/**
 * Searches each column for a value that it has. An indexed one may read no row but those that
 * match.
 */
export async function expectSearches({ model, coordinator }: DataLayer, design: Design) {
  for (const entity of design.entities) {
    const target = model.entity(entity.name);
    for (const column of allColumns(entity).filter(({ type }) => isIndexable(type))) {
      // Cassandra's indexes do not hold the empty string.
      const value = entity.rows
        .map((row) => row[column.id])
        .find((each) => each !== null && each !== '');
      if (value === undefined) continue;
      const count = entity.rows.filter((row) => row[column.id] === value).length;
      const filter = parseWhere(
        target,
        { [column.name]: { eq: valueOf(column, value) } },
        trustedScope,
      );
      const isIndexed =
        column.index || column.unique || column.parent !== undefined || column === entity.key[0];
      const planner = new Planner(coordinator.begin(), { maxScanRows: isIndexed ? count : 1000 });
      const rows = await planner.rows({ entity: target, filter, order: [] });
      expect([entity.name, column.name, rows.length]).toEqual([entity.name, column.name, count]);
    }
  }
}

/**
 * Deletes the row with the highest key, as a migration must not let that key be generated again.
 */
export async function spendKeys(data: DataLayer, design: Design, editor: Editor) {
  for (const entity of design.entities.filter(({ key }) => key[0]!.generated)) {
    const row = editor.newRow(design, { ...entity });
    const grown = design.entities.map((each) =>
      each === entity ? { ...each, rows: [...each.rows, row] } : each,
    );
    if (breaksRules({ ...design, entities: grown })) continue;
    const created = await data.sessions.transact((session) =>
      session.create(classOf(data, entity), dataOf(entity.columns, row)),
    );
    const key = Number(created[entity.key[0]!.name]);
    expect(key).toBeGreaterThan(entity.spent);
    entity.spent = key;
    entity.highest = Math.max(entity.highest, key);
    await data.sessions.transact(async (session) =>
      session.remove(await load(data, session, entity, { [entity.key[0]!.id]: key })),
    );
  }
}

/** Tries random writes, which may break any rule, and gives how each ended. */
export async function tryWrites(data: DataLayer, original: Design, editor: Editor) {
  const design = structuredClone(original);
  const outcomes: string[] = [];
  const attempt = async (title: string, write: (session: Session) => unknown) => {
    const outcome = await outcomeOf(async () => void (await data.sessions.transact(write)));
    outcomes.push(`${title}: ${outcome ?? 'saved'}`);
  };
  for (const entity of design.entities) {
    const [first, second = first] = entity.rows;
    const create = (row: Row) => (session: Session) =>
      session.create(classOf(data, entity), dataOf(allColumns(entity), row));
    if (first) {
      await attempt(
        `${entity.name} with a taken key`,
        create({ ...editor.newRow(design, entity), ...keyOf(entity, first) }),
      );
    }
    for (const { id, name, parent, type } of entity.columns) {
      const title = `${entity.name}.${name}`;
      await attempt(
        `${title} left out`,
        create({ ...editor.newRow(design, entity), [id]: undefined }),
      );
      if (!first || !second) continue;
      const stranger = type === 'int' ? 99_999 : '99999';
      for (const value of [
        null,
        second[id],
        parent === undefined ? editor.newRow(design, entity)[id] : stranger,
      ]) {
        await attempt(`${title} set to ${JSON.stringify(value)}`, async (session) => {
          Object.assign(
            await load(data, session, entity, first),
            dataOf(
              entity.columns.filter((each) => each.id === id),
              { [id]: value },
            ),
          );
        });
      }
    }
  }
  for (const link of design.links) {
    const [owner, target] = [entityById(design, link.from), entityById(design, link.to)];
    for (const [index, [from, to]] of link.pairs.slice(0, 2).entries()) {
      await attempt(`${link.property} ${from} ${to}`, async (session) => {
        const collection = collectionOf(await load(data, session, owner, owner.rows[from]!), link);
        collection[index === 0 ? 'remove' : 'add'](
          await load(data, session, target, target.rows[to]!),
        );
      });
    }
  }
  for (const entity of design.entities) {
    for (const row of entity.rows.slice(1, 3)) {
      await attempt(`${entity.name} deleted`, async (session) =>
        session.remove(await load(data, session, entity, row)),
      );
    }
  }
  return { outcomes, contents: await contentsOf(data, design) };
}

const keyOf = ({ key }: Entity, row: Row): Row =>
  Object.fromEntries(key.map(({ id }) => [id, row[id]]));

/** The result, or the code of a refusal that a caller can bring about. */
async function outcomeOf<T>(work: () => Promise<T>): Promise<T | string> {
  try {
    return await work();
  } catch (error) {
    const refusals = ['BAD_USER_INPUT', 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION'];
    if (error instanceof StoreweaveError && refusals.includes(error.code)) return error.code;
    throw error;
  }
}
