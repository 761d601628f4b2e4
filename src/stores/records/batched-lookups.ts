import { hasCode } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { copyRow } from '../../model/values/copy';
import { keyId } from '../../model/values/identity';
import type { CallContext } from '../../query/reader';
import type { RecordWriter, StoredRecord } from '../record-writer';
import { RequestBatcher } from '../request-batcher';

type Fetch = (
  entity: EntityModel,
  keys: readonly Row[],
  context: CallContext,
  columns?: readonly ColumnModel[],
) => Promise<StoredRecord[]>;
type Glance = NonNullable<RecordWriter['glance']>;

interface Lookup {
  readonly keys: readonly Row[];
  readonly context: CallContext;
  /** The columns to read, by default all. */
  readonly columns?: readonly ColumnModel[];
}

interface ColumnLookup extends Lookup {
  readonly columns: readonly ColumnModel[];
}

/** A lookup of this many keys or more is sent at once, without batching. */
const MAX_BATCHED_KEYS = 400;
const OPTIONS = { maxWeight: MAX_BATCHED_KEYS, weigh: ({ keys }: Lookup): number => keys.length };

/**
 * Batches concurrent fetches of an entity into one. `fetch` must return a separate record object
 * for each key, even for a repeated one.
 */
export function batchFetches(fetch: Fetch): Fetch {
  const send = async (
    lookups: Lookup[],
    context: CallContext,
    entity: EntityModel,
  ): Promise<StoredRecord[][]> => {
    const keys = lookups.flatMap((lookup) => lookup.keys);
    const isPartial = lookups.every(({ columns }) => columns);
    const records = await fetch(
      entity,
      keys,
      context,
      isPartial ? columnsOfAll(entity, lookups) : undefined,
    );
    return lookups.map((lookup) => records.splice(0, lookup.keys.length));
  };
  const batcher = new RequestBatcher(retryingSeparately(send), OPTIONS);
  return (entity, keys, context, columns) =>
    keys.length >= MAX_BATCHED_KEYS
      ? fetch(entity, keys, context, columns)
      : batcher.join(entity, { keys, columns, context }, context);
}

/** Batches concurrent calls of `RecordWriter.glance`, reading each key once for all its callers. */
export function batchGlances(glance: Glance): Glance {
  const send = async (
    lookups: ColumnLookup[],
    context: CallContext,
    entity: EntityModel,
  ): Promise<(Row[] | undefined)[]> => {
    const [first, second] = lookups as [ColumnLookup, ColumnLookup?];
    if (!second) return [await glance(entity, first.keys, first.columns, context)];
    const keys = new Map<string, Row>();
    const wanted = lookups.map((lookup) =>
      lookup.keys.map((key) => {
        const id = keyId(entity, key);
        keys.set(id, key);
        return id;
      }),
    );
    const columns = columnsOfAll(entity, lookups);
    const rows = await glance(entity, [...keys.values()], columns, context);
    if (!rows) return [];
    const found = new Map(rows.map((row) => [keyId(entity, row), row]));
    return lookups.map((lookup, index) => {
      const own: Row[] = [];
      for (const id of wanted[index] as string[]) {
        const row = found.get(id);
        // Each caller gets a copy, because a resolver may mutate a list or a date.
        if (row) own.push(copyRow(lookup.columns, row));
      }
      return own;
    });
  };
  const batcher = new RequestBatcher(retryingSeparately(send), OPTIONS);
  return (entity, keys, columns, context) =>
    keys.length >= MAX_BATCHED_KEYS
      ? glance(entity, keys, columns, context)
      : batcher.join(entity, { keys, columns, context }, context);
}

function columnsOfAll(entity: EntityModel, lookups: readonly Lookup[]): ColumnModel[] {
  return entity.columns.filter((column) =>
    lookups.some(({ columns }) => columns?.includes(column)),
  );
}

/**
 * Retries a failed batch one lookup at a time, so that an unreadable record fails only its callers.
 */
function retryingSeparately<Input extends Lookup, Output>(
  send: (inputs: Input[], context: CallContext, entity: EntityModel) => Promise<Output[]>,
): (
  inputs: Input[],
  context: CallContext,
  entity: EntityModel,
) => Promise<(Output | Promise<Output>)[]> {
  return (inputs, context, entity) =>
    send(inputs, context, entity).catch((error: unknown) => {
      if (inputs.length === 1 || hasCode(error, 'STORE_UNAVAILABLE')) throw error;
      return inputs.map(async (input) => (await send([input], input.context, entity))[0] as Output);
    });
}
