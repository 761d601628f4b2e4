import type { EntityModel, ReferenceAction } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import { tryCoerce } from '../../model/values/coerce';
import { toJsonValue } from '../../model/values/json-form';
import { withoutUndefined } from '../plain-shape';
import { clockOf } from '../sql/clock-defaults';
import { usefulIndexes } from '../sql/shapes';
import type { ColumnShape, IndexShape, ReferenceShape, TableName, TableShape } from '../structure';
import { postgresCodec } from './codecs';
import type { ColumnRecord, ConstraintRecord, TableRecord } from './inspect-query';
import { parseArray } from './text-forms';
import { factsOf, ownType, parseType, printType } from './types';

const ACTIONS: Readonly<Record<string, ReferenceAction>> = {
  c: 'cascade',
  n: 'setNull',
  d: 'setDefault',
};
const CASTS = String.raw`(?:::[\w ."]+(?:\([\d,]+\))?[\w ]*(?:\[\])?)*`;
const CONSTANT = new RegExp(
  String.raw`^\(?(?:'((?:[^']|'')*)'|(-?[\d.]+|true|false))${CASTS}\)?${CASTS}$`,
  's',
);
/** The check that the store writes for an enum's values. */
const VALUES_CHECK = /^CHECK \(\(.+ (?:= ANY \(|<@ )'(\{(?:[^']|'')*\})'::text\[\]\)?\)\)$/s;

export function valuesOfCheck({
  kind,
  columns,
  definition,
}: ConstraintRecord): string[] | undefined {
  const list =
    kind === 'c' && columns?.length === 1 ? VALUES_CHECK.exec(definition)?.[1] : undefined;
  return list === undefined ? undefined : (parseArray(list.replaceAll("''", "'")) as string[]);
}

/**
 * `asked` is the name that the table was looked up by. Without it, and in references, the schema is
 * named only if an entity names it or it is not on the search path.
 */
export function shapeOfRecord(
  record: TableRecord,
  entities: readonly EntityModel[],
  asked?: TableName,
): TableShape {
  const schemaOf = (table: string, schema: string, visible: boolean): string | undefined =>
    !visible || entities.some((entity) => entity.table === table && entity.schema === schema)
      ? schema
      : undefined;
  const unmapped: string[] = [];
  const constraints = record.constraints ?? [];
  const key = (record.indexes?.find(({ primary }) => primary)?.columns ?? []) as string[];

  const columns = (record.columns ?? []).flatMap((column) => {
    const check = constraints.find(
      (candidate) => candidate.columns?.[0] === column.name && valuesOfCheck(candidate),
    );
    const shape = columnShape(column, key.includes(column.name), check && valuesOfCheck(check));
    if (!shape) {
      unmapped.push(
        `The column "${column.name}" has the type ${column.declared}, which has no counterpart.`,
      );
    }
    return shape ?? [];
  });
  const isMapped = (names: readonly (string | null)[]): boolean =>
    names.every((name) => columns.some((column) => column.name === name));

  const indexes = (record.indexes ?? []).flatMap(
    ({ name, columns: on, unique, primary, plain }): IndexShape[] => {
      if (primary) return [];
      if (plain && isMapped(on)) return [{ name, columns: on as string[], unique }];
      unmapped.push(`The index "${name}" is partial, not a B-tree, or not on plain columns.`);
      return [];
    },
  );
  const references = constraints.flatMap((constraint): ReferenceShape[] => {
    const { kind, name, table, targetColumns } = constraint;
    if (kind === 'c' || !isMapped(constraint.columns ?? [])) {
      if (!valuesOfCheck(constraint)) {
        unmapped.push(`The constraint "${name}" is left to the database.`);
      }
      return [];
    }
    const actions = {
      onDelete: ACTIONS[constraint.onDelete] ?? 'restrict',
      onUpdate: ACTIONS[constraint.onUpdate] ?? 'restrict',
    };
    const schema = schemaOf(table, constraint.schema, constraint.visible);
    return [
      withoutUndefined({
        name,
        columns: constraint.columns ?? [],
        table,
        schema,
        targetColumns,
        ...actions,
      }),
    ];
  });
  unmapped.push(
    ...(record.triggers ?? []).map((name) => `The trigger "${name}" is left to the database.`),
  );

  return withoutUndefined({
    name: record.name,
    schema: asked ? asked.schema : schemaOf(record.name, record.schema, record.visible),
    description: record.comment ?? undefined,
    columns,
    key: isMapped(key) ? key.map((column) => ({ column })) : [],
    indexes: usefulIndexes(indexes, key),
    references,
    view: !['r', 'p'].includes(record.kind) || undefined,
    unmapped: unmapped.length > 0 ? unmapped : undefined,
  });
}

function columnShape(
  record: ColumnRecord,
  isKey: boolean,
  checked: string[] | undefined,
): ColumnShape | undefined {
  const values = record.labels ?? checked;
  const parsed = parseType(record.base);
  const base = { ...parsed, base: record.baseName, array: record.array };
  const facts = values
    ? { type: 'enum' as const, array: record.array || undefined }
    : factsOf(base);
  if (!facts) return undefined;
  const declared = printType(parseType(record.declared));
  const fallback = record.computed ? undefined : (record.default ?? undefined);
  const isUuid =
    facts.type === 'uuid' && /gen_random_uuid|uuid_generate|uuidv\d/.test(fallback ?? '');
  const isCounter =
    numberKindOf(facts) === 'integer' &&
    (record.identity || fallback?.startsWith('nextval(') === true);
  const shape: ColumnShape = withoutUndefined({
    name: record.name,
    ...facts,
    nullable: !record.notNull,
    values,
    generated: (isKey && (isUuid || isCounter)) || undefined,
    nativeType: declared === ownType(facts) ? undefined : declared,
    description: record.comment ?? undefined,
  });
  if (shape.generated) return shape;
  if (record.computed) return { ...shape, computedDefault: 'always' };
  if (isUuid || isCounter) return { ...shape, computedDefault: isUuid ? 'uuid' : 'other' };
  return fallback === undefined || fallback.startsWith('NULL::')
    ? shape
    : { ...shape, ...defaultOf(shape, record.baseName, fallback) };
}

function defaultOf(column: ColumnShape, base: string, sql: string): Partial<ColumnShape> {
  const clock = clockOf(column.type, sql);
  if (clock) return { computedDefault: clock };
  if (/^ARRAY\[\]::/.test(sql)) return { default: [] };
  const [, quoted, bare] = CONSTANT.exec(sql) ?? [];
  const text =
    quoted?.replaceAll("''", "'") ?? (column.type === 'boolean' ? bare?.charAt(0) : bare);
  if (text === undefined || base === 'money' || text.includes('infinity')) {
    return { computedDefault: 'other' };
  }
  const { decode } = postgresCodec(column, { base });
  const value = tryCoerce(column, decode ? decode(text as never) : text);
  return value === undefined
    ? { computedDefault: 'other' }
    : { default: toJsonValue(column, value) };
}
