import { StandardDialect } from 'storeweave/store';
import type {
  RowLock,
  SqlOperand,
  SqlParameters,
  SqlType,
  SqlTypes,
  TwoPhaseStatements,
} from 'storeweave/store';

// The "C" collation compares and sorts text by code point. An existing column keeps its own.
const TEXT: SqlType = { name: ({ collation = '"C"' }) => `text COLLATE ${collation}` };

export class PgDialect extends StandardDialect {
  override readonly placeholder = '$1';

  readonly types: SqlTypes = {
    string: TEXT,
    enum: TEXT,
    json: TEXT,
    boolean: { name: 'boolean' },
    int: { name: 'integer' },
    bigint: { name: 'bigint' },
    float: { name: 'double precision' },
    decimal: { name: 'numeric' },
    uuid: { name: 'uuid' },
    timestamp: { name: 'timestamptz' },
    date: { name: 'date' },
    time: { name: 'time' },
    bytes: { name: 'bytea', encode: (bytes: Uint8Array) => Buffer.from(bytes) },
  };

  override readonly twoPhase?: TwoPhaseStatements = {
    prepare: (id) => `PREPARE TRANSACTION '${id}'`,
    commit: (id) => `COMMIT PREPARED '${id}'`,
    rollback: (id) => `ROLLBACK PREPARED '${id}'`,
    list: 'SELECT gid FROM pg_prepared_xacts WHERE database = current_database()',
  };

  byCodePoint(sql: string): string {
    return `(${sql}::text COLLATE "C")`;
  }

  override begin(timeouts: { leaseMs: number; lockTimeoutMs: number }): string[] {
    return [
      ...super.begin(timeouts),
      `SET LOCAL lock_timeout = ${Math.ceil(timeouts.lockTimeoutMs)}`,
      `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(timeouts.leaseMs)}`,
    ];
  }

  override lock(lock: RowLock, alias: string): string {
    return ` FOR ${lock === 'update' ? 'UPDATE' : 'SHARE'} OF ${alias}`;
  }

  override inList(
    { sql }: SqlOperand,
    values: readonly unknown[],
    parameters: SqlParameters,
  ): string {
    return `${sql} = ANY(${parameters.add(values)})`;
  }
}
