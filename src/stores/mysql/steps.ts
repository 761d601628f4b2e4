import { sameIndex } from '../shape-names';
import {
  actionsOf,
  cannotApply,
  columnOf,
  fillOf,
  MISFITS,
  sameReference,
  staysAlike,
} from '../sql/shapes';
import type { ColumnShape, StructureChange, TableShape } from '../structure';
import { MYSQL_TYPES } from './column-types';
import {
  columnDefinition,
  createSchema,
  createTable,
  defaultClause,
  indexDefinition,
  indexName,
  valueLiteral,
} from './ddl';
import type { LiveTable } from './inspect';
import { literal, qualified, quote, quoteAll } from './literals';
import { declaredType, shortenedIn } from './types';

/** A statement, or a search for rows that the next ones would damage. */
export type Step = string | { readonly search: string; readonly problem: string };

type ColumnChange = Extract<StructureChange, { kind: 'addColumn' | 'alterColumn' }>;

export function stepsOf(change: StructureChange, live: LiveTable, collation: string): Step[] {
  const { after } = change;
  const table = qualified(change.before);
  const alter = (...actions: string[]): string[] =>
    actions.length > 0 ? [`ALTER TABLE ${table} ${actions.join(', ')}`] : [];
  switch (change.kind) {
    case 'createTable':
      return createTable(after, collation);
    case 'dropTable':
      return [`DROP TABLE ${table}`];
    case 'adoptTable':
      return [];
    case 'alterTable':
      return live.shape.description === after.description
        ? []
        : alter(`COMMENT ${literal(after.description ?? '')}`);
    case 'renameTable':
      return [...createSchema(after), `RENAME TABLE ${table} TO ${qualified(after)}`];
    case 'addColumn':
      return addColumn(change, live, collation);
    case 'alterColumn':
      return alterColumn(change, withoutOwnDefault(change, live), collation);
    case 'dropColumn': {
      // MySQL would otherwise keep these indexes over their remaining columns.
      const indexes = live.shape.indexes.filter(({ columns }) => columns.includes(change.column));
      const drops = indexes.map((index) => `DROP INDEX ${quote(index.name ?? indexName(index))}`);
      return alter(...drops, `DROP COLUMN ${quote(change.column)}`);
    }
    case 'renameColumn': {
      // Storeweave's indexes are named after their columns, so they are renamed to free the old
      // names.
      const renames = live.shape.indexes
        .filter((index) => index.name === indexName(index) && index.columns.includes(change.from))
        .map((index) => {
          const columns = index.columns.map((name) =>
            name === change.from ? change.column : name,
          );
          return `RENAME INDEX ${quote(indexName(index))} TO ${quote(indexName({ ...index, columns }))}`;
        });
      return alter(`RENAME COLUMN ${quote(change.from)} TO ${quote(change.column)}`, ...renames);
    }
    case 'addIndex': {
      const shape = { ...live.shape, indexes: [...live.shape.indexes, change.index] };
      return alter(
        ...dependentChanges(live, shape, collation),
        `ADD ${indexDefinition(shape, change.index)}`,
      );
    }
    case 'dropIndex': {
      const dropped = live.shape.indexes.filter((index) => sameIndex(index, change.index));
      const shape = {
        ...live.shape,
        indexes: live.shape.indexes.filter((index) => !dropped.includes(index)),
      };
      const drops = dropped.map((index) => `DROP INDEX ${quote(index.name ?? indexName(index))}`);
      return alter(...drops, ...dependentChanges(live, shape, collation));
    }
    case 'addReference': {
      const { columns, table: name, schema, targetColumns, name: constraint } = change.reference;
      const target = `${qualified({ name, schema })} (${quoteAll(targetColumns)})${actionsOf(change.reference)}`;
      const named = constraint === undefined ? '' : `CONSTRAINT ${quote(constraint)} `;
      return alter(`ADD ${named}FOREIGN KEY (${quoteAll(columns)}) REFERENCES ${target}`);
    }
    case 'dropReference': {
      const found = live.shape.references.filter((reference) =>
        sameReference(reference, change.reference),
      );
      return alter(
        ...found.map(({ name, columns }) => `DROP FOREIGN KEY ${quote(name ?? columns.join('_'))}`),
      );
    }
  }
}

/**
 * Redefines a column, repeating the parts that its shape omits, because `MODIFY` drops anything
 * that is not restated.
 */
function modify(
  column: ColumnShape,
  table: TableShape,
  live: LiveTable,
  collation: string,
): string {
  const record = live.records.get(column.name);
  const was = live.shape.columns.find(({ name }) => name === column.name);
  const keeps = was !== undefined && staysAlike(was, column);
  const extras = {
    ...record,
    collation: (keeps ? record?.collation : undefined) ?? collation,
    fallback: keeps && column.default === undefined ? record?.fallback : undefined,
    onUpdate: keeps ? record?.onUpdate : undefined,
  };
  return `MODIFY ${columnDefinition(column, table, extras)}`;
}

/**
 * Returns the other changes that `shape` needs: text columns whose length limit in a unique index
 * changes, and the other indexes over those columns.
 */
function dependentChanges(
  live: LiveTable,
  shape: TableShape,
  collation: string,
  changed?: string,
): string[] {
  const columns = shape.columns.filter(
    (column) =>
      column.name === changed ||
      declaredType(column, shape) !== declaredType(columnOf(live.shape, column.name), live.shape),
  );
  const prefixes = (table: TableShape, names: readonly string[]): string =>
    JSON.stringify([...shortenedIn(table, names, (column) => declaredType(column, table))]);
  const indexes = live.shape.indexes.filter(
    (index) =>
      !index.unique &&
      shape.indexes.includes(index) &&
      prefixes(shape, index.columns) !== prefixes(live.shape, index.columns),
  );
  return [
    ...columns.map((column) => modify(column, shape, live, collation)),
    ...indexes.flatMap((index) => {
      const name = index.name ?? indexName(index);
      return [`DROP INDEX ${quote(name)}`, `ADD ${indexDefinition(shape, index, name)}`];
    }),
  ];
}

/**
 * Existing rows get the default that the column is added with. So it is added with the fill value,
 * and a second statement sets its real default.
 */
function addColumn(change: ColumnChange, live: LiveTable, collation: string): Step[] {
  const column = columnOf(change.after, change.column);
  const fill = fillOf(change);
  const table = qualified(change.before);
  const own = columnDefinition(column, change.after, { collation });
  const fallback = fill === null ? undefined : defaultClause(column, change.after, fill);
  const first = columnDefinition(column, change.after, { collation, fallback });
  const finish = first === own ? [] : [`ALTER TABLE ${table} MODIFY ${own}`];
  if (live.shape.columns.some(({ name }) => name === column.name)) return finish;
  // MySQL would fill existing rows with zeros and empty strings.
  const check = fill === null && !column.nullable ? [misfit(table, 'TRUE', MISFITS.nulls)] : [];
  return [...check, `ALTER TABLE ${table} ADD COLUMN ${first}`, ...finish];
}

/**
 * Forgets a live default that came from the entity, so that the change can replace or remove it.
 */
function withoutOwnDefault({ before, column }: ColumnChange, live: LiveTable): LiveTable {
  const record = live.records.get(column);
  if (!record || columnOf(before, column).default === undefined) return live;
  return {
    ...live,
    records: new Map(live.records).set(column, { ...record, fallback: undefined }),
  };
}

function alterColumn(change: ColumnChange, live: LiveTable, collation: string): Step[] {
  const from = columnOf(live.shape, change.column);
  const to = columnOf(change.after, change.column);
  const fill = fillOf(change);
  const converts = from.array
    ? [from, to].every(({ type }) => type === 'string' || type === 'enum')
    : MYSQL_TYPES[from.type].convertsTo.includes(to.type);
  if (
    !from.array !== !to.array ||
    (from.type !== to.type && !converts) ||
    from.computedDefault === 'always'
  ) {
    throw cannotApply(
      change,
      'MySQL cannot convert it in place. Add a new column, and copy the values in a migration',
    );
  }
  const table = qualified(change.before);
  const name = quote(to.name);
  const redefine = (column: ColumnShape): string => {
    const shape = {
      ...live.shape,
      columns: live.shape.columns.map((old) => (old === from ? column : old)),
    };
    return `ALTER TABLE ${table} ${dependentChanges(live, shape, collation, column.name).join(', ')}`;
  };
  const damageTests = to.array ? [] : MYSQL_TYPES[to.type].damageTests(name, from, to);
  const steps: Step[] = damageTests.map((test) => misfit(table, test, MISFITS.values));
  if (fill === null && from.nullable && !to.nullable) {
    steps.push(misfit(table, `${name} IS NULL`, MISFITS.nulls));
  }
  if (fill === null || !from.nullable) return [...steps, redefine(to)];
  // A column with `ON UPDATE` keeps its value only if the update assigns it to itself.
  const stamps = [...live.records].filter(([other, { onUpdate }]) => onUpdate && other !== to.name);
  const sets = [
    `${name} = ${valueLiteral(to, fill)}`,
    ...stamps.map(([other]) => `${quote(other)} = ${quote(other)}`),
  ];
  const update = `UPDATE ${table} SET ${sets.join(', ')} WHERE ${name} IS NULL`;
  const finish = to.nullable
    ? []
    : [`ALTER TABLE ${table} ${modify(to, live.shape, live, collation)}`];
  return [...steps, redefine({ ...to, nullable: true }), update, ...finish];
}

function misfit(table: string, test: string, problem: string): Step {
  return { search: `SELECT TRUE AS misfit FROM ${table} WHERE ${test} LIMIT 1`, problem };
}
