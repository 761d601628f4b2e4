import { randomBytes } from 'node:crypto';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { EVERYTHING } from '../../query/filter';
import type { StructureStep, TableShape } from '../../stores/structure';
import type { Transaction } from '../../stores/transaction';
import type { MirrorStore } from '../connect-mirror';
import { copyOf, type MirrorTable } from '../tables';
import { applyChanges, nextBatch } from './replay';
import type { Cursors, Sources } from './sources';
import type { MirrorState } from './state';

/**
 * Refills all tables in one transaction, so readers see the old rows until the new are complete.
 */
export class Rebuild {
  /** How many rows were copied, by entity. */
  readonly counts: Record<string, number> = {};
  private readonly targets = new Map<EntityModel, EntityModel>();
  /** Steps that would hold up readers, and so come last. */
  private readonly swaps: (() => Promise<void>)[] = [];

  constructor(
    private readonly store: MirrorStore,
    private readonly sources: Sources,
    private readonly transaction: Transaction,
    private readonly signal: AbortSignal,
  ) {}

  async run(tables: readonly MirrorTable[], previous: MirrorState): Promise<MirrorState> {
    const names = tables.map(({ copy }) => copy.table);
    const asked = [...new Set([...names, ...Object.keys(previous.tables)])].map((name) => ({
      name,
    }));
    const found = await this.store.structure.inspect(asked);
    const foreign = found.find(({ name }) => !Object.hasOwn(previous.tables, name));
    if (foreign) throw notOurs(foreign);
    for (const shape of found.filter(({ name }) => !names.includes(name))) {
      this.swaps.push(() => this.alter({ kind: 'dropTable' }, shape));
    }

    // The cursors are taken before any row is read, so that replaying from them covers whatever the
    // copy misses.
    const [migrations = -1, start] = await Promise.all([
      this.sources.migrations(),
      this.sources.ends(),
    ]);
    for (const table of tables) {
      const live = found.find(({ name }) => name === table.copy.table);
      const isIntact =
        live && previous.tables[live.name] === table.signature && hasColumns(live, table.copy);
      await (isIntact ? this.refill(table) : this.replace(table, live));
    }
    const cursors = await this.catchUp(start);
    for (const swap of this.swaps) await swap();
    const signatures = tables.map(({ copy, signature }) => [copy.table, signature] as const);
    return { tables: Object.fromEntries(signatures), cursors, migrations };
  }

  /** Keeps the table, and with it the views, grants and indexes that others have added. */
  private async refill({ source, copy }: MirrorTable): Promise<void> {
    await this.transaction.deleteWhere?.(copy, EVERYTHING);
    await this.fill(source, copy);
  }

  private async replace(
    { source, copy }: MirrorTable,
    live: TableShape | undefined,
  ): Promise<void> {
    // On a server, dropping a table locks its readers out until the commit.
    const usesShadowTable = live !== undefined && !this.store.embedded;
    const target = usesShadowTable
      ? copyOf(source, `storeweave_new_${randomBytes(4).toString('hex')}`)
      : copy;
    const shape = this.shapeOf(target);
    if (live && !usesShadowTable) await this.alter({ kind: 'dropTable' }, live);
    await this.alter({ kind: 'createTable' }, { ...shape, indexes: [] });
    await this.fill(source, target);
    for (const index of shape.indexes) await this.alter({ kind: 'addIndex', index }, shape);
    if (!usesShadowTable) return;
    this.swaps.push(async () => {
      await this.alter({ kind: 'dropTable' }, live);
      await this.alter({ kind: 'renameTable' }, shape, { ...shape, name: copy.table });
    });
  }

  private fill(source: EntityModel, target: EntityModel): Promise<void> {
    const { counts, sources, signal } = this;
    this.targets.set(source, target);
    async function* counted(): AsyncGenerator<Row[]> {
      let count = 0;
      for await (const rows of sources.rows(source, signal)) {
        signal.throwIfAborted();
        count += rows.length;
        yield rows;
      }
      counts[source.name] = count;
    }
    return this.transaction.bulkInsert(target, counted());
  }

  /** Applies what was committed during the copy. */
  private async catchUp(start: Cursors): Promise<Cursors> {
    const cursors = { ...start };
    const ends = await this.sources.ends();
    for (const feed of this.sources.feeds) {
      for (let isLast = false; !isLast;) {
        const batch = await nextBatch(
          feed,
          cursors[feed.name] as string,
          ends[feed.name] as string,
        );
        await applyChanges(this.transaction, this.targets, batch.changes);
        cursors[feed.name] = batch.cursor;
        isLast = batch.isLast;
      }
    }
    return cursors;
  }

  private shapeOf(entity: EntityModel): TableShape {
    const shape = this.store.structure.shapeOf(entity);
    return this.store.analytics.columnar ? { ...shape, key: [], indexes: [] } : shape;
  }

  private async alter(step: StructureStep, before: TableShape, after = before): Promise<void> {
    for (const text of this.store.structure.explain({ ...step, before, after })) {
      await this.transaction.raw(text, []);
    }
  }
}

export function hasColumns(live: TableShape, { columns }: EntityModel): boolean {
  return columns.every(({ name }) => live.columns.some((column) => column.name === name));
}

function notOurs({ name }: TableShape): SetupError {
  return new SetupError(
    `The mirror's database has a table "${name}" that the mirror did not make. It was left alone. ` +
      'Drop or rename it, or give the mirror a database of its own.',
  );
}
