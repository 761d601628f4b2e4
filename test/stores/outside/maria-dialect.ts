import { raw } from 'mysql2';
import { StandardDialect } from 'storeweave/store';
import type {
  RowLock,
  SqlBeginOptions,
  SqlColumnChange,
  SqlType,
  SqlTypes,
  TwoPhaseStatements,
} from 'storeweave/store';

export const EXACT = 'utf8mb4_nopad_bin';

const TEXT: SqlType = {
  name: ({ indexed, maxLength = indexed ? 255 : Infinity, collation = EXACT }) =>
    `${maxLength <= 700 ? `varchar(${maxLength})` : 'longtext'} COLLATE ${collation}`,
};

export class MariaDialect extends StandardDialect {
  /** The client library writes the values into the statement. */
  override readonly maxParameters = Infinity;

  // There is no `bytes`, so that the tests have a type for the conformance suite to leave out.
  readonly types: SqlTypes = {
    string: TEXT,
    enum: TEXT,
    json: TEXT,
    uuid: { name: `char(36) COLLATE ${EXACT}` },
    boolean: { name: 'boolean', decode: (value) => Number(value) !== 0 },
    int: { name: 'int', decode: Number },
    bigint: { name: 'bigint', encode: (value) => value },
    float: { name: 'double', encode: (value: number) => raw(value.toExponential()) },
    decimal: {
      name: ({ precision = 34, scale = 12 }) => `decimal(${precision},${scale})`,
      encode: (value: string) => raw(value),
    },
    timestamp: {
      name: 'datetime(6)',
      encode: (value: Date) => value.toISOString().replace('T', ' ').replace('Z', ''),
      decode: (text: string) => `${text.replace(' ', 'T')}Z`,
    },
    date: { name: 'date' },
    time: { name: 'time(6)' },
  };

  override readonly twoPhase: TwoPhaseStatements = {
    prepare: (id) => [`XA END '${id}'`, `XA PREPARE '${id}'`],
    commit: (id) => `XA COMMIT '${id}'`,
    rollback: (id) => `XA ROLLBACK '${id}'`,
    list: 'XA RECOVER',
    xa: {
      commit: (id) => [`XA END '${id}'`, `XA COMMIT '${id}' ONE PHASE`],
      rollback: (id) => [`XA END '${id}'`, `XA ROLLBACK '${id}'`],
      readUncommitted: 'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED',
    },
  };

  byCodePoint(sql: string): string {
    return `(CONVERT(${sql} USING utf8mb4) COLLATE ${EXACT})`;
  }

  override begin({ leaseMs, lockTimeoutMs, xid }: SqlBeginOptions): string[] {
    const seconds = (ms: number): number => Math.ceil(ms / 1000);
    return [
      `SET innodb_lock_wait_timeout = ${seconds(lockTimeoutMs)}, idle_transaction_timeout = ${seconds(leaseMs)}`,
      'SET TRANSACTION ISOLATION LEVEL READ COMMITTED',
      xid ? `XA START '${xid}'` : 'START TRANSACTION',
    ];
  }

  override quote(name: string): string {
    return `\`${name.replaceAll('`', '``')}\``;
  }

  override orderTerm(sql: string, descending: boolean, nullable: boolean): string {
    const direction = descending ? ' DESC' : '';
    return (nullable ? [`${sql} IS NULL`, sql] : [sql]).map((term) => term + direction).join(', ');
  }

  override lock(lock: RowLock): string {
    return lock === 'update' ? ' FOR UPDATE' : ' LOCK IN SHARE MODE';
  }

  override lockTable(table: string, writing: boolean): string {
    return `SELECT count(*) FROM ${table}${this.lock(writing ? 'update' : 'share')}`;
  }

  override widenColumn(table: string, column: SqlColumnChange): string {
    return `ALTER TABLE ${table} MODIFY ${column.name} ${column.definition()}`;
  }

  override setNullable(table: string, column: SqlColumnChange): string {
    return this.widenColumn(table, column);
  }

  override dropIndex(table: string, index: string): string {
    return `DROP INDEX ${index} ON ${table}`;
  }
}
