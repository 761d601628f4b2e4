import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { lastKeyOf } from '../apply/counters';
import { allRows, settleCommits } from '../apply/rows';
import type { Observer, WorkingSchema } from '../apply/working-schema';
import type { HistoryEntry } from '../state/state-table';
import { evolve, type Operation } from '../structure/operation';
import { entityOf } from '../structure/store-shape';
import {
  addressOf,
  columnOf,
  labelOf,
  sameTable,
  type Table,
  type TableAddress,
} from '../structure/table';
import { writeManifest, writeRows, type Manifest } from './files';

/** Saves each table just before its first change, so that a backup holds only affected data. */
export class Backup implements Observer {
  /** The backup's folder, which is created when there is first something to save. */
  folder: string | undefined;
  private readonly manifest: Manifest;
  private readonly seen: TableAddress[] = [];
  private readonly wholeStores = new Set<string>();
  /** The steps that undo this run's renames, latest first. */
  private readonly undoSteps: Operation[] = [];

  constructor(
    private readonly workingSchema: WorkingSchema,
    private readonly parent: string,
    history: readonly HistoryEntry[],
    /** Whether to back up. If it is `undefined`, only embedded stores are backed up. */
    private readonly wanted: boolean | undefined,
  ) {
    this.manifest = { history, saved: [], absent: [], renames: [], unsaved: [] };
  }

  async beforeOperation(operation: Operation): Promise<void> {
    const table = addressOf(operation.table);
    await this.beforeRows(table);
    if (operation.kind === 'moveTo') await this.beforeRows({ ...table, store: operation.store });
    if (operation.kind === 'rename') await this.beforeRows({ store: table.store, ...operation.to });
    if (
      (operation.kind !== 'rename' && operation.kind !== 'renameColumn') ||
      !this.covers(table.store)
    ) {
      return;
    }
    this.manifest.renames.push({ ...operation, table });
    await this.recordUndoStep({ ...operation, table });
    await this.flush();
  }

  async beforeRows(address: TableAddress): Promise<void> {
    const { workingSchema, manifest } = this;
    if (this.seen.some((other) => sameTable(other, address, workingSchema.snapshot.databaseOf))) {
      return;
    }
    this.seen.push(address);
    const table = await workingSchema.find(address);
    if (!this.covers(address.store) || table?.key.length === 0) {
      manifest.unsaved.push(labelOf(address));
      if (this.covers(address.store)) {
        workingSchema.log(`  ${labelOf(address)} has no key, and is not in the backup.`);
      }
    } else if (table) {
      const file = `${manifest.saved.length + 1}.jsonl.gz`;
      const entity = entityOf(table);
      await settleCommits(workingSchema.stores, table);
      const rows = await writeRows(
        join(await this.open(), file),
        entity,
        allRows(workingSchema.coordinator, entity),
      );
      const lastKey =
        table.entity === undefined ? undefined : await lastKeyOf(workingSchema.stores, entity);
      manifest.saved.push({
        table: this.beforeRenames(table),
        file,
        rows,
        lastKey: lastKey?.toString(),
      });
      for (const text of workingSchema.snapshot.stateOf(table.store).inspected(table)?.unmapped ??
        []) {
        workingSchema.log(`  Not in the backup of ${labelOf(table)}: ${text}`);
      }
    } else {
      manifest.absent.push(addressOf(address));
    }
    await this.flush();
  }

  /** Saves the whole store, since a raw statement may touch any table. */
  async beforeStatement(store: string): Promise<void> {
    const participant = this.workingSchema.stores.named(store);
    if (this.wholeStores.has(participant.name)) return;
    this.wholeStores.add(participant.name);
    if (!this.covers(store)) {
      this.manifest.unsaved.push(`the store "${store}"`);
      return this.flush();
    }
    for (const { name, schema, view } of await participant.store.structure.inspect()) {
      if (!view && !name.startsWith('storeweave_')) {
        await this.beforeRows(addressOf({ store, name, schema }));
      }
    }
  }

  private async recordUndoStep(rename: Operation): Promise<void> {
    const table = await this.workingSchema.find(rename.table);
    if (table && rename.kind === 'rename') {
      const { store, ...to } = rename.table;
      this.undoSteps.unshift({ kind: 'rename', table: { store, ...rename.to }, to });
    } else if (table && rename.kind === 'renameColumn' && columnOf(table, rename.from)) {
      this.undoSteps.unshift({ ...rename, from: rename.to, to: rename.from });
    }
  }

  /**
   * Points a table's references at the names that their targets had before this run's renames,
   * because a restore undoes those renames.
   */
  private beforeRenames(table: Table): Table {
    const { databaseOf } = this.workingSchema.snapshot;
    return this.undoSteps.reduce(
      (earlier, undoStep) => evolve([earlier], undoStep, databaseOf)[0] ?? earlier,
      table,
    );
  }

  private covers(store: string): boolean {
    return this.wanted ?? this.workingSchema.stores.named(store).store.embedded ?? false;
  }

  private async open(): Promise<string> {
    if (this.folder !== undefined) return this.folder;
    const folder = join(
      this.parent,
      new Date()
        .toISOString()
        .replace(/\D/g, '')
        .replace(/^\d{8}/, '$&-'),
    );
    await mkdir(folder, { recursive: true, mode: 0o700 });
    // Rows do not belong in version control.
    await writeFile(join(folder, '.gitignore'), '*\n');
    this.workingSchema.log(`  Saving the affected data in ${folder}`);
    this.folder = folder;
    return folder;
  }

  private async flush(): Promise<void> {
    if (this.folder !== undefined) await writeManifest(this.folder, this.manifest);
  }
}
