import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { describeType, tryCoerce } from '../../model/values/coerce';
import { keyId } from '../../model/values/identity';
import { toJsonValue } from '../../model/values/json-form';
import type { Filter } from '../../query/filter';
import { chunksOf } from '../../query/lists';
import { pinnedTuples } from '../../query/pinned';
import type { CallContext } from '../../query/reader';
import { mapConcurrently } from '../records/concurrency';
import { changedColumns } from '../records/swaps';
import { storeUnavailable } from '../store-errors';
import type { DataMapper, MappedRow, MapperContext, MapperOptions } from './data-mapper';

const LOADS_AT_ONCE = 4;
/** Error codes that mean that no request was sent. */
const UNSENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'];

/**
 * Calls one data mapper with a time limit, validates its results, and hides its errors from
 * clients.
 */
export class MappedEntity {
  constructor(
    readonly entity: EntityModel,
    private readonly mapper: DataMapper,
    private readonly options: Required<MapperOptions>,
  ) {}

  /** Returns a row or null for each key, in order. */
  async load(keys: readonly Row[], context: CallContext): Promise<(Row | null)[]> {
    const { entity, mapper } = this;
    const wanted = keys.map((key) => jsonOf(entity.key, key));
    const batches = chunksOf(wanted, this.options.batchSize);
    const loaded = await mapConcurrently(batches, LOADS_AT_ONCE, async (batch) =>
      this.rowsOf(await this.call('load', context, (given) => mapper.load(batch, given))),
    );
    const byKey = new Map(loaded.flat().map((row) => [keyId(entity, row), row]));
    return keys.map((key) => byKey.get(keyId(entity, key)) ?? null);
  }

  /** Streams the rows that match, and possibly others. */
  async *list(filter: Filter, context: CallContext): AsyncGenerator<Row[]> {
    const { entity, mapper } = this;
    if (!mapper.list) {
      const message = `${entity.name} can be read only by its key, as its data mapper has no "list".`;
      throw new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name });
    }
    const where = Object.fromEntries(
      entity.columns.flatMap((column) => {
        const values = pinnedTuples(filter, [column])?.map(([value]) => toJsonValue(column, value));
        return values ? [[column.property, values]] : [];
      }),
    );
    const stop = new AbortController();
    const seen = new Set<string>();
    // Pages of a list that is being written to can overlap.
    const unseen = (result: unknown): Row[] =>
      this.rowsOf(result).filter((row) => seen.size < seen.add(keyId(entity, row)).size);
    let pages: AsyncIterator<unknown> | undefined;
    try {
      const result = await this.call('list', context, (given) => mapper.list?.(where, given), stop);
      pages = (result as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator]?.();
      if (!pages) return yield unseen(result);
      for (;;) {
        const page = await this.call('list', context, () => pages?.next(), stop);
        if (page?.done !== false) return;
        yield unseen(page.value);
      }
    } finally {
      stop.abort();
      void pages?.return?.().catch(() => undefined);
    }
  }

  async write(before: Row | null, after: Row | null, context: CallContext): Promise<void> {
    const { entity, mapper } = this;
    const key = jsonOf(entity.key, (before ?? after) as Row);
    if (!after) {
      return void (await this.call('delete', context, (given) => mapper.delete?.(key, given)));
    }
    const row = jsonOf(entity.columns, after);
    if (!before) {
      return void (await this.call('insert', context, (given) => mapper.insert?.(row, given)));
    }
    const changes = jsonOf(changedColumns(entity, before, after), after);
    await this.call('update', context, (given) => mapper.update?.(key, changes, { ...given, row }));
  }

  private async call<T>(
    name: keyof DataMapper,
    { signal, onStatement }: CallContext,
    work: (context: MapperContext) => T,
    stop = new AbortController(),
  ): Promise<Awaited<T>> {
    signal?.throwIfAborted();
    const { store, name: entity } = this.entity;
    const startedAt = performance.now();
    let giveUp = (): void => undefined;
    const givenUp = new Promise<never>((_, reject) => {
      giveUp = (): void => {
        reject(new Error(`${entity}'s "${name}" did not answer in time.`));
        stop.abort();
      };
    });
    const timer = setTimeout(giveUp, this.options.timeoutMs);
    signal?.addEventListener('abort', giveUp);
    try {
      return await Promise.race([givenUp, work({ signal: stop.signal })]);
    } catch (cause) {
      signal?.throwIfAborted();
      if (cause instanceof StoreweaveError) throw cause;
      if (name === 'load' || name === 'list' || wasNotSent(cause)) {
        throw storeUnavailable(store, `its data mapper could not ${name} ${entity}`, cause);
      }
      const message = `The store "${store}" did not confirm the ${name} of a ${entity}.`;
      throw new StoreweaveError('COMMIT_UNKNOWN', message, { store, entity, cause });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      onStatement?.({
        store,
        text: `${name} ${entity}`,
        durationMs: performance.now() - startedAt,
      });
    }
  }

  /**
   * An invalid result is a bug in the mapper, so it throws a plain error, which clients do not see.
   */
  private rowsOf(result: unknown): Row[] {
    const { name, columns } = this.entity;
    const fail = (problem: string): Error => new Error(`The data mapper of ${name} ${problem}.`);
    if (!Array.isArray(result)) throw fail('must give a list of rows');
    return (result as (MappedRow | null | undefined)[]).flatMap((given) => {
      if (given === null || given === undefined) return [];
      const row: Row = {};
      for (const column of columns) {
        const input = given[column.property] ?? null;
        const value =
          input === null ? (column.nullable ? null : undefined) : tryCoerce(column, input);
        if (value === undefined) {
          throw fail(`gave a row whose ${column.property} is not ${describeType(column)}`);
        }
        row[column.property] = value;
      }
      return [row];
    });
  }
}

function jsonOf(columns: readonly ColumnModel[], row: Row): MappedRow {
  return Object.fromEntries(
    columns.map((column) => [column.property, toJsonValue(column, row[column.property] ?? null)]),
  );
}

function wasNotSent(error: unknown): boolean {
  const { code = '', cause } = (error ?? {}) as { code?: string; cause?: { code?: string } };
  return UNSENT.includes(code) || UNSENT.includes(cause?.code ?? '');
}
