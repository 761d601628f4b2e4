import type { Logger } from '../errors/logger';
import type { EntityModel, Row } from '../model/model';
import type { CallContext, ReadAbilities, Reader } from '../query/reader';
import type { TreeReader } from '../query/tree/tree';
import type { Analytics } from './analytics';
import type { DirectWriter } from './direct-writer';
import type { CounterResult, CounterStep } from './key-counters';
import type { RecordWriter } from './record-writer';
import type { Structure } from './structure';
import type { Transaction, TransactionWriter } from './transaction';

/** What a store is told when it is opened. */
export interface StoreSettings {
  /** The store's name in the configuration, for use in messages. */
  readonly name: string;
  /** Every entity that the store holds, including those for Storeweave's own records. */
  readonly entities: readonly EntityModel[];
  /**
   * How long a server that has stopped responding may block others, in milliseconds. The database
   * should end a transaction that is silent for this long.
   */
  readonly leaseMs: number;
  /** How long to wait for a lock before failing with `CONFLICT`, in milliseconds. */
  readonly lockTimeoutMs: number;
  /** The app's logger. */
  readonly logger: Logger;
}

/** The URL of a database, with the options for connecting to it. */
export interface StoreLocation {
  /**
   * The database's URL, whose scheme selects the kind of store, such as `postgres://host/db` or
   * `sqlite:data/main.db`.
   */
  readonly url: string;
  /** The folder that relative paths in the URL start from. */
  readonly directory: string;
  /** The largest number of connections to hold. The default depends on the kind of store. */
  readonly poolSize?: number;
  /**
   * How long to wait for a connection, in milliseconds. The default depends on the kind of store.
   */
  readonly connectTimeoutMs?: number;
  /** Further options to pass to the database's driver. */
  readonly driver?: Readonly<Record<string, unknown>>;
}

/** What a store says about its database, for `storeweave doctor` and the start-up log. */
export interface StoreReport {
  /** The name and version of the database product. */
  readonly server: string;
  /** A sentence for each setting under which a commit could be lost, with how to fix it. */
  readonly warnings: readonly string[];
}

/**
 * The adapter for one database. Implement it to add a kind of database, put an instance in the
 * configuration's `stores`, and test it with `describeStore` from `storeweave/testing`.
 *
 * Its methods throw `StoreweaveError`s, whose messages must hold no statement, password or row.
 * While the database is down, every call must fail quickly with `STORE_UNAVAILABLE`, and calls must
 * work again once it is back.
 */
export interface Store extends Reader, ReadAbilities {
  /** The name of the kind of database, such as `postgres`. It selects a column's `nativeType`. */
  readonly kind: string;
  /**
   * Whether the store accepts no writes.
   *
   * @defaultValue false
   */
  readonly readOnly?: boolean;
  /**
   * Whether the data is in a local file and not in a database server. Migrations back up such a
   * store by default.
   *
   * @defaultValue false
   */
  readonly embedded?: boolean;
  /**
   * Among the stores that a commit writes to, the one with the highest rank records whether it
   * committed. Stores with transactions should rank above those without.
   */
  readonly deciderRank: number;
  /** How the store writes: with transactions, or by compare-and-set on single records. */
  readonly writer: TransactionWriter | RecordWriter;
  /** How migrations inspect and change the store's tables. */
  readonly structure: Structure;
  /**
   * @internal Reads rows with related rows joined to them, for relations that the store `joins`.
   */
  readonly trees?: TreeReader;
  /** @internal Present if the store can hold the analytics mirror. */
  readonly analytics?: Analytics;
  /**
   * @internal Present in a data mapper, whose writes go here. Such a store holds none of
   * Storeweave's records, and is never a commit's decider.
   */
  readonly direct?: DirectWriter;

  /**
   * Prepares the store for its entities. It is called once, before any other method. Connect on
   * first use, not here.
   *
   * @throws A `SetupError` for an entity that the store cannot hold.
   */
  open(settings: StoreSettings): Promise<void>;
  /** Releases the store's connections. It is called when the app closes. */
  close(): Promise<void>;
  /**
   * Checks that the database responds, for the readiness check.
   *
   * @throws A `STORE_UNAVAILABLE` error if it does not.
   */
  ping(): Promise<void>;
  /** Returns the database's version, and warnings about settings that put commits at risk. */
  report(): Promise<StoreReport>;

  /**
   * Returns `count` rising values for an entity's generated integer key. A value must never be
   * returned twice, and must be above every key that is stored or was passed to `skipKeys`.
   * `transaction` is the caller's open transaction, if any, which this call must not wait for.
   */
  nextKeys(
    entity: EntityModel,
    count: number,
    context: CallContext,
    transaction?: Transaction,
  ): Promise<bigint[]>;
  /**
   * Moves an entity's key counter past `highest`, because a caller is about to insert rows with
   * keys of its own.
   */
  skipKeys(
    entity: EntityModel,
    highest: bigint,
    context: CallContext,
    transaction?: Transaction,
  ): Promise<void>;

  /**
   * @internal Does the work of `nextKeys` and `skipKeys`, and also keeps the counter from following
   * the keys that callers under access rules choose. Without it, their keys go to `skipKeys`.
   */
  advanceKeys?(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
    transaction?: Transaction,
  ): Promise<CounterResult>;

  /** @internal Whether triggers or generated columns may change a row as it is written. */
  altersRows?(entity: EntityModel): Promise<boolean>;

  /**
   * @internal Makes the shards that these new rows need. It may wait for the store's open
   * transactions.
   */
  ensureShards?(entity: EntityModel, rows: readonly Row[]): Promise<void>;

  /**
   * Runs a statement in the store's own language, with bound parameters, for `session.raw` and
   * migrations.
   */
  raw?(statement: unknown, parameters: readonly unknown[], context: CallContext): Promise<unknown>;
  /** Does housekeeping, such as removing expired rows. Every server calls it periodically. */
  tidy?(): Promise<void>;
  /**
   * Returns the numbers of busy and idle connections, and of callers waiting for one, for the
   * metrics.
   */
  poolUsage?(): { readonly busy: number; readonly idle: number; readonly waiting: number };
}
