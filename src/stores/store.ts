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

export interface StoreSettings {
  /** The store's name in the configuration, for messages. */
  readonly name: string;
  /** Every entity that lives here, Storeweave's own included. */
  readonly entities: readonly EntityModel[];
  /** How long a silent process may hold up others. */
  readonly leaseMs: number;
  /** How long to wait for a lock before giving up with `CONFLICT`. */
  readonly lockTimeoutMs: number;
  readonly logger: Logger;
}

/** A URL and the options beside it in the configuration. */
export interface StoreLocation {
  readonly url: string;
  /** What relative paths start from. */
  readonly directory: string;
  /** The most connections to hold. */
  readonly poolSize?: number;
  readonly connectTimeoutMs?: number;
  /** Passed to the driver as they are. */
  readonly driver?: Readonly<Record<string, unknown>>;
}

export interface StoreReport {
  /** The product and its version. */
  readonly server: string;
  /** Settings under which a commit could be lost, each with its remedy. */
  readonly warnings: readonly string[];
}

/**
 * One database. It throws `StoreweaveError`s, whose messages hold no statement, password or row. While the server is
 * away every call fails quickly with `STORE_UNAVAILABLE`, and calls work again once it is back.
 */
export interface Store extends Reader, ReadAbilities {
  /** `postgres`, `redis` and so on: the key in a column's `nativeType`. */
  readonly kind: string;
  readonly readOnly?: boolean;
  /** Its data is in a local file that no server looks after, so migrations back it up unless told not to. */
  readonly embedded?: boolean;
  /** Among the stores that a unit writes, the highest decides its commit. Transactional stores outrank the others. */
  readonly deciderRank: number;
  readonly writer: TransactionWriter | RecordWriter;
  readonly structure: Structure;
  /** @internal Reads rows with related rows joined to them, for relations that the store `joins`. */
  readonly trees?: TreeReader;
  /** @internal Present when it can hold the analytics mirror. */
  readonly analytics?: Analytics;
  /** @internal In a data mapper, which takes its writes here, keeps no records of Storeweave's and never decides. */
  readonly direct?: DirectWriter;

  /** Called once, first. Throws `SetupError` for an entity that it cannot hold. Connections are made on first use. */
  open(settings: StoreSettings): Promise<void>;
  close(): Promise<void>;
  ping(): Promise<void>;
  report(): Promise<StoreReport>;

  /**
   * Rising values for an entity's generated integer key, never given twice and above every key that is stored or was
   * passed to `skipKeys`. `transaction` is the caller's open one, if any, which this must not wait for.
   */
  nextKeys(entity: EntityModel, count: number, context: CallContext, transaction?: Transaction): Promise<bigint[]>;
  /** A caller is about to insert its own keys, up to `highest`. */
  skipKeys(entity: EntityModel, highest: bigint, context: CallContext, transaction?: Transaction): Promise<void>;

  /**
   * @internal Does the work of `nextKeys` and `skipKeys`, and also keeps the counter from following the keys that
   * callers under access rules choose. Without it, their keys go to `skipKeys`.
   */
  advanceKeys?(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
    transaction?: Transaction,
  ): Promise<CounterResult>;

  /** @internal Whether a row may be stored otherwise than it is written, through triggers or generated columns. */
  altersRows?(entity: EntityModel): Promise<boolean>;

  /** @internal Makes the shards that these new rows need. It may wait for the store's open transactions. */
  ensureShards?(entity: EntityModel, rows: readonly Row[]): Promise<void>;

  /** Runs a statement in the store's own language, with bound parameters. */
  raw?(statement: unknown, parameters: readonly unknown[], context: CallContext): Promise<unknown>;
  /** Called now and then by every process, for housekeeping such as removing expired rows. */
  tidy?(): Promise<void>;
  /** Connections in use and idle, and callers waiting for one. */
  poolUsage?(): { readonly busy: number; readonly idle: number; readonly waiting: number };
}
