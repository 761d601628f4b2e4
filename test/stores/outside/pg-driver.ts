import { DatabaseError, Pool, types } from 'pg';
import type {
  ColumnType,
  ConnectionUse,
  SqlColumn,
  SqlConnection,
  SqlDriver,
  SqlFailure,
  SqlTable,
} from 'storeweave/store';

export class PgDriver implements SqlDriver {
  private readonly pools: Record<ConnectionUse, Pool>;

  constructor(url: string) {
    this.pools = { brief: poolOf(url, 4), held: poolOf(url, 8), reserved: poolOf(url, 2) };
  }

  async connect(use: ConnectionUse): Promise<SqlConnection> {
    const client = await this.pools[use].connect();
    const query: SqlConnection['query'] = async (text, values) => {
      const { rows, fields, rowCount } = await client.query({
        text,
        values: [...values],
        rowMode: 'array',
      });
      return { rows, columns: fields.map(({ name }) => name), count: rowCount ?? 0 };
    };
    return {
      query,
      release: (discard) => client.release(discard),
      async *stream(text, values) {
        await query('BEGIN', []);
        await query(`DECLARE batches CURSOR FOR ${text}`, values);
        for (;;) {
          const { rows } = await query('FETCH 2000 FROM batches', []);
          if (rows.length === 0) break;
          yield rows;
        }
        await query('COMMIT', []);
      },
    };
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.pools).map((pool) => pool.end()));
  }

  classify(error: unknown): SqlFailure | undefined {
    // Only an error that the server sent has a SQLSTATE.
    if (!(error instanceof DatabaseError)) return { kind: 'unavailable' };
    const { code = '', detail = '', column } = error;
    if (/^(08|57P|25P03)/.test(code)) return { kind: 'unavailable' };
    if (/^(40|55P03)/.test(code)) return { kind: 'conflict' };
    if (code === '23505') {
      const names = /\((.*?)\)=/.exec(detail)?.[1] ?? '';
      return { kind: 'unique', columns: names.replaceAll('"', '').split(', ') };
    }
    if (code === '23503') return { kind: 'reference' };
    if (/^2[23]/.test(code)) return { kind: 'value', columns: column ? [column] : [] };
    return code === '42P01' || code === '42703' ? { kind: 'structure' } : undefined;
  }

  async version(connection: SqlConnection): Promise<string> {
    const { rows } = await connection.query('SHOW server_version', []);
    return `PostgreSQL ${rows[0]?.[0]}`;
  }

  async inspect(connection: SqlConnection): Promise<SqlTable[]> {
    const { rows } = await connection.query(TABLES, []);
    return (rows as TableRow[]).map(([name, columns, indexes]) => ({
      name,
      columns: columns.map(columnOf),
      key: indexes
        .filter(({ primary }) => primary)
        .flatMap(({ columns }) => columns.map((column) => ({ column }))),
      indexes: indexes
        .filter(({ primary }) => !primary)
        .map(({ name, unique, columns }) => ({ name, unique, columns })),
      references: [],
    }));
  }
}

/** Dates and timestamps stay text, as pg would use the local time zone and drop microseconds. */
function poolOf(connectionString: string, max: number): Pool {
  const asText: number[] = [types.builtins.DATE, types.builtins.TIMESTAMPTZ];
  const getTypeParser = (id: number) => (asText.includes(id) ? String : types.getTypeParser(id));
  const pool = new Pool({
    connectionString,
    max,
    connectionTimeoutMillis: 10_000,
    options: '-c TimeZone=UTC',
    types: { getTypeParser },
  });
  // A lost connection fails its next query. Without listeners it would also end the process.
  pool.on('error', () => undefined);
  pool.on('connect', (client) => client.on('error', () => undefined));
  return pool;
}

function columnOf({ name, type, declared, nullable, collation }: ColumnRow): SqlColumn {
  const [size, scale = Infinity] = declared.match(/(?<=[(,])\d+/g)?.map(Number) ?? [];
  const column = { name, nullable, type: NEAREST[type] ?? 'string' };
  if (type === 'numeric') return { ...column, precision: size, scale };
  if (type.startsWith('time')) return { ...column, precision: size ?? 6 };
  const exact = type === 'uuid' || (['text', 'varchar'].includes(type) && collation === '"C"');
  return { ...column, maxLength: size, collation: collation ?? undefined, exact, unicode: true };
}

type ColumnRow = {
  name: string;
  type: string;
  declared: string;
  nullable: boolean;
  collation: string | null;
};

type TableRow = [
  name: string,
  columns: ColumnRow[],
  indexes: { name: string; primary: boolean; unique: boolean; columns: string[] }[],
];

const NEAREST: Record<string, ColumnType> = {
  bool: 'boolean',
  int4: 'int',
  int8: 'bigint',
  float8: 'float',
  numeric: 'decimal',
  uuid: 'uuid',
  timestamptz: 'timestamp',
  date: 'date',
  time: 'time',
  bytea: 'bytes',
};

const TABLES = `
  SELECT t.relname,
    (SELECT json_agg(json_build_object(
       'name', attname, 'type', typname, 'declared', format_type(atttypid, atttypmod), 'nullable', NOT attnotnull,
       'collation', nullif(attcollation, 0)::regcollation) ORDER BY attnum)
     FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
     WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
    (SELECT coalesce(json_agg(json_build_object(
       'name', i.relname, 'primary', indisprimary, 'unique', indisunique,
       'columns', ARRAY(SELECT attname FROM unnest(indkey) WITH ORDINALITY k(number, place)
                        JOIN pg_attribute ON attrelid = t.oid AND attnum = number ORDER BY place))), '[]')
     FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid)
  FROM pg_class t
  WHERE t.relkind = 'r' AND t.relnamespace = current_schema()::regnamespace`;
