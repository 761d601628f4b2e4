import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import type { RelatedRows } from '../../session/access/past-rows';
import type { StoredLookup, StoredRelated } from './format';
import { partialDecoderFor, storedTable, storedValues } from './rows';

/**
 * All the rows of an entity that had these `values` in the columns `by`, before and after a unit of
 * work.
 */
export interface Lookup {
  readonly entity: EntityModel;
  readonly by: readonly ColumnModel[];
  readonly values: Row;
  readonly before: readonly Row[];
  readonly after: readonly Row[];
}

export interface RelatedVersions {
  readonly before: RelatedRows;
  readonly after: RelatedRows;
}

/** Identifies a lookup by its columns and by the result of `idOf` for their values. */
export function lookupId(by: readonly ColumnModel[], valuesId: string): string {
  return `${by[0]?.entity.name} ${by.map(({ property }) => property).join()} ${valuesId}`;
}

export function storedRelated(
  lookups: readonly Lookup[],
  columnsOf: (entity: EntityModel) => readonly ColumnModel[],
): StoredRelated {
  return [...groupBy(lookups, ({ entity }) => entity)].map(([entity, own]) => {
    const columns = columnsOf(entity);
    const stored = own.map(({ by, values, before, after }): StoredLookup => {
      const indexes = by.map((column) => columns.indexOf(column));
      const earlier = before.map((row) => storedValues(columns, row));
      const later = after.map((row) => storedValues(columns, row));
      const isSame = JSON.stringify(earlier) === JSON.stringify(later);
      return [indexes, storedValues(by, values), earlier, isSame ? null : later];
    });
    return { ...storedTable(entity, columns), lookups: stored };
  });
}

/**
 * Decodes stored related rows with the current model. A lookup that no longer matches is unknown.
 */
export function relatedVersions(
  stored: StoredRelated,
  entities: readonly EntityModel[],
): RelatedVersions {
  const lookups = new Map<string, Pick<Lookup, 'before' | 'after'>>();
  for (const table of stored) {
    const decoder = partialDecoderFor(table, entities);
    if (!decoder) continue;
    for (const [indexes, values, earlier, later] of table.lookups) {
      const by = indexes.flatMap((index) => decoder.columns[index] ?? []);
      if (by.length < indexes.length) continue;
      const row = decoder.decode(table.columns.map((_, index) => values[indexes.indexOf(index)]));
      const before = earlier.map(decoder.decode);
      lookups.set(lookupId(by, idOf(by, row)), {
        before,
        after: later?.map(decoder.decode) ?? before,
      });
    }
  }
  const at =
    (side: 'before' | 'after'): RelatedRows =>
    ({ from, to }, row) =>
      lookups.get(lookupId(to, idOf(from, row)))?.[side];
  return { before: at('before'), after: at('after') };
}
