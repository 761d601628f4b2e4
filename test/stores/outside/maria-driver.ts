import { createPool, escape, type Pool, type ResultSetHeader } from 'mysql2/promise';
import type {
  ColumnType,
  ConnectionUse,
  SqlColumn,
  SqlConnection,
  SqlDriver,
  SqlFailure,
  SqlTable,
} from 'storeweave/store';
import { EXACT } from './maria-dialect';

export class MariaDriver implements SqlDriver {
  private readonly pools: Record<ConnectionUse, Pool>;

  constructor(uri: string) {
    const options = {
      uri,
      charset: 'utf8mb4',
      dateStrings: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
    };
    const poolOf = (connectionLimit: number): Pool => createPool({ ...options, connectionLimit });
    this.pools = { brief: poolOf(4), held: poolOf(8), reserved: poolOf(2) };
  }

  async connect(use: ConnectionUse): Promise<SqlConnection> {
    const client = await this.pools[use].getConnection();
    return {
      async query(sql, values) {
        const [result, fields] = await client.query({ sql, rowsAsArray: true }, [...values]);
        if (!Array.isArray(result)) {
          return { rows: [], columns: [], count: (result as ResultSetHeader).affectedRows };
        }
        return {
          rows: result as unknown[][],
          columns: fields.map(({ name }) => name),
          count: result.length,
        };
      },
      release: (discard) => (discard ? client.destroy() : client.release()),
    };
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.pools).map((pool) => pool.end()));
  }

  classify(error: unknown): SqlFailure | undefined {
    const { errno, sqlState, message } = error as {
      errno: number;
      sqlState?: string;
      message: string;
    };
    if (!sqlState || errno === 1053 || errno === 1927) return { kind: 'unavailable' };
    if (errno === 1205 || errno === 1213) return { kind: 'conflict' };
    if (errno === 1062) return { kind: 'unique', index: /for key '([^']*)'$/.exec(message)?.[1] };
    if (errno === 1451 || errno === 1452) return { kind: 'reference' };
    if (errno === 1054 || errno === 1146) return { kind: 'structure' };
    return /^2[23]/.test(sqlState) || errno === 1265 ? { kind: 'value' } : undefined;
  }

  async version(connection: SqlConnection): Promise<string> {
    const { rows } = await connection.query('SELECT version()', []);
    return `MariaDB ${rows[0]?.[0]}`;
  }

  async inspect(connection: SqlConnection): Promise<SqlTable[]> {
    const columns = (await connection.query(COLUMNS, [])).rows as ColumnRow[];
    const indexes = (await connection.query(INDEXES, [])).rows as IndexRow[];
    return [...new Set(columns.map(([table]) => table))].map((name) => {
      const all = indexes
        .filter(([table]) => table === name)
        .map(([, index, repeats, list]) => ({
          name: index,
          unique: !Number(repeats),
          columns: list.split('\n'),
        }));
      return {
        name,
        columns: columns.filter(([table]) => table === name).map(columnOf),
        keyIndex: 'PRIMARY',
        key:
          all.find((index) => index.name === 'PRIMARY')?.columns.map((column) => ({ column })) ??
          [],
        indexes: all.filter((index) => index.name !== 'PRIMARY'),
        references: [],
      };
    });
  }
}

function columnOf([
  ,
  name,
  declared,
  nullable,
  collation,
  fallback,
  extra,
  comment,
]: ColumnRow): SqlColumn {
  const type = NEAREST[declared.replace(/\W.*/, '')] ?? 'string';
  const [size, scale] = /^\w+\(([\d,]+)\)/.exec(declared)?.[1]?.split(',').map(Number) ?? [];
  const hasDefault = fallback !== null && fallback !== 'NULL';
  const attributes = [
    hasDefault && `DEFAULT ${fallback}`,
    extra,
    comment && `COMMENT ${escape(comment)}`,
  ];
  return {
    name,
    type,
    nullable: nullable === 'YES',
    ...(type === 'string' ? { maxLength: size } : { precision: size ?? 0, scale }),
    collation: collation ?? undefined,
    exact: collation === EXACT && !/^(enum|set)/.test(declared),
    unicode: collation?.startsWith('utf8mb4'),
    sqlType: collation ? `${declared} COLLATE ${collation}` : declared,
    attributes: attributes.filter(Boolean).join(' '),
  };
}

type ColumnRow = [string, string, string, string, string | null, string | null, string, string];
type IndexRow = [string, string, unknown, string];

const NEAREST: Record<string, ColumnType> = {
  tinyint: 'boolean',
  smallint: 'int',
  int: 'int',
  bigint: 'bigint',
  double: 'float',
  decimal: 'decimal',
  datetime: 'timestamp',
  date: 'date',
  time: 'time',
};

const COLUMNS = `
  SELECT table_name, column_name, column_type, is_nullable, collation_name, column_default, extra, column_comment
  FROM information_schema.columns WHERE table_schema = database() ORDER BY ordinal_position`;

const INDEXES = `
  SELECT table_name, index_name, non_unique, group_concat(column_name ORDER BY seq_in_index SEPARATOR '\\n')
  FROM information_schema.statistics WHERE table_schema = database() GROUP BY 1, 2, 3`;
