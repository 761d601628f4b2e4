import { namedClass } from '../model/build/named-class';
import { defineEntity } from '../model/define-entity';
import type { ColumnType, EntityClass } from '../model/model';
import { typeOf } from '../model/types/registry';

export const STORE_NAME = 'tested';
export const LEASE_TTL_SECONDS = 3;

const MOODS = ['sad', 'glad', 'mad'];

/** A column of each type, by the name it has in `Sample` and `Mixed`. */
export const TYPED_COLUMNS = {
  text: { type: 'string' },
  flag: { type: 'boolean' },
  count: { type: 'int' },
  ratio: { type: 'float' },
  big: { type: 'bigint' },
  amount: { type: 'decimal', precision: 34, scale: 4 },
  open: { type: 'decimal' },
  uuid: { type: 'uuid' },
  moment: { type: 'timestamp' },
  day: { type: 'date' },
  clock: { type: 'time' },
  data: { type: 'json' },
  blob: { type: 'bytes' },
  mood: { type: 'enum', values: MOODS },
} satisfies Record<string, { type: ColumnType; [option: string]: unknown }>;

type SampledType = (typeof TYPED_COLUMNS)[keyof typeof TYPED_COLUMNS]['type'];
type None<Missing extends never> = Missing;

/** Stops the build when a column type has no sample above. */
export type UnsampledType = None<Exclude<ColumnType, SampledType>>;

/**
 * The types that the cases about filters, order and writes rely on. The others, and any new one,
 * may be left out.
 */
const NEEDED_TYPES: readonly ColumnType[] = [
  'string',
  'boolean',
  'int',
  'float',
  'bigint',
  'decimal',
  'uuid',
  'timestamp',
  'json',
];

/** The type of the sample column that a start-up error names, if the suite can do without it. */
export function optionalTypeIn(message: string): ColumnType | undefined {
  const name = /\b(?:Sample|Mixed)\.(\w+?)(?:List|Indexed)?\b/.exec(message)?.[1];
  const type = Object.entries(TYPED_COLUMNS).find(([each]) => each === name)?.[1].type;
  return type && !NEEDED_TYPES.includes(type) ? type : undefined;
}

/** The columns that can be keys or be indexed, with the short lengths that some databases need. */
export const INDEXABLE_COLUMNS = Object.fromEntries(
  Object.entries(TYPED_COLUMNS)
    .filter(([name, column]) => name !== 'open' && typeOf(column).canBeKey)
    .map(([name, column]) => {
      const hasLength = typeOf(column).size === 'maxLength';
      return [
        name,
        hasLength ? { ...column, maxLength: column.type === 'string' ? 60 : 16 } : column,
      ];
    }),
);

const NAMES = [
  'Sample',
  'Mixed',
  'Word',
  'Event',
  'Author',
  'Book',
  'Account',
  'Entry',
  'Ticket',
  'Lease',
] as const;
export type EntityName = (typeof NAMES)[number];

/** All cases share a few tables, since some databases create tables slowly. */
export function conformanceEntities(leftOut: readonly ColumnType[] = []): EntityClass[] {
  const held = (columns: Record<string, { type: string }>): [string, { type: string }][] =>
    Object.entries(columns).filter(([, { type }]) => !leftOut.includes(type as ColumnType));
  const classes = new Map(NAMES.map((name) => [name, namedClass(name)]));
  const relation = (kind: string, name: EntityName, by: string): object => ({
    kind,
    by,
    target: () => classes.get(name),
  });
  const optional = (type: ColumnType, options = {}): object => ({
    type,
    nullable: true,
    ...options,
  });
  const shortText = { type: 'string', maxLength: 60 };
  const definitions: Record<EntityName, object> = {
    Sample: {
      key: { id: 'int' },
      columns: Object.fromEntries([
        ...held(TYPED_COLUMNS).flatMap(([name, column]) => [
          [name, { ...column, nullable: true }],
          [`${name}List`, { ...column, nullable: true, array: true }],
        ]),
        ...held(INDEXABLE_COLUMNS).map(([name, column]) => [
          `${name}Indexed`,
          { ...column, nullable: true, index: true },
        ]),
      ]),
    },
    Mixed: {
      key: Object.fromEntries(held(INDEXABLE_COLUMNS)),
      columns: { rank: 'int' },
    },
    Word: { key: { id: shortText }, columns: { text: optional('string') } },
    Event: {
      key: {
        device: shortText,
        at: { type: 'timestamp', clustering: 'desc' },
        step: { type: 'bigint', clustering: 'asc' },
      },
      columns: { level: 'int' },
    },
    Author: {
      key: { id: 'int' },
      columns: { name: optional('string', { unique: true, maxLength: 60 }), born: optional('int') },
      relations: { books: relation('oneToMany', 'Book', 'authorId') },
    },
    Book: {
      key: { id: 'int' },
      indexes: [['shelf', 'price']],
      columns: {
        authorId: optional('int'),
        title: optional('string'),
        shelf: optional('string', { maxLength: 60 }),
        pages: { type: 'int', index: true },
        price: optional('decimal', { precision: 20, scale: 2 }),
        rating: optional('float'),
        sold: optional('bigint', { index: true }),
        printedAt: optional('timestamp'),
        inStock: optional('boolean'),
        tags: optional('string', { array: true }),
        meta: optional('json'),
        worth: { type: 'decimal', computed: 'price * pages', scale: 2 },
        language: { type: 'string', computed: { from: 'meta', path: ['languages', 0] } },
      },
      relations: { author: relation('manyToOne', 'Author', 'authorId') },
    },
    Account: {
      key: { id: 'int' },
      columns: { email: optional('string', { unique: true, maxLength: 60 }), balance: 'int' },
    },
    Entry: {
      key: { id: 'int' },
      columns: { accountId: 'int' },
      relations: { account: relation('manyToOne', 'Account', 'accountId') },
    },
    Ticket: { key: { id: { type: 'bigint', generated: true } } },
    Lease: {
      ttl: LEASE_TTL_SECONDS,
      key: { id: 'uuid' },
      columns: { holder: { ...shortText, index: true }, updatedAt: { role: 'updatedAt' } },
    },
  };
  return [...classes].map(([name, entityClass]) =>
    defineEntity(entityClass, {
      store: STORE_NAME,
      access: 'public',
      ...definitions[name],
    } as never),
  );
}
