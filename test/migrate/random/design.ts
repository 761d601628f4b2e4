// An application's entities and rows as plain data. It knows nothing of migrations, so it can say
// what they must leave.
import type { ColumnType, EntityClass } from '../../../src/model/model';
import { entity } from '../project';

interface TypeOptions {
  readonly type: ColumnType;
  readonly maxLength?: number;
  readonly precision?: number;
  readonly scale?: number;
  readonly values?: readonly string[];
  readonly array?: boolean;
}

const uuid = (last: number) => `00000000-0000-4000-8000-00000000000${last}`;
const DAYS = ['1999-12-31', '2024-02-29', '2024-03-01', '2031-07-04'];

/** Each type with some values, in their JSON forms. */
export const TYPES = {
  short: [{ type: 'string', maxLength: 4 }, ['red', 'blue', '7', '12', '']],
  text: [{ type: 'string' }, ['red', 'Red', "it's é😀", '007', '12', 'x'.repeat(50)]],
  line: [{ type: 'string', maxLength: 40 }, ['red', 'green', 'blue', 'a:b ', '-3']],
  colour: [{ type: 'enum', values: ['red', 'blue'] }, ['red', 'blue']],
  palette: [{ type: 'enum', values: ['red', 'green', 'blue'] }, ['red', 'green', 'blue']],
  int: [{ type: 'int' }, [-3, 0, 7, 12, 100, 2147483647]],
  bigint: [{ type: 'bigint' }, ['-3', '0', '7', '12', '9007199254740993']],
  float: [{ type: 'float' }, [-3, 0, 0.25, 7, 12]],
  money: [{ type: 'decimal', precision: 12, scale: 2 }, ['-3.00', '0.25', '7.00', '12.50']],
  wide: [{ type: 'decimal', precision: 24, scale: 4 }, ['-3.0000', '0.1234', '7.0000', '12.5000']],
  boolean: [{ type: 'boolean' }, [true, false]],
  uuid: [{ type: 'uuid' }, [1, 2, 3, 4].map(uuid)],
  date: [{ type: 'date' }, DAYS],
  timestamp: [
    { type: 'timestamp' },
    [...DAYS.map((day) => `${day}T00:00:00.000Z`), '2024-02-29T12:30:00.250Z'],
  ],
  json: [{ type: 'json' }, [{ a: 1 }, [1, 'two'], { deep: { list: [] } }]],
  bytes: [{ type: 'bytes' }, ['AA==', '/wAB', 'cmVk']],
  list: [{ type: 'string', array: true }, [['red'], ['b', 'a']]],
} satisfies Record<string, [TypeOptions, unknown[]]>;
export type TypeName = keyof typeof TYPES;

export const optionsOf = (type: TypeName): TypeOptions => TYPES[type][0];
export const samplesOf = (type: TypeName): unknown[] => TYPES[type][1];
export const isIndexable = (type: TypeName) => type !== 'json' && type !== 'list';

export const RETYPES: Partial<Record<TypeName, TypeName[]>> = {
  short: ['text', 'line', 'int', 'palette'],
  text: ['short', 'line', 'int'],
  line: ['short', 'text', 'palette'],
  colour: ['palette', 'short', 'text'],
  palette: ['colour', 'line'],
  int: ['bigint', 'float', 'money', 'line'],
  bigint: ['int', 'wide', 'float', 'text'],
  float: ['int'],
  money: ['wide', 'int'],
  wide: ['money'],
  uuid: ['line', 'text'],
  date: ['timestamp', 'line'],
  timestamp: ['date'],
};

export const MISFIT = Symbol('misfit');

/** The same value in another type, if that type has it. */
export function convert(value: unknown, from: TypeName, to: TypeName): unknown {
  if (value === null || value === MISFIT) return value;
  const { type, maxLength = Infinity, values, precision = 0, scale = 0 } = optionsOf(to);
  const text = String(value);
  const [whole = '', fraction = ''] = text.split('.');
  const fitsIf = (condition: boolean, result: unknown) => (condition ? result : MISFIT);
  switch (type) {
    case 'string':
      return fitsIf([...text].length <= maxLength, text);
    case 'enum':
      return fitsIf(values!.includes(text), text);
    case 'int': {
      const isExact =
        optionsOf(from).type === 'string' ? String(Number(text)) === text : !/[1-9]/.test(fraction);
      return fitsIf(isExact && Math.abs(Number(text)) < 2 ** 31, Number(text));
    }
    case 'float':
      return fitsIf(String(Number(text)) === text, Number(text));
    case 'decimal':
      return fitsIf(
        whole.replace('-', '').length <= precision - scale && !/[1-9]/.test(fraction.slice(scale)),
        `${whole}.${fraction.padEnd(scale, '0').slice(0, scale)}`,
      );
    case 'timestamp':
      return `${text}T00:00:00.000Z`;
    case 'date':
      return fitsIf(text.endsWith('T00:00:00.000Z'), text.slice(0, 10));
    default:
      return text;
  }
}

/** An `id` stays the same through every renaming. */
export interface Column {
  readonly id: number;
  name: string;
  oldName?: string;
  type: TypeName;
  nullable?: boolean;
  default?: unknown;
  unique?: boolean;
  index?: boolean;
  generated?: boolean;
  /** The entity that it refers to. */
  parent?: number;
}

/** Values by the ids of their columns. */
export type Row = Record<number, unknown>;

export interface Entity {
  readonly id: number;
  name: string;
  oldName?: string;
  store: string;
  key: Column[];
  columns: Column[];
  /** Columns that are unique together. */
  pair?: [number, number];
  rows: Row[];
  /** The highest key that was chosen for a row, and the highest that the store generated. */
  highest: number;
  spent: number;
}

export interface Link {
  readonly property: string;
  readonly from: number;
  readonly to: number;
  /** Places in the two entities' `rows`. */
  readonly pairs: [number, number][];
}

export interface Design {
  entities: Entity[];
  links: Link[];
  nextId: number;
}

export const entityById = (design: Design, id: number) =>
  design.entities.find((each) => each.id === id)!;
export const allColumns = ({ key, columns }: Entity) => [...key, ...columns];

/** Whether the rows break a rule of the entities, so that a migration to them has to be refused. */
export function breaksRules(design: Design): boolean {
  return design.entities.some(({ columns, pair, rows }) => {
    const repeats = (...ids: number[]) => {
      const tuples = rows
        .map((row) => ids.map((id) => row[id]))
        .filter((tuple) => !tuple.includes(null));
      return new Set(tuples.map((tuple) => JSON.stringify(tuple))).size < tuples.length;
    };
    const isBroken = ({ id, nullable, unique, parent }: Column) => {
      const values = rows.map((row) => row[id]);
      const target = parent === undefined ? undefined : entityById(design, parent);
      const isOrphan = (value: unknown) =>
        value !== null && target?.rows.every((row) => row[target.key[0]!.id] !== value);
      return (
        values.includes(MISFIT) ||
        (!nullable && values.includes(null)) ||
        (unique && repeats(id)) ||
        values.some(isOrphan)
      );
    };
    return columns.some(isBroken) || (pair && repeats(...pair));
  });
}

export function valueOf({ type }: Column, json: unknown): unknown {
  if (json === null || json === undefined) return json;
  if (type === 'bigint') return BigInt(json as string);
  if (type === 'bytes') return new Uint8Array(Buffer.from(json as string, 'base64'));
  return type === 'timestamp' ? new Date(json as string) : json;
}

/** A row by property, as an entity has it. */
export function dataOf(columns: Column[], row: Row) {
  return Object.fromEntries(
    columns.map((column) => [column.name, valueOf(column, row[column.id])]),
  );
}

export function classesOf(design: Design): EntityClass[] {
  const classes = new Map<number, EntityClass>();
  const declared = (columns: Column[]) =>
    Object.fromEntries(
      columns.map((column) => {
        const { name, oldName, nullable, unique, index, generated } = column;
        const options = {
          oldName,
          nullable,
          unique,
          index,
          generated,
          default: valueOf(column, column.default),
        };
        const given = Object.entries(options).filter(([, value]) => value !== undefined);
        return [name, { ...optionsOf(column.type), ...Object.fromEntries(given) }];
      }),
    );
  for (const { id, name, oldName, store, key, columns, pair } of design.entities) {
    const references = columns
      .filter(({ parent }) => parent !== undefined)
      .map((column) => [
        `parent${column.id}`,
        { kind: 'manyToOne', target: () => classes.get(column.parent!), by: column.name },
      ]);
    const links = design.links
      .filter(({ from }) => from === id)
      .map(({ property, to }) => [property, { kind: 'manyToMany', target: () => classes.get(to) }]);
    const unique = pair
      ? [pair.map((part) => columns.find((column) => column.id === part)!.name)]
      : [];
    const relations = Object.fromEntries([...references, ...links]);
    classes.set(
      id,
      entity(name, declared(columns), { store, oldName, key: declared(key), unique, relations }),
    );
  }
  return [...classes.values()];
}
