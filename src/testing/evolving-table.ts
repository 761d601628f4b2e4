import assert from 'node:assert/strict';
import type { EntityModel, Row } from '../model/model';
import type { EntityOptions } from '../model/options';
import { systemEntity, type SystemColumn } from '../model/system-entity';
import type { IndexShape, StructureChange, StructureStep, TableShape } from '../stores/structure';
import { same, sameSet } from './assertions';
import { STORE_NAME } from './entities';
import type { Harness } from './harness';

type Options = EntityOptions & { name: string };
type Columns = Record<string, SystemColumn | undefined>;

/** Checks everything that `inspect` reports about a table against the shape that was asked for. */
export async function assertInspected(harness: Harness, wanted: TableShape): Promise<void> {
  const [found] = await harness.store.structure.inspect([wanted]);
  assert.ok(found, `${wanted.name} was not found`);
  const indexes = (shape: TableShape): IndexShape[] =>
    shape.indexes.map(({ columns, unique }) => ({ columns, unique }));
  const references = (shape: TableShape): unknown[] =>
    shape.references.map((to) => [to.columns, to.table, to.targetColumns]);
  same(
    [found.name, found.needsAdoption ?? false, found.ttl ?? wanted.ttl],
    [wanted.name, false, wanted.ttl],
  );
  same(
    found.key.map(({ column }) => column),
    wanted.key.map(({ column }) => column),
    `the key of ${wanted.name}`,
  );
  sameSet(indexes(found), indexes(wanted), `the indexes of ${wanted.name}`);
  sameSet(references(found), references(wanted), `the references of ${wanted.name}`);
  if (found.sampled) return;
  sameSet(
    found.columns.map(({ name }) => name),
    wanted.columns.map(({ name }) => name),
    `the columns of ${wanted.name}`,
  );
  for (const column of found.columns) {
    const expected: Row = { ...wanted.columns.find(({ name }) => name === column.name) };
    for (const [fact, value] of Object.entries(column)) {
      if (value === undefined || fact === 'computedDefault') continue;
      same(
        value,
        expected[fact] ?? (value === false ? false : undefined),
        `${fact} of ${wanted.name}.${column.name}`,
      );
    }
  }
}

/** A table outside the model, taken through structure steps. */
export class EvolvingTable {
  constructor(
    private readonly harness: Harness,
    private options: Options,
    private columns: Columns,
  ) {}

  get entity(): EntityModel {
    return entityOf(this.options, this.columns);
  }

  get shape(): TableShape {
    return this.harness.store.structure.shapeOf(this.entity);
  }

  /**
   * Applies a step twice, since steps must be idempotent. `columns` and `options` describe its
   * changes, and an undefined column is removed.
   */
  async step(
    step: StructureStep,
    columns: Columns = {},
    options: Partial<Options> = {},
  ): Promise<void> {
    const change = this.change(step, columns, options);
    await this.apply(change);
    this.adopt(columns, options);
    if (step.kind !== 'dropTable') await assertInspected(this.harness, change.after);
  }

  /** Adds and drops whichever indexes the store wants for the new options. */
  async reindex(options: Partial<Options>): Promise<void> {
    let before = this.shape;
    this.adopt({}, options);
    const wanted = this.shape;
    const lacking = (shape: TableShape, other: TableShape): IndexShape[] =>
      other.indexes.filter(
        (index) => !shape.indexes.some((own) => JSON.stringify(own) === JSON.stringify(index)),
      );
    for (const index of lacking(wanted, before)) {
      const after = { ...before, indexes: before.indexes.filter((own) => own !== index) };
      await this.apply({ kind: 'dropIndex', index, before, after });
      before = after;
    }
    for (const index of lacking(before, wanted)) {
      const after = { ...before, indexes: [...before.indexes, index] };
      await this.apply({ kind: 'addIndex', index, before, after });
      before = after;
    }
    await assertInspected(this.harness, wanted);
  }

  change(step: StructureStep, columns: Columns, options: Partial<Options> = {}): StructureChange {
    const next = entityOf({ ...this.options, ...options }, { ...this.columns, ...columns });
    return { ...step, before: this.shape, after: this.harness.store.structure.shapeOf(next) };
  }

  private adopt(columns: Columns, options: Partial<Options>): void {
    this.columns = { ...this.columns, ...columns };
    this.options = { ...this.options, ...options };
  }

  private async apply(change: StructureChange): Promise<void> {
    const { structure } = this.harness.store;
    assert.ok(structure.explain(change).every((line) => line.length > 0));
    await structure.apply(change);
    await structure.apply(change);
  }
}

function entityOf(options: Options, columns: Columns): EntityModel {
  const present = Object.entries(columns).filter(
    (entry): entry is [string, SystemColumn] => entry[1] !== undefined,
  );
  return systemEntity({ ...options, store: STORE_NAME }, Object.fromEntries(present));
}
