import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { Row } from '../../model/model';
import { systemEntity } from '../../model/system-entity';
import { sameAs } from '../../query/filter';
import type { Reader, RowLock } from '../../query/reader';
import { inTransaction } from '../../stores/in-transaction';
import type { Transaction } from '../../stores/transaction';
import type { MirrorStore } from '../connect-mirror';
import { MIRROR } from '../tables';

const FORMAT = 1;
const KEY = { id: 'state' };
const entity = systemEntity(
  { store: MIRROR, name: 'storeweave_mirror' },
  { id: { type: 'string', key: true }, format: { type: 'int' }, body: { type: 'string' } },
);

/** What the mirror's tables hold. It is written in the same transaction as their rows. */
export interface MirrorState {
  /** The signature of each table that the mirror made, by name. */
  readonly tables: Readonly<Record<string, string>>;
  /** By store: the place in its change feed up to which the tables have every change. */
  readonly cursors: Readonly<Record<string, string>>;
  /** The revision of the migration history when the tables were filled. */
  readonly migrations: number;
}

const EMPTY: MirrorState = { tables: {}, cursors: {}, migrations: 0 };

/** Makes the database and the state's row, where they are missing. */
export async function prepareState(store: MirrorStore, signal: AbortSignal): Promise<void> {
  const { structure } = store;
  await structure.createNamespace();
  const shape = structure.shapeOf(entity);
  const [found] = await structure.inspect([shape]);
  if (!found) await structure.apply({ kind: 'createTable', before: shape, after: shape });
  if (await rowOf(store, signal)) return;
  const values = { ...KEY, format: FORMAT, body: JSON.stringify(EMPTY) };
  await inTransaction(store.writer, { signal }, (transaction) =>
    transaction.write([{ kind: 'insert', entity, key: KEY, values, expected: {} }]),
  ).catch((error: unknown) => {
    if (!hasCode(error, 'UNIQUE_VIOLATION')) throw error;
  });
}

export async function readState(
  reader: Reader,
  signal: AbortSignal,
  lock?: RowLock,
): Promise<MirrorState> {
  const row = await rowOf(reader, signal, lock);
  if (row && (row.format as number) > FORMAT) {
    throw new SetupError('The mirror was filled by a newer Storeweave. Upgrade this one.');
  }
  return row ? (JSON.parse(row.body as string) as MirrorState) : EMPTY;
}

/** Runs `work` as the mirror's only writer, and commits its rows with the state that it returns. */
export function advanceState(
  store: MirrorStore,
  signal: AbortSignal,
  work: (transaction: Transaction, current: MirrorState) => Promise<MirrorState>,
): Promise<MirrorState> {
  return inTransaction(store.writer, { signal }, async (transaction) => {
    const current = await readState(transaction, signal, 'update');
    const next = await work(transaction, current);
    if (next === current) return current;
    const values = { format: FORMAT, body: JSON.stringify(next) };
    await transaction.write([{ kind: 'update', entity, key: KEY, values, expected: {} }]);
    return next;
  });
}

export function sameState(left: MirrorState, right: MirrorState): boolean {
  return JSON.stringify(left) === JSON.stringify(right);
}

async function rowOf(
  reader: Reader,
  signal: AbortSignal,
  lock?: RowLock,
): Promise<Row | undefined> {
  const query = { entity, filter: sameAs(entity.key, [KEY]), order: [], lock };
  for await (const [row] of reader.read(query, { signal }).batches) if (row) return row;
  return undefined;
}
