import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { moveCounter } from '../sql/embedded/key-counters';
import { FOR_STRUCTURE, type WriteLock } from '../sql/embedded/write-lock';
import { assertSameKey, cannotApply, isDone, MISFITS, sqlShape } from '../sql/shapes';
import type { Structure, StructureChange, TableName, TableShape } from '../structure';
import type { DuckdbDatabase } from './database';
import { driverMessage } from './errors';
import { liveTables, type LiveTable } from './inspect';
import type { DuckdbSession } from './session';
import { MISFIT_SEARCH, stepsOf } from './steps';
import { normalColumn, qualified } from './types';

const MISFIT_BY_MESSAGE: readonly [RegExp, string][] = [
  [/NOT NULL constraint/, MISFITS.nulls],
  [/duplicate/i, MISFITS.duplicates],
  [/^(Conversion|Invalid Input|Out of Range) Error/, MISFITS.values],
];

export class DuckdbStructure implements Structure {
  constructor(
    private readonly database: DuckdbDatabase,
    private readonly lock: WriteLock,
  ) {}

  createNamespace(): Promise<void> {
    return this.database.create();
  }

  /**
   * Keeps only unique indexes. Column scans are fast, whereas every index must fit in memory and
   * slows down loading.
   */
  shapeOf(entity: EntityModel): TableShape {
    const shape = sqlShape(entity, 'duckdb', []);
    return {
      ...shape,
      columns: shape.columns.map(normalColumn),
      indexes: shape.indexes.filter(({ unique }) => unique),
    };
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    if (tables && !this.database.exists) return [];
    const found = await this.database.reading((connection) => liveTables(connection, tables));
    return found.map(({ shape }) => shape);
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    return stepsOf(change, assumed(change.before));
  }

  /** One transaction, so a step is done wholly or not at all. */
  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    await this.lock.transact(FOR_STRUCTURE, {}, async (session) => {
      try {
        await applyIn(session as DuckdbSession, change);
      } catch (error) {
        if (error instanceof SetupError) throw error;
        const message = driverMessage(error);
        throw cannotApply(
          change,
          MISFIT_BY_MESSAGE.find(([pattern]) => pattern.test(message))?.[1] ?? message,
          error,
        );
      }
    });
  }
}

function assumed(shape: TableShape): LiveTable {
  return { shape, defaults: new Map(), namedIndexes: [], irreplaceable: false };
}

async function applyIn(session: DuckdbSession, change: StructureChange): Promise<void> {
  const { connection } = session;
  const find = async (table: TableName): Promise<LiveTable | undefined> =>
    session.dialect().catalog.columns(table) && (await liveTables(connection, [table]))[0];
  const live = await find(change.before);
  const renamed = change.kind === 'renameTable' ? await find(change.after) : undefined;
  if (isDone(change, live?.shape, renamed?.shape)) return;
  for (const text of stepsOf(change, live ?? assumed(change.after))) {
    const rows = await connection.rows(text);
    if (text.startsWith(MISFIT_SEARCH) && rows.length > 0) {
      throw cannotApply(change, MISFITS.values);
    }
  }
  await session.noteSchemaChange();
  if (change.kind === 'dropTable') await moveCounter(session, qualified(change.before));
  if (change.kind === 'renameTable') {
    await moveCounter(session, qualified(change.before), qualified(change.after));
  }
}
