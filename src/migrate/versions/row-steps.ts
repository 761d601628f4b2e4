import { v7 as uuid } from 'uuid';
import type { UnitOfWork } from '../../unit/unit-of-work';
import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { isCounter, countedValue } from '../../model/counters';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { storableValue } from '../../model/values/storable';
import { copyValue } from '../../model/values/copy';
import { BATCH_ROWS, pagesOf } from '../apply/rows';
import type { WorkingSchema } from '../apply/working-schema';
import { columnOf } from '../structure/table';
import type { Advance } from './run';

/** What becomes of one row: these changes, removal, or nothing. */
export type RowOutcome = Row | 'delete' | undefined;

function columnNamed(entity: EntityModel, name: string): ColumnModel {
  const column = columnOf(entity, name);
  if (column) return column;
  throw new SetupError(
    `"${entity.table}" has no column "${name}".${didYouMean(name, entity.column.keys())}`,
  );
}

/** A copy that the user's code may keep or change. */
export function plainRow(entity: EntityModel, row: Row): Row {
  return Object.fromEntries(
    entity.columns.map(({ name, property }) => [name, copyValue(row[property])]),
  );
}

/**
 * Goes through a table a page at a time. Each page's writes commit with the cursor that follows it.
 */
export async function changeRows(
  { coordinator }: WorkingSchema,
  entity: EntityModel,
  outcomeOf: (row: Row) => Promise<RowOutcome>,
  advance: Advance,
  from: string | undefined,
): Promise<void> {
  for await (const { rows, cursor } of pagesOf(coordinator, entity, from)) {
    const writes: ((unit: UnitOfWork) => void)[] = [];
    for (const row of rows) {
      const outcome = await outcomeOf(plainRow(entity, row));
      const changes = typeof outcome === 'object' ? changesTo(entity, row, outcome) : {};
      if (outcome === 'delete') writes.push((unit) => unit.delete(entity, row));
      else if (Object.keys(changes).length > 0) {
        writes.push((unit) => unit.update(entity, row, changes));
      }
    }
    if (writes.length > 0) await advance((unit) => writes.forEach((write) => write(unit)), cursor);
  }
  await advance();
}

function changesTo(entity: EntityModel, row: Row, given: Row): Row {
  const changes: Row = {};
  for (const [name, input] of Object.entries(given)) {
    if (input === undefined) continue;
    const column = columnNamed(entity, name);
    const value = storableValue(column, input);
    if (sameValue(column, row[column.property], value)) continue;
    // A row with a new key could be met again further on.
    if (column.isKey) {
      throw new SetupError(
        `"update" cannot change the key of "${entity.table}". Insert and delete.`,
      );
    }
    changes[column.property] = value;
  }
  return changes;
}

/** Inserts rows in batches. A resumed run skips as many rows as were already written. */
export async function insertRows(
  entity: EntityModel,
  rows: Iterable<object> | AsyncIterable<object>,
  advance: Advance,
  from: string | undefined,
): Promise<void> {
  let batch: Row[] = [];
  let count = 0;
  const write = (unit: UnitOfWork): Promise<void> => insertBatch(unit, entity, batch);
  for await (const row of rows) {
    if (++count <= Number(from ?? 0)) continue;
    batch.push(row as Row);
    if (batch.length < BATCH_ROWS) continue;
    await advance(write, String(count));
    batch = [];
  }
  await advance(write);
}

async function insertBatch(
  unit: UnitOfWork,
  entity: EntityModel,
  rows: readonly Row[],
): Promise<void> {
  const generated = entity.key.find((column) => column.generated);
  const isKeyless = (row: Row): boolean =>
    generated !== undefined && row[generated.name] === undefined;
  const insert = (given: Row): void => {
    for (const name of Object.keys(given)) columnNamed(entity, name);
    const values = new Map(Object.entries(given).filter(([, value]) => value !== undefined));
    const valueOf = (column: ColumnModel): unknown =>
      storableValue(column, values.has(column.name) ? values.get(column.name) : column.default);
    unit.insert(
      entity,
      Object.fromEntries(entity.columns.map((column) => [column.property, valueOf(column)])),
    );
  };
  rows.filter((row) => !isKeyless(row)).forEach(insert);
  const keyless = rows.filter(isKeyless);
  if (!generated) return;
  const keys = isCounter(generated)
    ? await unit.nextKeys(entity, keyless.length)
    : keyless.map(() => uuid());
  keyless.forEach((row, index) => {
    insert({ ...row, [generated.name]: countedValue(generated, keys[index] as bigint) });
  });
}
