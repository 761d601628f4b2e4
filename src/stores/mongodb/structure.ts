import { type Document, MongoServerError } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { columnOfShape, flatShape, isKeyColumn, nameTaken, notUnique } from '../records/shapes';
import { keyNames, reordersKey, shortensTtl } from '../shape-names';
import type { IndexShape, Structure, StructureChange, TableName, TableShape } from '../structure';
import { Catalog, columnsOfIndex } from './catalog';
import type { Connection } from './connection';
import { copyCounter, COUNTERS } from './counters';
import { documentsOf } from './cursor';
import { EXPIRES, FORMAT, HELD_EXPIRY, HIDDEN, UNIT, visible } from './document';
import { CODES, ignoring } from './errors';
import { indexesFor, indexFor, OWN_PREFIX, pathIn } from './indexes';
import { renameField } from './rename-field';
import { rewriteColumn } from './rewrite';
import { indexesOf, optionsOf } from './rules';
import { KIND } from './values';

interface Action {
  readonly text: string;
  run(): Promise<unknown>;
}

export class MongoStructure implements Structure {
  readonly keyOrder = 'identity';
  private readonly catalog: Catalog;

  constructor(private readonly connection: Connection) {
    this.catalog = new Catalog(connection);
  }

  /** A database appears with its first collection. */
  async createNamespace(): Promise<void> {
    await this.command({ ping: 1 });
  }

  shapeOf(entity: EntityModel): TableShape {
    return flatShape(entity, KIND);
  }

  inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    return this.catalog.inspect(tables);
  }

  explain(change: StructureChange): string[] {
    const texts = this.actionsOf(change).map((action) => action.text);
    return texts.length > 0 ? texts : [`Record the new shape of "${change.after.name}".`];
  }

  /** The catalog is written last, so that an interrupted change still shows as pending. */
  async apply(change: StructureChange): Promise<void> {
    try {
      await this.carryOut(change);
    } catch (error) {
      if (!(error instanceof MongoServerError)) throw error;
      throw new SetupError(`MongoDB refused a change to "${change.after.name}": ${error.message}`);
    }
  }

  private async carryOut(change: StructureChange): Promise<void> {
    for (const action of this.actionsOf(change)) await action.run();
    if (change.kind !== 'dropTable') {
      await this.matchIndexes(change.after);
      await this.catalog.record(change.after);
    }
    if (change.kind === 'dropTable' || change.before.name !== change.after.name) {
      await this.catalog.forget(change.before.name);
      await this.command({
        delete: COUNTERS,
        deletes: [{ q: { _id: change.before.name }, limit: 1 }],
      });
    }
  }

  private actionsOf(change: StructureChange): Action[] {
    const { before, after } = change;
    const { name } = after;
    const indexes = {
      text: `Index "${name}" by ${describeIndexes(after)}.`,
      run: () => this.matchIndexes(after),
    };
    if (before.key.length !== after.key.length) {
      throw new SetupError(
        `The key of "${name}" cannot gain or lose columns. Copy its rows to a new entity instead.`,
      );
    }
    switch (change.kind) {
      case 'createTable':
        return [this.plain({ create: name }, CODES.namespaceExists), indexes];
      case 'dropTable':
        return [this.plain({ drop: name }, CODES.namespaceNotFound)];
      case 'renameTable':
        return [
          {
            text: `Rename "${before.name}" to "${name}".`,
            run: () => this.rename(before.name, name),
          },
        ];
      case 'adoptTable': {
        const allow = {
          text: `Let any validator of "${name}" allow ${HIDDEN}.`,
          run: () => this.allowHidden(name),
        };
        return [allow, indexes];
      }
      case 'alterTable':
        if (reordersKey(change)) return [this.reorderKey(after)];
        return shortensTtl(change) || (before.ttl !== undefined && after.ttl === undefined)
          ? [this.expiry(after)]
          : [];
      case 'addColumn':
      case 'alterColumn': {
        const { column, fill } = change;
        const added = change.kind === 'addColumn';
        if (added && fill === undefined && columnOfShape(after, column, KIND).nullable) return [];
        return [this.rewrite(added ? after : before, column, after, column, fill)];
      }
      case 'dropColumn':
        return [
          this.updateAll(
            name,
            { [change.column]: { $exists: true } },
            { $unset: { [change.column]: true } },
          ),
        ];
      case 'renameColumn': {
        const { from, column } = change;
        if (isKeyColumn(after, column)) {
          return after.key.length > 1 ? [this.rewrite(before, from, after, column)] : [];
        }
        const rename = this.updateAll(
          name,
          { [from]: { $exists: true } },
          { $rename: { [from]: column } },
        );
        return [
          { text: rename.text, run: () => this.renameWithIndexes(name, from, column, rename) },
        ];
      }
      case 'addIndex': {
        const { index } = change;
        const text = `Check that no two rows of "${name}" share ${index.columns.join(', ')}.`;
        return [
          ...(index.unique ? [{ text, run: () => this.assertDistinct(after, index) }] : []),
          indexes,
        ];
      }
      case 'dropIndex': {
        const text = `Drop the index of "${name}" on ${change.index.columns.join(', ')}.`;
        return [{ text, run: () => this.dropForeignIndex(before, change.index) }];
      }
      case 'addReference':
      case 'dropReference':
        return [];
    }
  }

  private command(command: Document, db = this.connection.db): Promise<Document> {
    const writeConcern =
      'ping' in command ? undefined : { w: db.writeConcern?.w, j: db.writeConcern?.journal };
    const run = (): Promise<Document> =>
      db.command({ ...command, writeConcern }, { ignoreUndefined: true });
    return this.connection.send(`${Object.keys(command)[0]}()`, {}, run, { noDeadline: true });
  }

  private plain(command: Document, ...doneCodes: number[]): Action {
    return {
      text: JSON.stringify(command),
      run: () => this.command(command).catch(ignoring(...doneCodes)),
    };
  }

  private updateAll(table: string, filter: Document, update: Document | Document[]): Action {
    const run = (): Promise<unknown> =>
      this.connection.collection(table).updateMany(filter, update);
    return {
      text: JSON.stringify({ update: table, updates: [{ q: filter, u: update, multi: true }] }),
      run: () => this.connection.send(`${table}.update()`, {}, run, { noDeadline: true }),
    };
  }

  private rewrite(
    before: TableShape,
    from: string,
    after: TableShape,
    to: string,
    fill?: unknown,
  ): Action {
    return {
      text: `Check "${to}" in every document of "${after.name}", and convert or fill it where needed.`,
      run: () =>
        rewriteColumn(
          this.connection,
          columnOfShape(before, from, KIND),
          columnOfShape(after, to, KIND),
          fill,
        ),
    };
  }

  /** Rewriting any part of a key builds the whole `_id` anew, in the order of the shape. */
  private reorderKey(shape: TableShape): Action {
    const [first = ''] = keyNames(shape);
    const text = `Give every document of "${shape.name}" an _id that has ${keyNames(shape).join(', ')} in that order.`;
    return { ...this.rewrite(shape, first, shape, first), text };
  }

  /**
   * Renames a field and rebuilds the application's own indexes on it, which would otherwise stop
   * expiring rows or keeping them unique.
   */
  private async renameWithIndexes(
    table: string,
    from: string,
    to: string,
    rename: Action,
  ): Promise<void> {
    const both = [{ $match: { [from]: { $exists: true }, [to]: { $ne: null } } }, { $limit: 1 }];
    if ((await documentsOf(this.connection, table, both, {})).length > 0) {
      throw nameTaken(table, from, to);
    }
    const foreign = (await indexesOf(this.connection, table)).filter(
      ({ name }) => !name?.startsWith(OWN_PREFIX),
    );
    const affected = foreign.filter((index) => renameField(index, from, to) !== undefined);
    const held = await this.catalog.holdIndexes(table, affected);
    const create = async (indexes: readonly unknown[]): Promise<void> => {
      if (indexes.length > 0) await this.command({ createIndexes: table, indexes });
    };
    for (const { name = '' } of affected) await this.dropIndex(table, name);
    try {
      await rename.run();
    } catch (error) {
      if (error instanceof MongoServerError) {
        await create(held).then(() => this.catalog.releaseIndexes(table));
      }
      throw error;
    }
    await create(held.map((index) => renameField(index, from, to) ?? index));
  }

  /**
   * Gives rows without an expiry a full time to live from now. The others keep theirs until their
   * next write. Without a `ttl`, it removes every expiry.
   */
  private expiry({ name, ttl }: TableShape): Action {
    const missing = { $exists: false };
    if (ttl === undefined) {
      return this.updateAll(name, visible({ ttl: 0 }), {
        $unset: { [EXPIRES]: true, [HELD_EXPIRY]: true },
      });
    }
    const $set = { [`${HIDDEN}.format`]: FORMAT, [EXPIRES]: { $add: ['$$NOW', ttl * 1000] } };
    return this.updateAll(name, { [EXPIRES]: missing, [UNIT]: missing }, [{ $set }]);
  }

  private async rename(from: string, to: string): Promise<void> {
    const { connection } = this;
    await copyCounter(connection, from, to);
    if (!(await optionsOf(connection, from))) return;
    if (await optionsOf(connection, to)) {
      throw new SetupError(`"${from}" cannot be renamed: "${to}" already exists.`);
    }
    const { databaseName } = connection.db;
    const command = { renameCollection: `${databaseName}.${from}`, to: `${databaseName}.${to}` };
    await this.command(command, connection.client.db('admin'));
  }

  private async allowHidden(name: string): Promise<void> {
    const list = (): Promise<Document[]> =>
      this.connection.db
        .listCollections({ name }, { promoteValues: false, useBigInt64: false })
        .toArray();
    const [found] = await this.connection.send('listCollections()', {}, list);
    const validator = (found?.options as { validator?: { $jsonSchema?: Document } } | undefined)
      ?.validator;
    const schema = validator?.$jsonSchema;
    if (schema?.additionalProperties === undefined) return;
    const properties = { ...(schema.properties as Document), [HIDDEN]: { bsonType: 'object' } };
    await this.command({
      collMod: name,
      validator: { ...validator, $jsonSchema: { ...schema, properties } },
    });
  }

  /** Builds Storeweave's own indexes that the shape needs, and drops those that it does not. */
  private async matchIndexes(shape: TableShape): Promise<void> {
    const existing = await indexesOf(this.connection, shape.name);
    const wanted = indexesFor(shape);
    const needed = new Set(wanted.keys());
    for (const index of existing) {
      wanted.delete(index.name ?? '');
      const columns = index.name?.startsWith(OWN_PREFIX) ? undefined : columnsOfIndex(shape, index);
      if (columns && index.name !== '_id_') wanted.delete(indexFor(shape, columns).name);
    }
    if (wanted.size > 0) {
      await this.command({ createIndexes: shape.name, indexes: [...wanted.values()] });
    }
    for (const { name } of existing) {
      if (name?.startsWith(OWN_PREFIX) && !needed.has(name)) await this.dropIndex(shape.name, name);
    }
  }

  private async dropForeignIndex(shape: TableShape, { columns }: IndexShape): Promise<void> {
    for (const index of await indexesOf(this.connection, shape.name)) {
      const { name = '_id_' } = index;
      if (name === '_id_' || name.startsWith(OWN_PREFIX)) continue;
      if (columnsOfIndex(shape, index)?.join() === columns.join()) {
        await this.dropIndex(shape.name, name);
      }
    }
  }

  private dropIndex(table: string, index: string): Promise<unknown> {
    return this.plain({ dropIndexes: table, index }, CODES.indexNotFound).run();
  }

  private async assertDistinct(shape: TableShape, { columns }: IndexShape): Promise<void> {
    const paths = columns.map((column) => pathIn(shape, column));
    const stages = [
      {
        $match: {
          ...visible(shape),
          ...Object.fromEntries(paths.map((path) => [path, { $ne: null }])),
        },
      },
      { $group: { _id: paths.map((path) => `$${path}`), rows: { $sum: 1 } } },
      { $match: { rows: { $gt: 1 } } },
      { $limit: 1 },
    ];
    if ((await documentsOf(this.connection, shape.name, stages, {})).length > 0) {
      throw notUnique(shape, columns);
    }
  }
}

function describeIndexes(shape: TableShape): string {
  return [...indexesFor(shape).values()]
    .map(({ key }) => `(${[...key.keys()].join(', ')})`)
    .join(', ');
}
