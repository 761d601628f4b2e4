import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../errors/setup-error';
import { isCounter } from '../../model/counters';
import type { EntityModel } from '../../model/model';
import { columnOfShape, flatShape, isKeyColumn } from '../records/shapes';
import { reordersKey, shortensTtl } from '../shape-names';
import type { Structure, StructureChange, TableName, TableShape } from '../structure';
import { createForeignIndex, foreignIndexes } from './carry-over';
import type { Connection } from './connection';
import type { Counters } from './counters';
import { literal, quote } from './cql';
import {
  commentOf,
  createIndex,
  createTable,
  layoutOfShape,
  optionsOf,
  typesOfShape,
  wantedIndexes,
} from './definition';
import { isRefusal, missingTable } from './errors';
import { HIDDEN_COLUMNS, HIDDEN_PREFIX } from './hidden';
import { indexesOf, inspect } from './inspect';
import { KEY_ORDER, Rebuilder } from './rebuild';
import { conversion, Rows } from './rows';
import type { Table, Tables } from './tables';
import { KIND } from './values';

const DEFAULT_REPLICAS = 3;

export class CassandraStructure implements Structure {
  readonly keyOrder = 'partition';
  private readonly rebuilder: Rebuilder;

  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
    private readonly counters: Counters,
  ) {
    this.rebuilder = new Rebuilder(connection, tables);
  }

  async createNamespace(): Promise<void> {
    if ((await this.tables.schemaRows('keyspaces')).length > 0) return;
    const { keyspace, dataCenter, replicationFactor } = this.connection.address;
    const peers = await this.connection.all({
      text: 'SELECT data_center FROM system.peers',
      values: [],
    });
    const nodes = 1 + peers.filter((peer) => peer.data_center === dataCenter).length;
    const replicas = replicationFactor ?? Math.min(nodes, DEFAULT_REPLICAS);
    const replication = `{'class': 'NetworkTopologyStrategy', ${literal(dataCenter)}: ${replicas}}`;
    await this.connection.alter(
      `CREATE KEYSPACE IF NOT EXISTS ${quote(keyspace)} WITH replication = ${replication}`,
    );
  }

  shapeOf(entity: EntityModel): TableShape {
    return flatShape(entity, KIND);
  }

  inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    return inspect(this.tables, tables);
  }

  explain(change: StructureChange): string[] {
    const { before, after } = change;
    const name = this.connection.qualified(after.name);
    const types = typesOfShape(after);
    const indexed = (shape: TableShape): string[] => wantedIndexes(shape, layoutOfShape(shape));
    const indexes = (existing: string[] = []): string[] =>
      indexed(after)
        .filter((column) => !existing.includes(column))
        .map((column) => createIndex(this.connection, after.name, column, types.get(column)));
    const record = `Record the new shape in the comment of ${name}.`;
    if (before.key.length !== after.key.length) {
      throw new SetupError(
        `The key of "${after.name}" cannot gain or lose columns. Copy its rows to a new entity instead.`,
      );
    }
    switch (change.kind) {
      case 'createTable':
        return [createTable(name, types, layoutOfShape(after), optionsOf(after)), ...indexes()];
      case 'dropTable':
        return [`DROP TABLE IF EXISTS ${name}`];
      case 'renameTable':
        return [
          `Copy every row of "${before.name}" to a new table "${after.name}", and drop the old one.`,
        ];
      case 'adoptTable':
        return [this.addColumns(after.name, HIDDEN_COLUMNS), ...indexes(), record];
      case 'alterTable':
        if (reordersKey(change)) {
          return [`Rebuild ${name} through a spare table, with its key in the new order.`];
        }
        return [
          before.ttl === after.ttl ? record : `Set the time to live of ${name} and of its rows.`,
        ];
      case 'addColumn': {
        const added = this.addColumns(
          after.name,
          new Map([[change.column, types.get(change.column) as string]]),
        );
        return change.fill === undefined
          ? [added]
          : [added, `Fill "${change.column}" in every row.`];
      }
      case 'alterColumn':
        return typesOfShape(before).get(change.column) === types.get(change.column)
          ? [`Check "${change.column}" in every row of ${name}, and fill it where needed.`]
          : [`Rebuild ${name} through a spare table, converting "${change.column}" in every row.`];
      case 'dropColumn':
        return [`ALTER TABLE ${name} DROP IF EXISTS ${quote(change.column)}`];
      case 'renameColumn':
        return isKeyColumn(after, change.column)
          ? [
              `ALTER TABLE ${name} RENAME IF EXISTS ${quote(change.from)} TO ${quote(change.column)}`,
            ]
          : [
              `Copy "${change.from}" to a new column "${change.column}" in every row of ${name}, and drop the old one.`,
            ];
      case 'addIndex':
        return [...indexes(indexed(before)), record];
      case 'dropIndex':
        return [`Drop the indexes of ${name} that only served ${change.index.columns.join(', ')}.`];
      case 'addReference':
      case 'dropReference':
        return [record];
    }
  }

  /** The comment is written last, so that an interrupted change still shows as pending. */
  async apply(change: StructureChange): Promise<void> {
    const [statement = ''] = this.explain(change);
    try {
      await this.assertNoOtherRebuild(change);
      await this.carryOut(change, statement);
      if (change.kind === 'dropTable') return;
      await this.matchIndexes(change.after);
      if (change.kind === 'createTable') return;
      await this.connection.alter(
        `ALTER TABLE ${this.connection.qualified(change.after.name)} WITH ${optionsOf(change.after)}`,
      );
      await this.rebuilder.dropSpare(change.after.name);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      throw new SetupError(
        `Cassandra refused a change to "${change.after.name}": ${error.message}`,
      );
    } finally {
      this.tables.forget();
    }
  }

  private async assertNoOtherRebuild(change: StructureChange): Promise<void> {
    const column = await this.rebuilder.interruptedColumn(change.before.name);
    const resumes = reordersKey(change)
      ? column === KEY_ORDER
      : 'column' in change && change.column === column && change.kind !== 'dropColumn';
    if (column === undefined || resumes || change.kind === 'dropTable') return;
    throw new SetupError(
      `A change to "${column}" in "${change.before.name}" was cut short. Run that change again first.`,
    );
  }

  private async carryOut(change: StructureChange, statement: string): Promise<void> {
    const { connection } = this;
    const { before, after } = change;
    switch (change.kind) {
      case 'createTable':
        await this.createNamespace();
        await connection.alter(statement);
        if (after.columns.some(isCounter)) await connection.alter(this.counters.creation);
        return;
      case 'dropTable':
        await connection.alter(statement);
        await this.rebuilder.dropSpare(after.name);
        return this.counters.move(after.name);
      case 'renameTable':
        await this.counters.move(before.name, after.name);
        return this.rebuilder.rename(before.name, after.name);
      case 'adoptTable':
        return void (await connection.alter(statement));
      case 'alterTable': {
        if (reordersKey(change)) return this.rebuilder.reorderKey(before, after);
        const endsExpiry = before.ttl !== undefined && after.ttl === undefined;
        return shortensTtl(change) || endsExpiry
          ? (await this.rowsOf(after)).setTtl(after.ttl)
          : undefined;
      }
      case 'addColumn':
        return this.ensureColumn(before, after, change.column, after, change.column, change.fill);
      case 'alterColumn':
        return this.ensureColumn(before, before, change.column, after, change.column, change.fill);
      case 'dropColumn':
        await this.dropIndexes(after.name, (column) => column === change.column);
        return void (await connection.alter(statement));
      case 'renameColumn':
        return this.renameColumn(change, statement);
      case 'addIndex': {
        const columns = change.index.columns.map((column) => columnOfShape(after, column, KIND));
        if (!change.index.unique && columns.every((column) => column.type !== 'string')) return;
        return (await this.rowsOf(after)).assertIndexable(after, columns, change.index.unique);
      }
      case 'dropIndex': {
        const kept = after.indexes.flatMap((index) => index.columns);
        return this.dropIndexes(
          after.name,
          (column) => change.index.columns.includes(column) && !kept.includes(column),
        );
      }
      case 'addReference':
      case 'dropReference':
        return;
    }
  }

  private async renameColumn(
    change: StructureChange & { kind: 'renameColumn' },
    statement: string,
  ): Promise<void> {
    const { before, after, from, column } = change;
    if (
      !(await this.rebuilder.interruptedColumn(after.name)) &&
      !(await this.load(after.name)).types.has(from)
    ) {
      return;
    }
    const isKey = isKeyColumn(after, column);
    if (!isKey) await this.ensureColumn(before, before, from, after, column, undefined);
    const name = this.connection.qualified(after.name);
    const followers = (await foreignIndexes(this.tables, after.name)).filter(
      (index) => index.column === from,
    );
    await this.dropIndexes(
      after.name,
      (indexed, index) => indexed === from || followers.some((follower) => follower.name === index),
    );
    await this.connection.alter(
      isKey ? statement : `ALTER TABLE ${name} DROP IF EXISTS ${quote(from)}`,
    );
    for (const index of followers) {
      await this.connection.alter(createForeignIndex(name, { ...index, column }));
    }
  }

  /**
   * Ensures that the column `to` exists with its type, and fills it from the column `from` of
   * `source`, or else with `fill`.
   */
  private async ensureColumn(
    before: TableShape,
    source: TableShape,
    from: string,
    after: TableShape,
    to: string,
    fill: unknown,
  ): Promise<void> {
    const target = columnOfShape(after, to, KIND);
    const type = typesOfShape(after).get(to) as string;
    const convert = conversion(columnOfShape(source, from, KIND), target, fill);
    const retype = (): Promise<void> => this.rebuilder.retype(before, to, type, convert);
    if (await this.rebuilder.interruptedColumn(after.name)) return retype();
    const table = await this.load(after.name);
    const current = table.types.get(to);
    // The encoding can change while the CQL type stays: `text` holds strings, enums and JSON alike,
    // and a decimal key's bytes depend on its scale.
    const spelling = (shape: TableShape): string => {
      const { type: kind, scale } = columnOfShape(shape, to, KIND);
      return `${kind === 'json'} ${target.isKey ? scale : ''}`;
    };
    const respelt =
      from === to && spelling(source) !== spelling(after) && table.comment !== commentOf(after);
    if (current !== undefined && (current !== type || respelt)) return retype();

    const check = from === to && current === type ? conversion(target, target, fill) : convert;
    if (!target.nullable || source !== after) await new Rows(this.connection, table).each(check);
    try {
      if (current === undefined) {
        await this.connection.alter(this.addColumns(after.name, new Map([[to, type]])));
      }
    } catch (error) {
      if (isRefusal(error, /previously dropped/)) return retype();
      throw error;
    }
    if (from !== to || fill !== undefined) {
      await (await this.rowsOf(after)).fill(to, check, from === to ? undefined : from);
    }
  }

  private addColumns(table: string, types: ReadonlyMap<string, string>): string {
    const columns = [...types].map(([name, type]) => `${quote(name)} ${type}`).join(', ');
    return `ALTER TABLE ${this.connection.qualified(table)} ADD IF NOT EXISTS (${columns})`;
  }

  private async load(name: string): Promise<Table> {
    const table = await this.tables.load(name);
    if (!table) throw missingTable(this.connection.name, name);
    return table;
  }

  private async rowsOf({ name }: TableShape): Promise<Rows> {
    return new Rows(this.connection, await this.load(name));
  }

  private async dropIndexes(
    table: string,
    unwanted: (column: string, index: string) => boolean,
  ): Promise<void> {
    for (const { name, column } of await indexesOf(this.tables, table)) {
      if (unwanted(column, name)) {
        await this.connection.alter(`DROP INDEX IF EXISTS ${this.connection.qualified(name)}`);
      }
    }
  }

  /**
   * Builds the indexes that the shape needs and waits for them. Of the others, it drops only
   * Storeweave's own.
   */
  private async matchIndexes(shape: TableShape): Promise<void> {
    const table = await this.load(shape.name);
    const wanted = wantedIndexes(shape, table).filter((column) => table.types.has(column));
    const existing = await indexesOf(this.tables, shape.name);
    for (const column of wanted.filter(
      (name) => !existing.some((index) => index.column === name),
    )) {
      await this.connection.alter(
        createIndex(this.connection, shape.name, column, table.types.get(column)),
      );
    }
    await this.dropIndexes(
      shape.name,
      (column, index) => index.startsWith(HIDDEN_PREFIX) && !wanted.includes(column),
    );
    const text =
      'SELECT is_queryable, is_building FROM system_views.sai_column_indexes WHERE keyspace_name = ? AND table_name = ? ALLOW FILTERING';
    const cql = { text, values: [this.connection.address.keyspace, shape.name] };
    for (let idle = 0; ; await sleep(50)) {
      const waiting = (await this.connection.all(cql)).filter((index) => !index.is_queryable);
      if (waiting.length === 0) return;
      idle = waiting.some((index) => index.is_building) ? 0 : idle + 1;
      if (idle > 600) {
        throw new SetupError(`Cassandra failed to build an index of "${shape.name}". See its log.`);
      }
    }
  }
}
