import { lacksFill } from '../apply/apply-operation';
import { call, Code, comment } from '../literal';
import type { Operation } from '../structure/operation';
import type { Change } from '../structure/plan';
import { COLUMN_FACTS } from '../structure/reconcile';
import type { Column, Reference, Table, TableAddress } from '../structure/table';
import type { ColumnDefinition, TableDefinition } from './migration';

const INDENT = '  ';
const UNDEFINED = new Code('undefined');

/** The source of a migration file. */
export function printMigration(changes: readonly Change[]): string {
  const up = changes.flatMap(({ operation, loss }) =>
    [...(loss ? [`Loses or narrows data. ${loss}.`] : []), ...remarksOn(operation)]
      .map(remark)
      .concat(statementOf(operation)),
  );
  const down = [...changes]
    .reverse()
    .flatMap(({ undo }) => [...remarksOn(undo).map(remark), statementOf(undo)]);
  const body = (name: string, lines: readonly string[]): string =>
    [`export async function ${name}(db: Migration): Promise<void> {`, ...lines, '}\n'].join('\n');
  return [
    "import type { Migration } from 'storeweave';\n",
    body('up', up),
    body('down', down),
  ].join('\n');
}

const remark = (text: string): string => INDENT + comment(text);

export function remarksOn(operation: Operation): string[] {
  if (operation.kind === 'addColumn' && lacksFill(operation)) {
    return [
      `If the table has rows, give "${operation.column.name}" a value for them: { fill: ... }.`,
    ];
  }
  if (operation.kind !== 'moveTo') return [];
  return [
    `The old rows stay. To remove them, call ${tableOf(operation.table)}.drop() in a later migration.`,
  ];
}

function tableOf({ store, name, schema }: TableAddress): string {
  return call('db.table', [store, name, { schema }], '', -Infinity);
}

function statementOf(operation: Operation): string {
  return `${call(`await ${tableOf(operation.table)}.${operation.kind}`, argumentsOf(operation), INDENT)};`;
}

function argumentsOf(operation: Operation): unknown[] {
  switch (operation.kind) {
    case 'create':
      return [tableDefinition(operation.definition)];
    case 'drop':
      return [];
    case 'rename': {
      const { name, schema } = operation.to;
      return [
        name,
        schema === operation.table.schema ? undefined : { schema: schema ?? UNDEFINED },
      ];
    }
    case 'moveTo':
      return [operation.store];
    case 'alter':
      return [{ description: operation.description, ttl: operation.ttl }];
    case 'addColumn':
    case 'alterColumn': {
      const { kind, column, fill } = operation;
      const isImplied =
        kind === 'addColumn' && JSON.stringify(fill) === JSON.stringify(column.default);
      return [column.name, columnDefinition(column), { fill: isImplied ? undefined : fill }];
    }
    case 'renameColumn':
      return [operation.from, operation.to];
    case 'dropColumn':
      return [operation.name];
    case 'reorderKey':
      return [operation.columns];
    case 'addIndex':
    case 'dropIndex':
      return [operation.index.columns, { unique: operation.index.unique || undefined }];
    case 'addReference':
    case 'dropReference': {
      const { columns, store, schema, table, targetColumns } = operation.reference;
      const target = {
        store: store === operation.table.store ? undefined : store,
        schema,
        table,
        columns: targetColumns,
      };
      return [
        columns,
        operation.kind === 'addReference'
          ? { ...target, ...actionsIn(operation.reference) }
          : target,
      ];
    }
  }
}

/**
 * The actions with which an adopted foreign key is added again. The default, `restrict`, is left
 * out.
 */
function actionsIn({ onDelete, onUpdate }: Reference): object {
  return Object.fromEntries(
    Object.entries({ onDelete, onUpdate }).filter(([, action]) => action !== 'restrict'),
  );
}

function columnDefinition(column: Column): ColumnDefinition {
  const facts = COLUMN_FACTS.filter((fact) => column[fact] !== false || fact === 'default');
  return { type: column.type, ...Object.fromEntries(facts.map((fact) => [fact, column[fact]])) };
}

function tableDefinition({ description, ttl, columns, key, indexes }: Table): TableDefinition {
  const lists = (unique: boolean): (readonly string[])[] | undefined => {
    const found = indexes.filter((index) => index.unique === unique).map((index) => index.columns);
    return found.length > 0 ? found : undefined;
  };
  return {
    description,
    ttl,
    columns: Object.fromEntries(columns.map((column) => [column.name, columnDefinition(column)])),
    key: key.map((part) => (part.clustering ? part : part.column)),
    unique: lists(true),
    indexes: lists(false),
  };
}
