import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { ColumnModel, EntityModel, Expression, Row } from '../../model/model';
import { sourcesOf, valueOf } from '../../query/derived';
import { memoized } from '../sql/dialect';
import { sqliteCodec, type SqliteCodec, type StoredColumn } from './codecs';
import type { SqliteDialect } from './dialect';
import type { Stored } from './values';

/** A column with what its codec was made from, as plain data. */
interface PlainColumn extends Omit<StoredColumn, 'sample'> {
  readonly column: ColumnModel;
  readonly sample: Stored | undefined;
}

/** Everything that a child process needs to compute a column. */
export interface DerivedColumn {
  readonly id: string;
  readonly result: PlainColumn;
  readonly sources: readonly PlainColumn[];
}

type Coded = readonly [ColumnModel, SqliteCodec];

/** SQLite calls back into Storeweave's own evaluator, so the two cannot disagree. */
const known = new LRUCache<string, { readonly result: Coded; readonly sources: readonly Coded[] }>({
  max: 10_000,
});
const CALL = /storeweave_derived\('(\w+)'/g;

let entityCount = 0;
const serialOf = memoized<EntityModel, number>(() => entityCount++);

export function derivedSql(
  dialect: SqliteDialect,
  column: ColumnModel,
  sqlOf: (stored: ColumnModel) => string,
): string {
  const sources = [...new Set(sourcesOf(column))];
  const id = createHash('sha256')
    .update(`${serialOf(column.entity)} ${column.property}`)
    .digest('hex')
    .slice(0, 24);
  const coded = (one: ColumnModel): Coded => [one, dialect.codec(one)];
  known.set(id, { result: coded(column), sources: sources.map(coded) });
  return `storeweave_derived(${[`'${id}'`, ...sources.map(sqlOf)].join(', ')})`;
}

export function derivedValue(id: string, ...raw: (Stored | null)[]): unknown {
  const found = known.get(id);
  if (!found) throw new Error('A computed column was forgotten while its statement ran.');
  const row: Row = {};
  found.sources.forEach(([{ property }, { decode }], index) => {
    const value = raw[index] ?? null;
    row[property] = value !== null && decode ? decode(value as never) : value;
  });
  const [column, codec] = found.result;
  const value = valueOf(column, row);
  return value === null ? null : codec.encode(value);
}

/** The computed columns that a generated statement uses. */
export function derivedColumnsIn(text: string): DerivedColumn[] {
  const plain = ([column, { stored }]: Coded): PlainColumn => ({
    ...stored,
    column: plainModel(column),
  });
  return [...new Set(Array.from(text.matchAll(CALL), ([, id = '']) => id))].flatMap((id) => {
    const found = known.get(id);
    return found ? [{ id, result: plain(found.result), sources: found.sources.map(plain) }] : [];
  });
}

/** Makes a column of the parent process known in a child. */
export function registerDerived({ id, result, sources }: DerivedColumn): void {
  const coded = ({ column, sample, ...stored }: PlainColumn): Coded => [
    column,
    sqliteCodec(column, { ...stored, sample: () => sample }),
  ];
  known.set(id, { result: coded(result), sources: sources.map(coded) });
}

/**
 * Copies only the parts of a model that values depend on. The rest holds functions and classes,
 * which cannot be sent to a child process.
 */
function plainModel({
  entity,
  property,
  type,
  array,
  precision,
  scale,
  values,
  derived,
}: ColumnModel): ColumnModel {
  const expression = derived && plainExpression(derived);
  return {
    entity: { name: entity.name },
    property,
    type,
    array,
    precision,
    scale,
    values,
    derived: expression,
  } as ColumnModel;
}

function plainExpression(expression: Expression): Expression {
  if (expression.kind === 'number') return expression;
  if (expression.kind !== 'arithmetic') {
    return { ...expression, column: plainModel(expression.column) };
  }
  return {
    ...expression,
    left: plainExpression(expression.left),
    right: plainExpression(expression.right),
  };
}
