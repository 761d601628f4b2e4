import { isDeepStrictEqual } from 'node:util';
import { StoreweaveError } from '../../errors/storeweave-error';
import type {
  ColumnModel,
  DirectRelation,
  EntityModel,
  Reference,
  RelationModel,
  Row,
} from '../../model/model';
import { inRelatingOrder, ownColumns } from '../../model/own-columns';
import { pick } from '../../model/values/identity';
import type { SessionCore, UpdateRequest } from '../../session/session-core';
import type { GetOptions } from '../../session/read-types';
import { referringColumns } from '../inputs/write-data';
import { keyColumns } from '../schema/exposure';

/** Makes the writes that have been planned for a row. */
type Step = (row: object) => void;

interface ToManyInput {
  readonly create?: readonly Row[] | null;
  readonly connect?: readonly Row[] | null;
  readonly disconnect?: readonly Row[] | null;
  readonly set?: readonly Row[] | null;
  readonly update?: readonly (Row & UpdateRequest)[] | null;
  readonly delete?: readonly Row[] | null;
}

interface ToOneInput {
  readonly create?: Row | null;
  readonly connect?: Row | null;
  readonly disconnect?: boolean | null;
  readonly update?: Row | null;
  readonly delete?: boolean | null;
}

export function lockFor({ increment }: UpdateRequest): GetOptions<unknown> {
  return increment ? { lock: 'update' } : {};
}

export function columnsOf(entity: EntityModel, data: Row): Row {
  const columns: Row = {};
  for (const name in data) if (!entity.relations.has(name)) columns[name] = data[name];
  return columns;
}

/**
 * Turns nested input into session calls, in two stages. The first reads every row that the input
 * names, concurrently so that the reads are batched. The second writes synchronously, so that no
 * read sees a half-built row.
 */
export class WritePlanner {
  constructor(private readonly session: SessionCore) {}

  async create(entity: EntityModel, data: Row): Promise<() => object> {
    const relate = await this.relations(entity, data);
    return () => {
      const row = this.session.create(entity, columnsOf(entity, data));
      relate(row);
      return row;
    };
  }

  async update(
    entity: EntityModel,
    row: object,
    { data, increment, ifVersion }: UpdateRequest,
  ): Promise<() => void> {
    const relate = await this.relations(entity, data ?? {}, row);
    return () => {
      this.session.update(row, { data: data && columnsOf(entity, data), increment, ifVersion });
      relate(row);
    };
  }

  /**
   * Plans the nested writes in `data`. `existing` is the row being updated, and is absent for a
   * create, whose input cannot refer to rows that are already related.
   */
  async relations(entity: EntityModel, data: Row, existing?: object): Promise<Step> {
    const names = [...entity.relations.keys()].filter((property) => Object.hasOwn(data, property));
    const given = inRelatingOrder(entity, names);
    const steps = await Promise.all(
      given.map((relation) => {
        const input = data[relation.property];
        return relation.many
          ? this.toMany(relation, input ?? {}, existing as object)
          : this.toOne(relation as DirectRelation, input as ToOneInput | null, data, existing);
      }),
    );
    return (row) => steps.forEach((step) => step(row));
  }

  private async toMany(
    relation: RelationModel,
    input: ToManyInput,
    existing: object,
  ): Promise<Step> {
    const { session } = this;
    const { target } = relation;
    const find = (key: Row): Promise<object> => session.getOrFail(target, key);
    const [deleted, disconnected, replacements, updates, connected, creates] = await Promise.all([
      each(input.delete, (key) => session.getRelated(existing, relation, key)),
      each(input.disconnect, find),
      each(input.set, find),
      each(input.update, async (item) => {
        const row = await session.getRelated(
          existing,
          relation,
          pick(keyColumns(target), item),
          lockFor(item),
        );
        return this.update(target, row, item);
      }),
      each(input.connect, find),
      each(input.create, (data) => this.create(target, data)),
    ]);
    return (parent) => {
      // The link rows go first, since they would otherwise restrict the delete.
      if (relation.kind === 'manyToMany' && deleted.length > 0 && !target.roles.deletedAt) {
        session.disconnect(parent, relation, deleted);
      }
      for (const row of new Set(deleted)) session.delete(row);
      if (disconnected.length > 0) session.disconnect(parent, relation, disconnected);
      if (input.set) session.set(parent, relation, replacements);
      for (const update of updates) update();
      const added = [...connected, ...creates.map((create) => create())];
      if (added.length > 0) session.connect(parent, relation, added);
    };
  }

  private async toOne(
    relation: DirectRelation,
    input: ToOneInput | null,
    data: Row,
    existing?: object,
  ): Promise<Step> {
    const { session } = this;
    const { target } = relation;
    const actions = Object.values(input ?? {}).filter(Boolean).length;
    if (actions > 1) {
      throw badNesting(relation, `takes one of ${Object.keys(input ?? {}).join(', ')} at a time`);
    }
    if (input ? actions === 0 : !existing) return () => undefined;
    const columns = referringColumns(relation).map(({ property }) => property);
    if (columns.length > 0 && columns.every((property) => data[property] !== undefined)) {
      throw badNesting(
        relation,
        `and ${columns.join(', ')} say the same thing. Give only one of them`,
      );
    }
    const overruled = relation.owning && overruledColumn(relation.reference, input, data);
    if (overruled) {
      throw badNesting(relation, `and ${overruled.property} disagree. Give only one of them`);
    }

    if (!input || input.disconnect) return (parent) => session.set(parent, relation, []);
    if (input.connect) {
      const row = await session.getOrFail(target, input.connect);
      return (parent) => session.connect(parent, relation, [row]);
    }
    if (input.create) {
      const create = await this.create(target, input.create);
      return (parent) => session.connect(parent, relation, [create()]);
    }
    const related = await session.loadOne(existing as object, relation);
    if (!related) {
      const { entity, property } = relation;
      throw new StoreweaveError('NOT_FOUND', `This ${entity.name} has no ${property}.`, {
        entity: entity.name,
        field: property,
      });
    }
    if (input.update) return this.update(target, related, { data: input.update });
    return (parent) => {
      if (relation.owning && !target.roles.deletedAt) session.set(parent, relation, []);
      session.delete(related);
    };
  }
}

/** Finds a column of a composite reference on which `data` and the nested write disagree. */
function overruledColumn(
  reference: Reference,
  input: ToOneInput | null,
  data: Row,
): ColumnModel | undefined {
  if (input?.update) return undefined;
  const key = input?.connect ?? input?.create;
  return ownColumns(reference).find((column) => {
    const given = data[column.property];
    const implied = key ? key[reference.to[reference.from.indexOf(column)]?.property ?? ''] : null;
    return given !== undefined && !isDeepStrictEqual(given, implied);
  });
}

function each<Item, Result>(
  items: readonly Item[] | null | undefined,
  plan: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  return Promise.all((items ?? []).map(plan));
}

function badNesting({ entity, property }: RelationModel, problem: string): StoreweaveError {
  return new StoreweaveError('BAD_USER_INPUT', `${entity.name}.${property} ${problem}.`, {
    entity: entity.name,
    field: property,
  });
}
