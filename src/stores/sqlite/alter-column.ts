import { SetupError } from '../../errors/setup-error';
import { sameValue } from '../../model/values/compare';
import { refit } from '../records/refit';
import { doubleQuoted } from '../sql/dialect';
import { cannotApply, columnOf, fillOf, MISFITS, modelOf, staysAlike } from '../sql/shapes';
import type { ColumnShape, StructureChange, TableShape } from '../structure';
import type { Connection } from './connection';
import { codecOf, columnText, VALUES_CONSTRAINT } from './ddl';
import { rebuild, textOf } from './rebuild';
import type { Clause } from './table-text';
import { declaredType } from './types';
import type { Stored } from './values';

type ColumnChange = Extract<StructureChange, { kind: 'addColumn' | 'alterColumn' }>;

/**
 * Rebuilds the table with one column changed. The column keeps whatever the change does not
 * mention.
 */
export function alterColumn(connection: Connection, change: ColumnChange, live: TableShape): void {
  const [before, after, current] = [change.before, change.after, live].map((table) =>
    columnOf(table, change.column),
  ) as [ColumnShape, ColumnShape, ColumnShape];
  const text = textOf(connection, live.name);
  const wanted = columnText(after);
  const retyped =
    declaredType(before) !== declaredType(after) && declaredType(current) !== declaredType(after);
  const newDefault = JSON.stringify(before.default) !== JSON.stringify(after.default);
  const keepsExpression =
    current.default === undefined && after.default === undefined && staysAlike(before, after);
  const isReplaced = ({ kind, words }: Clause): boolean =>
    ((kind === 'NOT' || kind === 'NULL') && !current.nullable !== !after.nullable) ||
    words[1] === VALUES_CONSTRAINT ||
    (kind === 'DEFAULT' && (newDefault || (retyped && !keepsExpression)));
  const columns = text.columns.map((column) =>
    column.name !== after.name
      ? column
      : {
          ...column,
          type: retyped ? wanted.type : column.type,
          clauses: [
            ...column.clauses.filter((clause) => !isReplaced(clause)),
            ...wanted.clauses.filter(isReplaced),
          ],
        },
  );
  const convert = converter(
    change,
    retyped ? { ...current, ...typeOnly(before, current) } : after,
    after,
    retyped,
  );
  connection.driver.function('storeweave_refit', { safeIntegers: true }, convert);
  rebuild(
    connection,
    live.name,
    { ...text, columns },
    new Map([[after.name, `storeweave_refit(${doubleQuoted(after.name)})`]]),
  );
}

/** Takes the type from the entity, since a declared type may not say what the column holds. */
function typeOnly(before: ColumnShape, current: ColumnShape): Partial<ColumnShape> {
  return declaredType(before) === declaredType(current)
    ? { type: before.type, values: before.values }
    : {};
}

function converter(
  change: ColumnChange,
  from: ColumnShape,
  to: ColumnShape,
  retyped: boolean,
): (raw: unknown) => unknown {
  const source = codecOf(from);
  const target = codecOf(to);
  const oldModel = modelOf(from, 'sqlite');
  const newModel = modelOf(to, 'sqlite');
  const fill = fillOf(change);
  const mustCheck = retyped || to.values !== undefined;
  return (raw) => {
    if (raw === null) return fill === null ? null : target.encode(fill);
    if (!mustCheck) return raw;
    try {
      const old = source.decode ? source.decode(raw as never) : (raw as Stored);
      const value = refit(oldModel, newModel, old, fill);
      const lossless =
        from.type !== to.type || !from.array !== !to.array || sameValue(to, old, value);
      if (lossless) return retyped ? target.encode(value) : raw;
    } catch (error) {
      if (!(
        error instanceof SetupError ||
        error instanceof TypeError ||
        error instanceof SyntaxError
      )) {
        throw error;
      }
    }
    throw cannotApply(change, MISFITS.values);
  };
}
