import { type Document, MongoServerError } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import type { CounterResult, CounterStep } from '../key-counters';
import { assertMilliseconds } from '../records/milliseconds';
import { assertDistinctTables } from '../records/shapes';
import type { Store, StoreLocation, StoreReport, StoreSettings } from '../store';
import { aggregate } from './aggregate';
import { MONGO_TYPES } from './column-types';
import { Connection } from './connection';
import { advanceCounter } from './counters';
import { batchesOf, documentsOf, shortBatchesOf } from './cursor';
import { rowWithState } from './document';
import { pipelineOf } from './pipeline';
import { isPlainField } from './sample';
import { WriteSessions } from './sessions';
import { MongoStructure } from './structure';
import { DECIMAL_DIGITS, KIND, nativeTypeOf } from './values';
import { MongoWriter } from './writer';

const WRITE_COMMANDS = ['insert', 'update', 'delete', 'findAndModify'];

export function createStore(location: StoreLocation): Store {
  return new MongoStore(new Connection(location));
}

class MongoStore implements Store {
  readonly kind = KIND;
  readonly deciderRank = 30;
  readonly writer: MongoWriter;
  readonly structure: MongoStructure;
  private readonly sessions: WriteSessions;

  constructor(private readonly connection: Connection) {
    this.sessions = new WriteSessions(connection);
    this.writer = new MongoWriter(connection, this.sessions);
    this.structure = new MongoStructure(connection);
  }

  async open({ name, entities, leaseMs }: StoreSettings): Promise<void> {
    this.connection.name = name;
    this.sessions.leaseMs = leaseMs;
    assertDistinctTables(entities, 'MongoDB');
    entities.forEach(assertStorable);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  async ping(): Promise<void> {
    // Unlike the `ping` command, this needs credentials.
    await this.command(
      { listCollections: 1, nameOnly: true, authorizedCollections: true, filter: { name: '' } },
      {},
    );
  }

  async report(): Promise<StoreReport> {
    const { version, versionArray } = await this.command({ buildInfo: 1 }, {});
    const { w, journal } = this.connection.client.writeConcern ?? {};
    const { readConcern } = this.connection.client;
    const warnings = [
      w !== 'majority' &&
        `With w=${w}, a failover can lose commits. Remove w from the URL, or set w=majority.`,
      journal === false &&
        'Writes are not journaled, so a crash can lose commits. Remove journal=false from the URL.',
      readConcern?.level !== 'majority' &&
        'Reads can see writes that a failover undoes. Remove readConcernLevel from the URL.',
      ((versionArray as number[])[0] ?? 0) < 6 &&
        'Storeweave needs MongoDB 6.0 or later. Upgrade the server.',
    ];
    const layout = this.connection.hasTransactions ? ' (replica set)' : '';
    return {
      server: `MongoDB ${version as string}${layout}`,
      warnings: warnings.filter((text) => text !== false),
    };
  }

  /** `match.ts` has an entry for every operator, and the reading says when that was not exact. */
  supportsOperator(): boolean {
    return true;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    const { stages, columns, ...claims } = pipelineOf(query);
    const { connection } = this;
    async function* batches(): AsyncGenerator<Row[]> {
      const { table } = query.entity;
      const isShort = query.valuesOnly && claims.paged && query.limit !== undefined;
      const response = (isShort ? shortBatchesOf : batchesOf)(connection, table, stages, context);
      for await (const documents of response) {
        yield documents.map((document) => rowWithState(columns, document));
      }
    }
    return { ...claims, batches: batches() };
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return aggregate(this.connection, query, context);
  }

  async nextKeys(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    return (await this.advanceKeys(entity, { count }, context)).keys;
  }

  async skipKeys(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    await this.advanceKeys(entity, { floor: highest }, context);
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    return advanceCounter(this.connection, entity, step, context);
  }

  /**
   * `{ collection, pipeline }` gives the pipeline's documents. Any other object is a command, and
   * gives its reply.
   */
  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<unknown> {
    if (
      typeof statement !== 'object' ||
      statement === null ||
      Array.isArray(statement) ||
      parameters.length > 0
    ) {
      const message =
        'A raw MongoDB statement is { collection, pipeline } or a command, and holds its own values.';
      throw new StoreweaveError('BAD_USER_INPUT', message, { store: this.connection.name });
    }
    const { collection, pipeline } = statement as Document;
    try {
      if (typeof collection !== 'string' || !Array.isArray(pipeline)) {
        return await this.command(statement, context);
      }
      return await documentsOf(this.connection, collection, pipeline as Document[], context);
    } catch (error) {
      if (!(error instanceof MongoServerError)) throw error;
      const message = `MongoDB refused the raw statement (${error.codeName ?? error.code}).`;
      throw new StoreweaveError('BAD_USER_INPUT', message, {
        store: this.connection.name,
        cause: error,
      });
    }
  }

  tidy(): Promise<void> {
    return this.sessions.endAbandoned();
  }

  poolUsage(): { busy: number; idle: number; waiting: number } {
    const { busy, open, waiting } = this.connection.usage;
    return { busy, idle: Math.max(0, open - busy), waiting };
  }

  private command(command: Document, context: CallContext): Promise<Document> {
    const [name = ''] = Object.keys(command);
    const committing = WRITE_COMMANDS.includes(name);
    const { db } = this.connection;
    const writeConcern = { w: db.writeConcern?.w, j: db.writeConcern?.journal };
    const run = (): Promise<Document> =>
      committing
        ? db.command({
            ...command,
            writeConcern: (command.writeConcern as unknown) ?? writeConcern,
          })
        : db.command(command, { signal: context.signal });
    return this.connection.send(`${name}()`, context, run, { committing });
  }
}

function assertStorable(entity: EntityModel): void {
  assertMilliseconds(entity, 'MongoDB');
  if (/[$\0]|^system\./.test(entity.table)) {
    throw new SetupError(
      `MongoDB does not allow a collection named "${entity.table}". Rename ${entity.name}.`,
    );
  }
  for (const column of entity.columns) {
    const subject = `${entity.name}.${column.property}`;
    const native = nativeTypeOf(column);
    if (!isPlainField(column.name) || (column.name === '_id' && !column.isKey)) {
      throw new SetupError(
        `${subject} cannot be named "${column.name}" in MongoDB. Give it another name.`,
      );
    }
    if (column.type === 'decimal' && (column.precision ?? 0) > DECIMAL_DIGITS) {
      throw new SetupError(
        `${subject} has a precision of ${column.precision}, but MongoDB holds ${DECIMAL_DIGITS} digits. ` +
          'Lower it, or move the entity to another store.',
      );
    }
    if (native !== undefined && !MONGO_TYPES[column.type].nativeTypes.includes(native)) {
      throw new SetupError(
        `${subject} cannot have the MongoDB type "${native}". ` +
          'Use objectId for a string, string for a uuid or date, or double for a decimal.',
      );
    }
  }
}
