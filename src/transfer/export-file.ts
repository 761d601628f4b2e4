import type { Row } from '../model/model';
import { EVERYTHING } from '../query/filter';
import { trustedScope } from '../query/parse-scope';
import { parseWhere } from '../query/parse-where';
import { Planner } from '../query/planner';
import { entityNamed } from './entity-named';
import type { TransferData, TransferOptions } from './options';
import { writeRows, type WriteOptions } from './write-rows';

export interface ExportOptions extends TransferOptions, WriteOptions {
  readonly where?: object;
}

/**
 * Writes an entity's stored columns, for every tenant and with soft-deleted rows, and returns the
 * number of rows.
 */
export async function exportFile(
  data: TransferData,
  entityName: string,
  file: string,
  options: ExportOptions = {},
): Promise<number> {
  const { where, signal, onProgress } = options;
  const entity = entityNamed(data.model, entityName);
  const filter = where
    ? parseWhere(entity, where, { ...trustedScope, storedValues: true })
    : EVERYTHING;
  const unit = data.coordinator.begin({ context: { signal } });
  const planner = new Planner(unit, data.limits, { signal });
  let rows = 0;
  async function* batches(): AsyncGenerator<Row[]> {
    // The total is only for the progress bar, so it is skipped where it would take a scan here.
    const counting =
      onProgress && !where
        ? unit.aggregate(
            { entity, filter, groupBy: [], measures: [{ function: 'count' }] },
            { signal },
          )
        : undefined;
    const total = (await counting?.catch(() => undefined))?.[0]?.values[0] as number | undefined;
    for await (const batch of planner.stream({
      entity,
      filter,
      order: [],
      columns: entity.columns,
    })) {
      signal?.throwIfAborted();
      yield batch;
      rows += batch.length;
      onProgress?.({ step: 'Exporting', rows, fraction: total ? rows / total : undefined });
    }
  }
  try {
    await writeRows(file, entity.columns, batches(), options);
    return rows;
  } finally {
    await unit.rollback();
  }
}
