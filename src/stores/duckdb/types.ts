import type { ColumnType } from '../../model/model';
import { withoutUndefined } from '../plain-shape';
import { factsOf, hasPlainDefault, type TypeFacts } from '../sql/column-notes';
import { doubleQuoted } from '../sql/dialect';
import { digitsOf } from '../sql/exact-terms';
import type { ColumnShape, TableName } from '../structure';

export const MOST_DIGITS = 38;

const OWN_TYPES: Readonly<Record<ColumnType, string>> = {
  ...{ string: 'VARCHAR', enum: 'VARCHAR', boolean: 'BOOLEAN', int: 'INTEGER', float: 'DOUBLE', bigint: 'BIGINT' },
  ...{ decimal: 'DECIMAL', uuid: 'UUID', timestamp: 'TIMESTAMP', date: 'DATE', time: 'TIME', json: 'JSON' },
  bytes: 'BLOB',
};

const MEANINGS: readonly [RegExp, ColumnType][] = [
  [/^(U?TINYINT|U?SMALLINT|INTEGER)$/, 'int'],
  [/^(UINTEGER|U?BIGINT)$/, 'bigint'],
  [/^(FLOAT|DOUBLE)$/, 'float'],
  [/^(DECIMAL\(\d+,\d+\)|U?HUGEINT)$/, 'decimal'],
  [/^TIMESTAMP/, 'timestamp'],
  [/^ENUM\(/, 'enum'],
  ...(['string', 'boolean', 'uuid', 'date', 'time', 'json', 'bytes'] as const).map((type): [RegExp, ColumnType] => [
    new RegExp(`^${OWN_TYPES[type]}$`),
    type,
  ]),
];

const ALIASES = new Map(
  Object.entries({
    ...{ TEXT: 'VARCHAR', INT: 'INTEGER', REAL: 'FLOAT', BOOL: 'BOOLEAN', NUMERIC: 'DECIMAL', DATETIME: 'TIMESTAMP' },
    TIMESTAMPTZ: 'TIMESTAMP WITH TIME ZONE',
  }),
);

export function ownType(facts: TypeFacts): string {
  const { whole, scale } = digitsOf(facts);
  const item = facts.type === 'decimal' ? `DECIMAL(${whole + scale},${scale})` : OWN_TYPES[facts.type];
  // Casts to a list of JSON follow rules of their own.
  return facts.array ? `${facts.type === 'json' ? 'VARCHAR' : item}[]` : item;
}

export function declaredType(column: ColumnShape): string {
  return column.nativeType ?? ownType(column);
}

/** What a type says by itself. */
export function evidentFacts(declared: string): TypeFacts | undefined {
  const item = declared.replace(/\[\]$/, '');
  const type = item.endsWith(']') ? undefined : MEANINGS.find(([pattern]) => pattern.test(item))?.[1];
  if (!type) return undefined;
  const facts = { type, array: item !== declared || undefined };
  if (type === 'timestamp') return factsOf({ ...facts, precision: /_M?S$/.test(item) ? undefined : 6 });
  if (type === 'enum') {
    const values = [...item.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = '']) => text.replaceAll("''", "'"));
    return factsOf({ ...facts, values });
  }
  if (type !== 'decimal') return factsOf(facts);
  const [precision = MOST_DIGITS, scale = 0] = item.match(/\d+/g)?.map(Number) ?? [];
  return factsOf({ ...facts, precision, scale });
}

/** A column as `inspect` will see it. */
export function normalColumn(column: ColumnShape): ColumnShape {
  const nativeType = column.nativeType?.includes("'")
    ? column.nativeType
    : column.nativeType
        ?.toUpperCase()
        .replace(/\s*([(,])\s*/g, '$1')
        .replace(/^\w+/, (word) => ALIASES.get(word) ?? word);
  return withoutUndefined({
    ...column,
    default: hasPlainDefault(column) ? (column.default ?? undefined) : undefined,
    nativeType: nativeType === ownType(column) ? undefined : nativeType,
  });
}

export function qualified({ name, schema }: TableName): string {
  return schema === undefined ? doubleQuoted(name) : `${doubleQuoted(schema)}.${doubleQuoted(name)}`;
}
