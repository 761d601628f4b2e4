import { SetupError } from '../errors/setup-error';
import { hasCode } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import { entityNamed } from './entity-named';
import { formatOf } from './formats';
import type { ImportOptions, ImportResult, TransferData } from './options';
import { BadRowsError, Problems } from './problems';
import { Header } from './reading/header';
import { openSource, withRereadable } from './reading/open-source';
import { RowReader } from './reading/row-reader';
import { valueDecoder } from './values/decoders';
import { Spellings } from './values/spellings';
import { Checker } from './writing/checker';
import { writeInTransaction } from './writing/in-transaction';
import { writeInUnits } from './writing/in-units';
import type { Job } from './writing/job';
import { checkedReferences } from './writing/lookups';
import { Staging } from './writing/staging';
import { streamRows } from './writing/stream-rows';

/**
 * Imports all of a file's rows or none, unless the error says otherwise. It is trusted code: access
 * rules do not apply.
 */
export async function importFile(
  data: TransferData,
  entityName: string,
  file: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  const entity = entityNamed(data.model, entityName);
  const format = formatOf(file, options.format);
  assertImportable(data, entity, options);
  const header = new Header(entity, options);
  const spellings = new Spellings(options);
  const tenant =
    entity.roles.tenant &&
    options.tenant &&
    valueDecoder(entity.roles.tenant, spellings)(options.tenant);
  return withRereadable(file, options.signal, async (path) => {
    const source = await openSource(path, format, header, spellings, options);
    const reader = new RowReader(entity, source, tenant);
    if (!options.upsert) reader.assertHasRequired();
    const job = { data, entity, source, reader, options };
    return canStream(job) ? stream(job) : checkThenWrite(job);
  });
}

function assertImportable(
  { stores }: TransferData,
  entity: EntityModel,
  { tenant }: ImportOptions,
): void {
  if (entity.readOnly) {
    throw new SetupError(`${entity.name} is read-only, so nothing can be imported into it.`);
  }
  if (stores.of(entity).store.readOnly) {
    throw new SetupError(`The store "${entity.store}" is read-only.`);
  }
  if (tenant !== undefined && !entity.roles.tenant) {
    throw new SetupError(`${entity.name} has no tenant column. Leave out --tenant.`);
  }
}

/**
 * Whether the rows can be written straight into a store's transaction. That bypasses the unit of
 * work, which is what feeds the change feed, invalidates the cache and creates shards.
 */
function canUseTransaction({ data, entity }: Job): boolean {
  return (
    data.stores.of(entity).store.writer.style === 'transactions' &&
    !entity.changes &&
    !entity.shard &&
    !data.coordinator.cache?.has(entity)
  );
}

/** Whether the rows can go to the store as they are read, leaving duplicates for it to refuse. */
function canStream(job: Job): boolean {
  const { entity, options } = job;
  const needsOrder = checkedReferences(entity).some(({ target }) => target === entity);
  return (
    canUseTransaction(job) &&
    !needsOrder &&
    !options.upsert &&
    !options.skipBadRows &&
    !options.dryRun
  );
}

async function stream(job: Job): Promise<ImportResult> {
  try {
    return { inserted: await streamRows(job), updated: 0, unchanged: 0, skipped: 0 };
  } catch (error) {
    // The store reports only the first violation. A dry run lists the rows and what they clash
    // with.
    if (
      hasCode(
        error instanceof BadRowsError ? error.cause : error,
        'UNIQUE_VIOLATION',
        'REFERENCE_VIOLATION',
      )
    ) {
      await checkThenWrite({ ...job, options: { ...job.options, dryRun: true } });
    }
    throw error;
  }
}

async function checkThenWrite(job: Job): Promise<ImportResult> {
  const { data, entity, source, options } = job;
  const skip = options.skipBadRows ? (options.onSkip ?? ((): void => undefined)) : undefined;
  const staging = new Staging(entity);
  try {
    const checker = new Checker(job, staging, new Problems(source.place, skip));
    await checker.run();
    const total = checker.result.inserted + checker.result.updated;
    if (options.dryRun || total === 0) return checker.result;
    if (checker.highestKey > 0n) {
      await data.stores.of(entity).store.skipKeys(entity, checker.highestKey, {});
    }
    if (canUseTransaction(job)) await writeInTransaction(job, staging, total);
    else await writeInUnits(job, staging, total);
    return checker.result;
  } finally {
    staging.close();
  }
}
