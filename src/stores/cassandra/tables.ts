import type { types } from 'cassandra-driver';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { untilAborted } from '../calls';
import type { Connection } from './connection';
import { missingTable } from './errors';
import { HIDDEN_COLUMNS } from './hidden';
import { type KeyLayout, keyNames } from './layout';

/** A table as the cluster has it. */
export interface Table extends KeyLayout {
  readonly name: string;
  /** CQL types by column, the key's first. */
  readonly types: ReadonlyMap<string, string>;
  readonly statics: readonly string[];
  readonly comment: string;
  readonly defaultTtl: number;
  readonly view: boolean;
  /** Whether the table has Storeweave's hidden columns. */
  readonly adopted: boolean;
}

type SchemaTable =
  'tables' | 'views' | 'columns' | 'indexes' | 'keyspaces' | 'triggers' | 'column_masks';

const CACHE_TTL_MS = 5000;

/** Reads tables' definitions, and remembers them for a few seconds. */
export class Tables {
  private readonly known = new Map<string, { table: Promise<Table | undefined>; until: number }>();
  /** The last known key layout of each table, for planning that must be synchronous. */
  readonly layouts = new Map<string, KeyLayout>();

  constructor(private readonly connection: Connection) {}

  async of(entity: EntityModel, context: CallContext): Promise<Table> {
    const table = await untilAborted(this.cached(entity.table), context.signal);
    if (!table) throw missingTable(this.connection.name, entity.table);
    const names = keyNames(table);
    if (
      names.length !== entity.key.length ||
      !entity.key.every(({ name }) => names.includes(name))
    ) {
      throw new SetupError(
        `The key of ${entity.name} must be that of the table "${table.name}": ${names.join(', ')}.`,
      );
    }
    return table;
  }

  async writable(entity: EntityModel, context: CallContext): Promise<Table> {
    if (!(await this.of(entity, context)).adopted) this.known.delete(entity.table);
    const table = await this.of(entity, context);
    if (table.adopted) return table;
    throw new SetupError(
      `The table "${table.name}" can be read, but lacks the columns that Storeweave needs to write it. ` +
        'Run "storeweave migrate push" to add them.',
    );
  }

  forget(): void {
    this.known.clear();
    this.layouts.clear();
  }

  async names(): Promise<string[]> {
    const [tables, views] = await Promise.all([
      this.schemaRows('tables'),
      this.schemaRows('views'),
    ]);
    return [
      ...tables.map((row) => row.table_name as string),
      ...views.map((row) => row.view_name as string),
    ].sort();
  }

  async load(name: string): Promise<Table | undefined> {
    const [[base], columns] = await Promise.all([
      this.schemaRows('tables', name),
      this.schemaRows('columns', name),
    ]);
    const options =
      base ?? (columns.length > 0 ? (await this.schemaRows('views', name))[0] : undefined);
    if (!options || columns.length === 0) return undefined;
    const ofKind = (kind: string): types.Row[] =>
      columns
        .filter((row) => row.kind === kind)
        .sort((left, right) => left.position - right.position);
    const nameOf = (row: types.Row): string => row.column_name as string;
    const ordered = ['partition_key', 'clustering', 'regular', 'static'].flatMap(ofKind);
    const columnTypes = new Map(ordered.map((row) => [nameOf(row), row.type as string]));
    const table: Table = {
      name,
      types: columnTypes,
      partition: ofKind('partition_key').map(nameOf),
      clustering: ofKind('clustering').map((row) => ({
        name: nameOf(row),
        descending: row.clustering_order === 'desc',
      })),
      statics: ofKind('static').map(nameOf),
      comment: (options.comment as string | null) ?? '',
      defaultTtl: (options.default_time_to_live as number | null) ?? 0,
      view: !base,
      adopted: [...HIDDEN_COLUMNS.keys()].every((hidden) => columnTypes.has(hidden)),
    };
    this.layouts.set(name, table);
    return table;
  }

  schemaRows(of: SchemaTable, table?: string): Promise<types.Row[]> {
    const narrowed =
      table === undefined ? '' : ` AND ${of === 'views' ? 'view' : 'table'}_name = ?`;
    const values = [this.connection.address.keyspace, ...(table === undefined ? [] : [table])];
    return this.connection.all({
      text: `SELECT * FROM system_schema.${of} WHERE keyspace_name = ?${narrowed}`,
      values,
    });
  }

  private cached(name: string): Promise<Table | undefined> {
    const entry = this.known.get(name);
    if (entry && entry.until > Date.now()) return entry.table;
    const table = this.load(name);
    this.known.set(name, { table, until: Date.now() + CACHE_TTL_MS });
    table.then(
      (found) => found ?? this.known.delete(name),
      () => this.known.delete(name),
    );
    return table;
  }
}
