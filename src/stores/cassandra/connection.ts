import { Client, errors, policies, type QueryOptions, types } from 'cassandra-driver';
import { SetupError } from '../../errors/setup-error';
import type { CallContext } from '../../query/reader';
import { reported, untilAborted } from '../calls';
import { Semaphore } from '../../async/semaphore';
import type { StoreLocation } from '../store';
import { storeUnavailable } from '../store-errors';
import { quote, type Cql } from './cql';
import { lostEveryNode, translate } from './errors';
import { closeReplacedHosts, shutDownClient } from './shutdown';
import { type Address, parseUrl } from './url';

export const RESPONSE_TIMEOUT_MS = 12_000;
const SCHEMA_TIMEOUT_MS = 120_000;
/**
 * Well within what one connection carries, so that the driver never turns a request away as busy.
 */
const MAX_IN_FLIGHT = 256;

export interface PageOptions {
  readonly fetchSize?: number;
  readonly pageState?: string;
  /**
   * Reads at serial consistency, which completes any pending conditional write or makes it fail.
   */
  readonly serial?: boolean;
}

/**
 * Wraps the driver's client, which is created on first use and replaced whenever all nodes are
 * lost.
 */
export class Connection {
  name = 'cassandra';
  readonly address: Address;
  private readonly inFlight = new Semaphore(MAX_IN_FLIGHT);
  private client?: Promise<Client>;
  private closed = false;

  constructor(private readonly location: StoreLocation) {
    this.address = parseUrl(location);
  }

  /** A table's or index's name for a statement. */
  qualified(name: string): string {
    return `${quote(this.address.keyspace)}.${quote(name)}`;
  }

  read(
    { text, values }: Cql,
    context: CallContext,
    page: PageOptions = {},
  ): Promise<types.ResultSet> {
    const { fetchSize, pageState, serial } = page;
    const consistency = serial ? types.consistencies.localSerial : types.consistencies.localQuorum;
    const options = { fetchSize, pageState, consistency, isIdempotent: true };
    const response = this.send(text, context, false, (client) =>
      client.execute(text, values, options),
    );
    return untilAborted(response, context.signal);
  }

  async *pages(
    cql: Cql,
    context: CallContext,
    page: PageOptions = {},
  ): AsyncGenerator<types.Row[]> {
    let { pageState } = page;
    do {
      const result = await this.read(cql, context, { ...page, pageState });
      yield result.rows;
      pageState = result.pageState;
    } while (pageState);
  }

  async all(cql: Cql, context: CallContext = {}, page: PageOptions = {}): Promise<types.Row[]> {
    const pages: types.Row[][] = [];
    for await (const rows of this.pages(cql, context, page)) pages.push(rows);
    return pages.flat();
  }

  /**
   * Sends conditional statements for one partition, which apply all or none. They are never
   * retried.
   */
  write(statements: readonly Cql[], context: CallContext): Promise<types.ResultSet> {
    const [{ text, values }] = statements as [Cql];
    if (statements.length === 1) {
      return this.send(text, context, true, (client) => client.execute(text, values));
    }
    const queries = statements.map((statement) => ({
      query: statement.text,
      params: statement.values,
    }));
    const summary = `BEGIN BATCH ${[...new Set(queries.map(({ query }) => query))].join('; ')} APPLY BATCH`;
    return this.send(summary, context, true, (client) => client.batch(queries));
  }

  async alter(text: string): Promise<types.ResultSet> {
    const options = { prepare: false, readTimeout: SCHEMA_TIMEOUT_MS };
    return this.send(text, {}, false, (client) => {
      // Cached statements would go on encoding values for the dropped table's column types.
      if (text.startsWith('DROP TABLE')) client.metadata.clearPrepared();
      return client.execute(text, [], options);
    });
  }

  /** Runs a user's statement, in which table names need no keyspace. */
  raw(
    { text, values }: Cql,
    context: CallContext,
    options: QueryOptions,
  ): Promise<types.ResultSet> {
    const response = this.send(text, context, !/^\s*(select|desc)/i.test(text), async (client) => {
      if (client.keyspace !== this.address.keyspace) {
        await client.execute(`USE ${quote(this.address.keyspace)}`, [], { prepare: false });
      }
      return client.execute(text, values, options);
    });
    return untilAborted(response, context.signal);
  }

  async close(): Promise<void> {
    this.closed = true;
    const client = await this.client?.catch(() => undefined);
    if (client) await shutDownClient(client);
  }

  private send<T>(
    text: string,
    context: CallContext,
    committing: boolean,
    run: (client: Client) => Promise<T>,
  ): Promise<T> {
    return this.inFlight.run(async () => {
      for (let attempt = 1; ; attempt++) {
        if (this.closed) throw storeUnavailable(this.name, 'it has been closed');
        this.client ??= this.connect();
        const pending = this.client;
        const client = await untilAborted(pending, context.signal);
        context.signal?.throwIfAborted();
        try {
          return await reported(this.name, text, context, () => run(client));
        } catch (error) {
          if (!lostEveryNode(error) || attempt > 1) throw translate(this.name, error, committing);
          // The old client would notice that a node is back only at its next scheduled
          // reconnection, whereas a new client connects at once.
          if (this.client === pending) {
            this.client = undefined;
            void shutDownClient(client);
          }
        }
      }
    });
  }

  private async connect(): Promise<Client> {
    const { poolSize = 1, connectTimeoutMs = 5000, driver } = this.location;
    const { localQuorum, localSerial } = types.consistencies;
    const client = new Client({
      ...this.address.options,
      isMetadataSyncEnabled: false,
      socketOptions: { connectTimeout: connectTimeoutMs, readTimeout: RESPONSE_TIMEOUT_MS },
      pooling: {
        coreConnectionsPerHost: { [types.distance.local]: poolSize },
        heartBeatInterval: 10_000,
      },
      ...driver,
      policies: {
        reconnection: new policies.reconnection.ExponentialReconnectionPolicy(200, 5000),
        ...(driver?.policies as object | undefined),
        retry: new ReadsOnlyRetryPolicy(),
      },
      queryOptions: {
        prepare: true,
        isIdempotent: false,
        consistency: localQuorum,
        serialConsistency: localSerial,
      },
    });
    try {
      await client.connect();
      closeReplacedHosts(client);
      return client;
    } catch (error) {
      this.client = undefined;
      void shutDownClient(client);
      const inner =
        error instanceof errors.NoHostAvailableError
          ? Object.values(error.innerErrors as object)
          : [];
      const wrong = [error, ...inner].find((cause) => cause instanceof errors.ArgumentError) as
        Error | undefined;
      if (wrong) {
        throw new SetupError(`The store "${this.name}" has a wrong setting: ${wrong.message}`);
      }
      throw translate(this.name, error, false);
    }
  }
}

type Decision = policies.retry.DecisionInfo;

/**
 * Retries only reads. The driver's default policy resends a write when replicas are unavailable.
 */
class ReadsOnlyRetryPolicy extends policies.retry.RetryPolicy {
  override onUnavailable(): Decision {
    return this.rethrowResult();
  }

  override onWriteTimeout(): Decision {
    return this.rethrowResult();
  }

  override onRequestError(info: policies.retry.OperationInfo): Decision {
    const again = info.executionOptions.isIdempotent() && info.nbRetry === 0;
    return again
      ? this.retryResult(info.executionOptions.getConsistency(), false)
      : this.rethrowResult();
  }
}
