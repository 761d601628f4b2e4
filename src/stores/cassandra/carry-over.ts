// Reads a table's options and indexes, so that a rebuilt copy of the table can have them too.
import type { types } from 'cassandra-driver';
import { SetupError } from '../../errors/setup-error';
import { literal, quote } from './cql';
import { HIDDEN_PREFIX } from './hidden';
import type { Table, Tables } from './tables';

/** An index that Storeweave did not create. */
export interface ForeignIndex {
  readonly name: string;
  readonly column: string;
  /** For a collection: `keys`, `values`, `entries` or `full`. */
  readonly part?: string;
  /** The statement's `USING` and `WITH OPTIONS` clauses. */
  readonly kind: string;
}

const OPTIONS = [
  'additional_write_policy',
  'allow_auto_snapshot',
  'bloom_filter_fp_chance',
  'caching',
  'cdc',
  'compaction',
  'compression',
  'crc_check_chance',
  'default_time_to_live',
  'gc_grace_seconds',
  'incremental_backups',
  'max_index_interval',
  'memtable',
  'memtable_flush_period_in_ms',
  'min_index_interval',
  'read_repair',
  'speculative_retry',
];

function optionValue(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value === 'string') return literal(value);
  const entries = Object.entries(value as Record<string, string>);
  return `{${entries.map(([key, text]) => `${literal(key)}: ${literal(text)}`).join(', ')}}`;
}

/** The table's options except its comment, each as `name = value`. */
export async function tableOptions(tables: Tables, table: string): Promise<string[]> {
  const [row] = await tables.schemaRows('tables', table);
  return OPTIONS.filter((name) => (row?.[name] ?? null) !== null).map(
    (name) => `${name} = ${optionValue(row?.[name])}`,
  );
}

export async function foreignIndexes(tables: Tables, table: string): Promise<ForeignIndex[]> {
  const rows = await tables.schemaRows('indexes', table);
  return rows.map(foreignIndex).filter(({ name }) => !name.startsWith(HIDDEN_PREFIX));
}

function foreignIndex(row: types.Row): ForeignIndex {
  const {
    target = '',
    class_name: className,
    ...options
  } = row.options as Record<string, string | undefined>;
  const [, part, inner = target] = /^(keys|values|entries|full)\((.*)\)$/s.exec(target) ?? [];
  const column = inner.startsWith('"') ? inner.slice(1, -1).replaceAll('""', '"') : inner;
  const using = className === undefined ? '' : ` USING ${literal(className)}`;
  const given = Object.keys(options).length > 0 ? ` WITH OPTIONS = ${optionValue(options)}` : '';
  return { name: row.index_name as string, column, part, kind: using + given };
}

/** `table` is qualified and quoted. */
export function createForeignIndex(
  table: string,
  { name, column, part, kind }: ForeignIndex,
): string {
  const target = part === undefined ? quote(column) : `${part}(${quote(column)})`;
  return `CREATE ${kind && 'CUSTOM '}INDEX IF NOT EXISTS ${quote(name)} ON ${table} (${target})${kind}`;
}

/** Throws if the table has something that a copy would lose. */
export async function assertCopyable(tables: Tables, table: Table): Promise<void> {
  const views = await tables.schemaRows('views');
  const obstacle = [
    table.statics.length > 0 && 'static columns',
    views.some((view) => view.base_table_name === table.name) && 'materialized views',
    (await tables.schemaRows('triggers', table.name)).length > 0 && 'triggers',
    (await tables.schemaRows('column_masks', table.name)).length > 0 && 'masked columns',
  ].find(Boolean);
  if (obstacle) {
    throw new SetupError(
      `"${table.name}" has ${obstacle}, which Storeweave does not copy. Change it by hand.`,
    );
  }
}
