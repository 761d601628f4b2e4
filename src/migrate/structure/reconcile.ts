import { sortedJson } from '../../model/values/compare';
import { withoutUndefined } from '../../stores/plain-shape';
import type { Store } from '../../stores/store';
import type { ColumnShape, TableShape } from '../../stores/structure';
import { hasClustering, sameKeyColumns } from './key-order';
import { builtIndex, entityOf } from './store-shape';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import { columnOf, sameReference } from './table';
import type { Column, DatabaseOf, Index, Reference, Table, TableAddress } from './table';

export const COLUMN_FACTS = [
  'array',
  'nullable',
  'precision',
  'scale',
  'maxLength',
  'values',
  'generated',
  'default',
  'nativeType',
  'description',
] as const;
export type ColumnFact = (typeof COLUMN_FACTS)[number];

/** If an entity does not declare one of these facts, the database's value is not a difference. */
const OPTIONAL_FACTS: readonly ColumnFact[] = ['generated', 'default', 'nativeType', 'description'];

/** The sources of information about one table, which `reconcile` merges. */
export interface Evidence {
  readonly address: TableAddress;
  readonly store: Store;
  readonly inspected: TableShape;
  /** What Storeweave recorded when it last changed the table. */
  readonly recorded?: Table;
  /** What the entity declares, for facts that are neither inspected nor recorded. */
  readonly assumed?: Table;
  /** Former column names to look for in a sampled table, although `assumed` lacks them. */
  readonly oldNames?: readonly string[];
  readonly databaseOf: DatabaseOf;
  buildsReference(reference: Reference): boolean;
}

export function sameFact(fact: ColumnFact, left: unknown, right: unknown): boolean {
  const plain = (value: unknown): string =>
    sortedJson((value === false && fact !== 'default' ? null : value) ?? null);
  return plain(left) === plain(right);
}

/** Merges all that is known of a table. What the database reports wins over what was recorded. */
export function reconcile(evidence: Evidence): Table {
  const { address, inspected, recorded, assumed, store } = evidence;
  const expected = recorded ?? assumed;
  const columns = knownColumns(evidence);
  const keyAgrees = expected && sameNames(keyNames(expected), keyNames(inspected));
  // A document store keeps a single key under a name of its own, so a sample cannot tell what the
  // entity calls it.
  const key = expected && (keyAgrees || inspected.sampled) ? expected.key : inspected.key;
  const isReordered =
    recorded &&
    key !== recorded.key &&
    store.structure.keyOrder !== 'identity' &&
    sameKeyColumns(recorded, inspected) &&
    !hasClustering(recorded);
  const keepsTtl = expected !== undefined && expected.ttl === undefined;
  const table: Table = withoutUndefined({
    ...address,
    entity: recorded?.entity,
    unused: recorded?.unused,
    move: recorded?.move,
    description:
      expected?.description === undefined
        ? undefined
        : (inspected.description ?? expected.description),
    keptDescription: expected?.description === undefined ? inspected.description : undefined,
    ttl: keepsTtl
      ? undefined
      : (inspected.ttl ??
        (recorded ?? (store.writer.style === 'records' ? undefined : assumed))?.ttl),
    keptTtl: keepsTtl ? inspected.ttl : undefined,
    columns,
    key: isReordered ? recorded.key : key,
    storedKey: isReordered ? key : undefined,
    indexes: [],
    references: [],
  });
  return {
    ...table,
    indexes: knownIndexes(table, evidence),
    references: knownReferences(table, evidence),
  };
}

function knownColumns({ inspected, recorded, assumed, oldNames = [], store }: Evidence): Column[] {
  const expected = recorded ?? assumed;
  if (inspected.sampled && expected) {
    const seen =
      recorded?.columns ??
      expected.columns.filter(
        ({ name }) => columnOf(inspected, name) ?? keyNames(expected).includes(name),
      );
    const renamed = inspected.columns.filter(
      ({ name }) => oldNames.includes(name) && !columnOf(expected, name),
    );
    return [...seen, ...renamed.map((column) => foreignColumn(column, store))];
  }
  const sources = [recorded, assumed].flatMap((table) =>
    table ? [{ table, built: store.structure.shapeOf(entityOf({ ...table, indexes: [] })) }] : [],
  );
  return inspected.columns.flatMap((found) => {
    const source = sources.find(({ table }) => columnOf(table, found.name));
    // A generated column holds nothing to copy or restore.
    if (!source) return found.computedDefault === 'always' ? [] : foreignColumn(found, store);
    const built = columnOf(source.built, found.name) as ColumnShape;
    // A record store that has not adopted the table allows null everywhere, whatever the rows hold.
    const reportedShape =
      inspected.needsAdoption && store.writer.style === 'records'
        ? { ...found, nullable: undefined }
        : found;
    const claimed = columnOf(source.table, found.name) as Column;
    const column = knownColumn(reportedShape, claimed, built, store);
    const differs = COLUMN_FACTS.some((fact) => !sameFact(fact, column[fact], claimed[fact]));
    return differs && !recorded ? { ...column, inherited: true } : column;
  });
}

/**
 * Describes an unmapped column. It is nullable by default, since a schemaless store cannot require
 * it.
 */
export function foreignColumn(found: ColumnShape, { kind }: Pick<Store, 'kind'>): Column {
  const { computedDefault, nativeType, nullable = true, ...facts } = found;
  return withoutUndefined({
    ...facts,
    nullable: nullable || undefined,
    nativeType: nativeType === undefined ? undefined : { [kind]: nativeType },
    kept: computedDefault && { computedDefault },
    foreign: true,
  });
}

function knownColumn(
  found: ColumnShape,
  expected: Column,
  built: ColumnShape,
  store: Store,
): Column {
  const reported = foreignColumn(
    { ...found, nullable: found.nullable ?? expected.nullable ?? false },
    store,
  );
  if (found.type !== built.type || !sameFact('array', found.array, built.array)) {
    return { ...reported, foreign: undefined };
  }
  const column: Record<string, unknown> = { ...expected };
  const kept: Record<string, unknown> = { ...reported.kept };
  for (const fact of COLUMN_FACTS) {
    if (found[fact] === undefined || sameFact(fact, found[fact], built[fact])) continue;
    // A timestamp may keep more digits than its entity asks for, but not fewer.
    const isFiner =
      fact === 'precision' && found.type === 'timestamp' && (found.precision ?? 3) > 3;
    const optional = OPTIONAL_FACTS.includes(fact) || isFiner;
    if (optional && built[fact] === undefined) kept[fact] = found[fact];
    else column[fact] = reported[fact];
  }
  return withoutUndefined({
    ...column,
    kept: Object.keys(kept).length > 0 ? kept : undefined,
  }) as unknown as Column;
}

function knownIndexes(table: Table, { inspected, recorded, assumed, store }: Evidence): Index[] {
  const fits = ({ columns }: Index): boolean => columns.every((name) => columnOf(table, name));
  const unclaimed = new Set(inspected.indexes.filter(fits));
  const known: Index[] = [];
  for (const index of [...(recorded?.indexes ?? []), ...(assumed?.indexes ?? [])].filter(fits)) {
    if (known.some((other) => sameIndex(other, index))) continue;
    const built = builtIndex(table, index, store);
    const found = [...unclaimed].find((other) => sameIndex(other, built ?? index));
    const isRecorded = recorded?.indexes.includes(index) ?? false;
    // Where the store cannot report uniqueness, the rows are known to be unique only if the index
    // was recorded.
    if ((built && !found) || (index.unique && !found?.unique && !isRecorded)) continue;
    if (found) unclaimed.delete(found);
    known.push(withoutUndefined({ ...index, name: found?.name }));
  }
  return [...known, ...[...unclaimed].map((index) => ({ ...index, foreign: true }))];
}

function knownReferences(table: Table, evidence: Evidence): Reference[] {
  const { inspected, recorded, assumed, databaseOf } = evidence;
  const expected = [...(recorded?.references ?? []), ...(assumed?.references ?? [])];
  const fits = ({ columns }: Pick<Reference, 'columns'>): boolean =>
    columns.every((name) => columnOf(table, name));
  const native = inspected.references.filter(fits).map((found): Reference => {
    const reference = { ...found, store: table.store, native: true };
    // One side may leave out the default schema.
    const agrees = (other: Reference): boolean =>
      sameReference(
        other,
        { ...reference, schema: other.schema && (found.schema ?? other.schema) },
        databaseOf,
      );
    const own =
      expected.find((other) => sameReference(other, reference, databaseOf)) ??
      expected.find(agrees);
    return own ? { ...reference, ...own } : { ...reference, foreign: true };
  });
  const checkedByUs = (recorded?.references ?? []).filter(
    (reference) =>
      fits(reference) &&
      !evidence.buildsReference(reference) &&
      !native.some((other) => sameReference(other, reference, databaseOf)),
  );
  return [...native, ...checkedByUs];
}
