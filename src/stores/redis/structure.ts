import { SetupError } from '../../errors/setup-error';
import type { ColumnType, EntityModel } from '../../model/model';
import { isExactNumber } from '../../model/types/registry';
import { sortedJson } from '../../model/values/compare';
import { plainShape } from '../plain-shape';
import { digestOf, isKeyColumn, nameTaken, notUnique } from '../records/shapes';
import { reordersKey } from '../shape-names';
import type {
  ColumnShape,
  IndexShape,
  Structure,
  StructureChange,
  TableName,
  TableShape,
} from '../structure';
import { Catalog } from './catalog';
import type { Connection } from './connection';
import { indexName, KEY_INDEX, KIND, layoutOf, leadsKey, tableId } from './layout';
import { rekey } from './rekey';
import { adoptRows, copyRows, refitting, removing, renaming } from './row-changes';
import { sortKindOf } from './sort-key';
import { StoredTable } from './stored-table';

const columnIn = (shape: TableShape | undefined, name: string): ColumnShape | undefined =>
  shape?.columns.find((column) => column.name === name);

export class RedisStructure implements Structure {
  readonly keyOrder = 'identity';
  private readonly catalog: Catalog;

  constructor(private readonly connection: Connection) {
    this.catalog = new Catalog(connection);
  }

  /** Redis has no namespace to create, so this only checks that the server responds. */
  async createNamespace(): Promise<void> {
    await this.catalog.shapes([]);
  }

  shapeOf(entity: EntityModel): TableShape {
    return plainShape(entity, KIND);
  }

  inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    return this.catalog.shapes(tables);
  }

  explain(change: StructureChange): string[] {
    assertKeepsIds(change);
    const table = this.stored(change.after).base;
    switch (change.kind) {
      case 'createTable':
      case 'adoptTable':
        return [`Record the table ${table}, and index any hashes named ${table}:*.`];
      case 'dropTable':
        return [`Remove every row and index of ${table}.`];
      case 'renameTable':
        return [
          `Copy every row of ${this.stored(change.before).base} to ${table}, then remove the old ones.`,
        ];
      case 'addColumn':
      case 'alterColumn':
        return [
          `Check "${change.column}" in every row of ${table}, and convert or fill it where needed.`,
        ];
      case 'dropColumn':
        return [`Remove "${change.column}" from every row of ${table}.`];
      case 'renameColumn':
        return [`Rename "${change.from}" to "${change.column}" in every row of ${table}.`];
      case 'addIndex':
        return [`Index the rows of ${table} by ${change.index.columns.join(', ')}.`];
      case 'dropIndex':
        return [`Drop the index of ${table} on ${change.index.columns.join(', ')}.`];
      case 'alterTable':
      case 'addReference':
      case 'dropReference':
        if (reordersKey(change)) {
          return [`Give every row of ${table} a name that has its key in the new order.`];
        }
        return [
          change.before.ttl === change.after.ttl
            ? `Record the new shape of ${table}.`
            : `Change when the rows of ${table} expire.`,
        ];
    }
  }

  /** The catalog is written last, so that an interrupted change still shows as pending. */
  async apply(change: StructureChange): Promise<void> {
    assertKeepsIds(change);
    const { kind, before, after } = change;
    const table = this.stored(after);
    if (kind === 'dropTable') {
      await table.drop();
      return this.catalog.replace(before);
    }
    const task = digestOf([sortedJson(JSON.parse(JSON.stringify(change)))]);
    const [recorded] = await this.catalog.shapes([after]);
    await this.changeRows(change, table, task, recorded);
    await table.syncLayout(layoutOf(after));
    await this.catalog.replace(before, after);
    await table.forgetProgress(task);
  }

  private async changeRows(
    change: StructureChange,
    table: StoredTable,
    task: string,
    recorded?: TableShape,
  ): Promise<void> {
    const { before, after } = change;
    switch (change.kind) {
      case 'createTable':
      case 'adoptTable':
        await table.syncLayout(layoutOf(after));
        return adoptRows(table, after);
      case 'renameTable':
        return this.move(before, after, recorded !== undefined);
      case 'alterTable':
        if (reordersKey(change)) return rekey(this.connection, after);
        if (recorded?.ttl === after.ttl) return;
        return table.rewrite(task, ({ id }) => ({ id }), {
          retime: { from: recorded?.ttl, to: after.ttl },
        });
      case 'addColumn':
      case 'alterColumn': {
        const known = columnIn(recorded, change.column);
        const wanted = columnIn(after, change.column);
        if (known && sortedJson(known) === sortedJson(JSON.parse(JSON.stringify(wanted)))) return;
        if (change.kind === 'addColumn' && change.fill === undefined && wanted?.nullable) return;
        return this.refitColumn(table, task, change);
      }
      case 'dropColumn':
        await table.syncLayout(layoutOf(after));
        return table.rewrite(task, removing(change.column));
      case 'renameColumn':
        await table.assertNoIntents();
        for await (const rows of table.rows()) {
          const hasBoth = rows.some(
            ({ fields }) => fields.has(change.from) && fields.has(change.column),
          );
          if (hasBoth) throw nameTaken(after.name, change.from, change.column);
        }
        return table.rewrite(task, renaming(change.from, change.column), { keepEntries: true });
      case 'addIndex':
        return change.index.unique
          ? this.assertDistinct(table, change.index, before, after)
          : undefined;
      case 'dropTable':
      case 'dropIndex':
      case 'addReference':
      case 'dropReference':
        return;
    }
  }

  private async refitColumn(
    table: StoredTable,
    task: string,
    change: Extract<StructureChange, { fill?: unknown }>,
  ): Promise<void> {
    const { before, after, column, fill } = change;
    const patchOf = refitting(before, after, column, fill);
    const old = columnIn(before, column);
    const wanted = columnIn(after, column);
    const retyped = old && (old.type !== wanted?.type || !old.array !== !wanted.array);
    if (retyped) await table.assertNoIntents();
    // Every row is checked before the first is changed. A run that has recorded progress has
    // already passed this check.
    if ((await table.progressOf(task)) === null) {
      for await (const rows of table.rows()) rows.forEach(patchOf);
    }
    await table.rewrite(task, patchOf);
  }

  private async assertDistinct(
    table: StoredTable,
    { columns }: IndexShape,
    before: TableShape,
    after: TableShape,
  ): Promise<void> {
    await table.syncLayout(layoutOf(after));
    const key = after.key.map(({ column }) => column);
    if (
      !(await table.hasDuplicates(
        leadsKey(columns, key) ? KEY_INDEX : indexName(columns),
        columns.length,
      ))
    ) {
      return;
    }
    await table.syncLayout(layoutOf(before));
    throw notUnique(after, columns);
  }

  private async move(before: TableShape, after: TableShape, targetExists: boolean): Promise<void> {
    if (tableId(before) === tableId(after) || (await this.catalog.shapes([before])).length === 0) {
      return;
    }
    if (targetExists) {
      throw new SetupError(`"${before.name}" cannot be renamed: "${after.name}" already exists.`);
    }
    const from = this.stored(before);
    const to = this.stored(after);
    await from.assertNoIntents();
    await to.syncLayout(layoutOf(after));
    await copyRows(from, to);
    await from.drop();
  }

  private stored(table: TableName): StoredTable {
    return new StoredTable(this.connection, table);
  }
}

/**
 * A row's Redis key is built from its primary key, so the columns of that and their encoding must
 * not change.
 */
function assertKeepsIds(change: StructureChange): void {
  const { before, after } = change;
  let kept = before.key.length === after.key.length;
  if (change.kind === 'alterColumn' && isKeyColumn(after, change.column)) {
    const [from, to] = [before, after].map((shape) => columnIn(shape, change.column)?.type) as [
      ColumnType,
      ColumnType,
    ];
    const staysText = sortKindOf(from) === 'text' && (to === 'string' || to === 'enum');
    kept &&= from === to || staysText || (isExactNumber(from) && isExactNumber(to));
  }
  if (kept) return;
  throw new SetupError(
    `The key of "${after.name}" cannot change that way in Redis. Export its rows and import them into a new entity.`,
  );
}
