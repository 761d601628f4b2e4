import type { EntityModel } from '../../../model/model';
import { EVERYTHING } from '../../../query/filter';
import type { CallContext } from '../../../query/reader';
import { reported, untilAborted } from '../../calls';
import { plainShape } from '../../plain-shape';
import type { StoreSettings } from '../../store';
import { storeUnavailable } from '../../store-errors';
import { bufferedStream } from '../buffered-stream';
import { DialectCache } from '../dialect-cache';
import { projectionOf } from '../projection';
import { rowsOf, type SqlResult, type SqlRunner, type SqlStatement } from '../runner';
import { selectStatement } from '../select';
import { Catalog } from './catalog';
import { CatalogDialect } from './catalog-dialect';
import type { ConnectionUse, SqlDriver, SqlTable } from './driver';
import { DriverConnection } from './driver-connection';
import { markersEntity, recordOf, recordsEntity, type TableRecord } from './own-tables';
import type { StandardDialect } from './standard-dialect';
import { createTable } from './steps';

/** Runs statements outside any transaction, on the connections of an outside driver. */
export class DriverDatabase implements SqlRunner {
  settings!: StoreSettings;
  records!: EntityModel;
  markers!: EntityModel;
  /** The last catalog that was read, for the uses that cannot wait for a new one. */
  latestCatalog = new Catalog([], new Map());
  private readonly dialects = new DialectCache(() => this.loadDialect());
  private readonly ensured = new Set<EntityModel>();

  /** `plainDialect` knows nothing of the catalog, so it suits only the store's own tables. */
  constructor(
    readonly driver: SqlDriver,
    readonly plainDialect: StandardDialect,
  ) {}

  open(settings: StoreSettings): void {
    this.settings = settings;
    this.records = recordsEntity(settings.name);
    this.markers = markersEntity(settings.name);
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  dialect(): CatalogDialect | Promise<CatalogDialect> {
    return this.dialects.get();
  }

  forgetCatalog(): void {
    this.dialects.forget();
  }

  /** Creates one of the store's own tables if it is missing. */
  async ensureTable(entity: EntityModel): Promise<void> {
    if (this.ensured.has(entity)) return;
    const isThere = async (): Promise<boolean> => hasTable(await this.inspect(), entity);
    if (!(await isThere())) {
      try {
        await this.run([{ text: createTable(this.plainDialect, plainShape(entity, '')) }], {});
      } catch (error) {
        // Another process may have been quicker.
        if (!(await isThere())) throw error;
      }
    }
    this.ensured.add(entity);
  }

  async connect(use: ConnectionUse, signal?: AbortSignal): Promise<DriverConnection> {
    signal?.throwIfAborted();
    const { name } = this.settings;
    const connecting = this.driver.connect(use);
    try {
      return new DriverConnection(
        await untilAborted(connecting, signal),
        this.driver,
        name,
        (entity, index) => this.latestCatalog.indexColumns(entity, index),
      );
    } catch (error) {
      // After an abort the connection may still arrive, and nobody else would release it.
      connecting.then((connection) => connection.release(false)).catch(() => undefined);
      signal?.throwIfAborted();
      throw storeUnavailable(name, 'no connection could be made', error);
    }
  }

  async withConnection<T>(
    use: ConnectionUse,
    context: CallContext,
    work: (connection: DriverConnection) => Promise<T>,
  ): Promise<T> {
    const connection = await this.connect(use, context.signal);
    try {
      return await work(connection);
    } finally {
      connection.release();
    }
  }

  run(
    statements: readonly SqlStatement[],
    context: CallContext,
    use: ConnectionUse = 'brief',
  ): Promise<SqlResult[]> {
    return this.withConnection(use, context, (connection) => connection.run(statements, context));
  }

  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const { text, values = [], entity } = statement;
    const connection = await this.connect('held', context.signal);
    if (!connection.plain.stream) {
      connection.release();
      yield* bufferedStream(this, statement, context);
      return;
    }
    let isFinished = false;
    try {
      const batches = connection.plain.stream(text, values)[Symbol.asyncIterator]();
      const next = (): Promise<IteratorResult<unknown[][]>> => {
        context.signal?.throwIfAborted();
        const fetching = connection.call(() => batches.next(), entity);
        return untilAborted(fetching, context.signal);
      };
      let batch = await reported(this.settings.name, text, context, next);
      while (!batch.done) {
        if (batch.value.length > 0) yield batch.value;
        batch = await next();
      }
      isFinished = true;
    } finally {
      // Closing the connection is the one way to stop a stream that every driver has.
      if (!isFinished) connection.isSpoiled = true;
      connection.release();
    }
  }

  private inspect(): Promise<SqlTable[]> {
    return this.withConnection('brief', {}, (connection) =>
      connection.call((plain) => this.driver.inspect(plain)),
    );
  }

  private async loadDialect(): Promise<CatalogDialect> {
    const tables = await this.inspect();
    const catalog = new Catalog(
      tables,
      hasTable(tables, this.records) ? await this.readRecords() : new Map(),
    );
    for (const entity of this.settings.entities) catalog.assertSizesKnown(entity);
    this.latestCatalog = catalog;
    return new CatalogDialect(this.plainDialect, catalog);
  }

  private async readRecords(): Promise<Map<string, TableRecord>> {
    const { records: entity, plainDialect } = this;
    const projection = projectionOf(plainDialect, entity);
    const statement = selectStatement(
      plainDialect,
      { entity, filter: EVERYTHING, order: [] },
      projection,
    );
    const rows = (await rowsOf(this, statement)).map(projection.decode);
    return new Map(rows.map((row) => [row.id as string, recordOf(row)]));
  }
}

function hasTable(tables: readonly SqlTable[], { table }: EntityModel): boolean {
  return tables.some(({ name, schema }) => name === table && schema === undefined);
}
