import type { IndexDescriptionInfo } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { sortedJson } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import type { UniqueIndex } from '../record-writer';
import { pathOf } from './document';

interface IndexPart {
  readonly column: ColumnModel;
  /** The rest of the path, inside a `json` column. */
  readonly members: readonly string[];
}

/** Describes a native unique index for the commit protocol. Its entries omit unmapped fields. */
export function uniqueIndexOf(entity: EntityModel, index: IndexDescriptionInfo): UniqueIndex {
  const paths = Object.keys(index.key);
  const parts = paths.flatMap((path) => partOf(entity, path) ?? []);
  const columns = [...new Set(parts.map(({ column }) => column))];
  const isCollated = index.collation !== undefined && index.collation.locale !== 'simple';
  const isExact = !isCollated && parts.length === paths.length && columns.every(isScalar);
  const isDeclared =
    isExact && entity.uniques.some((list) => list.every((column) => columns.includes(column)));
  const skipsNulls = index.sparse === true || index.partialFilterExpression !== undefined;

  const entriesOf = (row: Row): string[] => {
    let entries: unknown[][] = [[]];
    for (const { column, members } of parts) {
      const values = valuesAt(toJsonValue(column, row[column.property] ?? null), members);
      entries = entries.flatMap((entry) => values.map((value) => [...entry, value]));
    }
    // A declared unique value is already locked by its own claim, unless a part of it is null.
    const unclaimed = entries.filter((entry) => !isDeclared || entry.includes(null));
    const indexed = unclaimed.filter(
      (entry) => !skipsNulls || entry.some((value) => value !== null),
    );
    return indexed.map((entry) => sortedJson(isCollated ? entry.map(fold) : entry));
  };
  const filterColumns = fieldsIn(index.partialFilterExpression).flatMap(
    (path) => partOf(entity, path)?.column ?? [],
  );
  return { name: index.name ?? paths.join(), columns: [...columns, ...filterColumns], entriesOf };
}

const isScalar = (column: ColumnModel): boolean => !column.array && typeOf(column).canBeKey;

function partOf(entity: EntityModel, path: string): IndexPart | undefined {
  const column = entity.columns.find((each) => `${path}.`.startsWith(`${pathOf(each)}.`));
  return column && { column, members: path.slice(pathOf(column).length).split('.').slice(1) };
}

/** An index has an entry for each item of an array that its path meets. */
function valuesAt(value: unknown, members: readonly string[]): unknown[] {
  if (Array.isArray(value)) {
    return value.length === 0 ? [null] : value.flatMap((item) => valuesAt(item, members));
  }
  const [member, ...rest] = members;
  if (member === undefined) return [value];
  const hasMember = typeof value === 'object' && value !== null && Object.hasOwn(value, member);
  return hasMember ? valuesAt((value as Row)[member], rest) : [null];
}

function fieldsIn(filter: object = {}): string[] {
  return Object.entries(filter).flatMap(([key, value]) =>
    key.startsWith('$') && Array.isArray(value) ? (value as object[]).flatMap(fieldsIn) : [key],
  );
}

/** Drops what collations commonly ignore: case, accents, punctuation and leading zeros. */
function fold(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return value
    .normalize('NFKD')
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]|(?<!\d)0+/gu, '');
}
