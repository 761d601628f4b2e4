import { join } from 'node:path';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { applyOperation } from '../apply/apply-operation';
import type { WorkingSchema } from '../apply/working-schema';
import type { Operation } from '../structure/operation';
import { entityOf } from '../structure/store-shape';
import {
  addressOf,
  columnOf,
  labelOf,
  sameTable,
  targetOf,
  type TableAddress,
} from '../structure/table';
import type { History } from '../versions/history';
import { readManifest, readRows, writeManifest, type Manifest, type SavedTable } from './files';
import { restoreTable } from './restore-table';

/** Reads the whole backup, so that a damaged one is rejected before anything is changed. */
export async function checkBackup(folder: string, partial: boolean): Promise<Manifest> {
  const manifest = await readManifest(folder);
  if (manifest.unsaved.length > 0 && !partial) {
    throw new SetupError(
      `The run that made this backup also changed ${manifest.unsaved.join(', ')}, which it does not hold. ` +
        'Add --partial to restore the rest all the same, and put those back yourself.',
    );
  }
  for (const { table, file, rows } of manifest.saved) {
    try {
      let count = 0;
      for await (const batch of readRows(join(folder, file), entityOf(table))) {
        count += batch.length;
      }
      if (count !== rows) throw new Error(`it has ${count} rows, not ${rows}`);
    } catch (error) {
      throw new SetupError(
        `The backup of ${labelOf(table)} is damaged (${messageOf(error)}). Nothing was restored.`,
      );
    }
  }
  return manifest;
}

/**
 * Puts the backup's tables, their rows and the history back as they were. It can be run again if it
 * is cut short.
 */
export async function restoreBackup(
  workingSchema: WorkingSchema,
  history: History,
  folder: string,
  manifest: Manifest,
): Promise<void> {
  const { saved, absent } = manifest;
  const affected = [...saved.map(({ table }) => table), ...absent];
  for (const address of affected) await workingSchema.find(address);
  for (const rename of [...manifest.renames].reverse()) await undoRename(workingSchema, rename);

  // References are dropped first, so that the rows can be restored in any order.
  const isAffected = (address: TableAddress): boolean =>
    affected.some((other) => sameTable(other, address, workingSchema.snapshot.databaseOf));
  for (const store of new Set(affected.map((address) => address.store))) {
    for (const { name, schema } of await workingSchema.stores
      .named(store)
      .store.structure.inspect()) {
      await workingSchema.find(addressOf({ store, name, schema }));
    }
  }
  const attached = workingSchema.tables.flatMap((table) =>
    table.references
      .filter((reference) => isAffected(table) || isAffected(targetOf(reference)))
      .map((reference) => ({ kind: 'addReference' as const, table: addressOf(table), reference })),
  );
  const detached = [
    ...(manifest.detached ?? []),
    ...attached.filter(({ table }) => !isAffected(table)),
  ];
  await writeManifest(folder, { ...manifest, detached });
  for (const operation of attached) {
    // A reference that the database cannot drop stays, which is why parents are restored first.
    await applyOperation(workingSchema, { ...operation, kind: 'dropReference' }).catch(
      (error: unknown) => {
        if (!(error instanceof SetupError)) throw error;
      },
    );
  }

  for (const table of absent) await applyOperation(workingSchema, { kind: 'drop', table });
  for (const { table, file, lastKey } of parentsFirst(saved)) {
    await restoreTable(workingSchema, table, join(folder, file), lastKey);
  }
  await history.set(manifest.history);
  const own = saved.flatMap(({ table }) =>
    table.references.map((reference): Operation => ({ kind: 'addReference', table, reference })),
  );
  await reattach(workingSchema, [...own, ...detached]);
  await writeManifest(folder, { ...manifest, detached: undefined });
}

function parentsFirst(saved: readonly SavedTable[]): SavedTable[] {
  const isChild = ({ table }: SavedTable): boolean =>
    saved.some(
      (other) =>
        other.table !== table && table.references.some((each) => each.table === other.table.name),
    );
  const children = saved.filter(isChild);
  if (children.length === saved.length) return children;
  return [...saved.filter((each) => !isChild(each)), ...parentsFirst(children)];
}

/** Renaming back keeps what a backup cannot hold, such as triggers and grants. */
async function undoRename(workingSchema: WorkingSchema, rename: Operation): Promise<void> {
  const table = await workingSchema.find(rename.table);
  if (
    rename.kind === 'renameColumn' &&
    table &&
    columnOf(table, rename.to) &&
    !columnOf(table, rename.from)
  ) {
    await applyOperation(workingSchema, { ...rename, from: rename.to, to: rename.from });
  }
  if (rename.kind !== 'rename' || table) return;
  const { store, ...to } = rename.table;
  const renamed = await workingSchema.find({ store, ...rename.to });
  if (renamed) await applyOperation(workingSchema, { kind: 'rename', table: renamed, to });
}

async function reattach(
  workingSchema: WorkingSchema,
  operations: readonly Operation[],
): Promise<void> {
  const problems: string[] = [];
  for (const operation of operations) {
    await applyOperation(workingSchema, operation).catch((error: unknown) => {
      if (!(error instanceof SetupError)) throw error;
      problems.push(`- ${error.message}`);
    });
  }
  if (problems.length === 0) return;
  const remedy = 'Correct those rows, and restore again.';
  throw new SetupError(
    [
      'The rows are restored, but these references could not be put back:',
      ...problems,
      remedy,
    ].join('\n'),
  );
}
