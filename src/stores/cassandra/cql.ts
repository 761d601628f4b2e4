/** A statement or a part of one, with its bound values. */
export interface Cql {
  readonly text: string;
  readonly values: unknown[];
}

/** Values by column name, as the driver takes and returns them. */
export type Cells = ReadonlyMap<string, unknown>;

/** When bound as a value, this stands for the coordinator node's current time. */
export const SERVER_TIME = Symbol('server time');

/** A cell of any type, in the JSON that the server's `toJson` returns for it. */
export class JsonCell {
  constructor(readonly text: string) {}
}

/** An empty list in wire format, because the driver would send `[]` as null. */
const EMPTY_LIST = Buffer.alloc(4);

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;
export const nameList = (names: Iterable<string>): string => [...names].map(quote).join(', ');

export function join(parts: readonly (Cql | string)[], separator = ' '): Cql {
  return {
    text: parts.map((part) => (typeof part === 'string' ? part : part.text)).join(separator),
    values: parts.flatMap((part) => (typeof part === 'string' ? [] : part.values)),
  };
}

export function bound(value: unknown): Cql {
  if (value === SERVER_TIME) return { text: 'toTimestamp(now())', values: [] };
  if (value instanceof JsonCell) return { text: 'fromJson(?)', values: [value.text] };
  return { text: '?', values: [Array.isArray(value) && value.length === 0 ? EMPTY_LIST : value] };
}

export function relation(name: string, operator: string, value: unknown): Cql {
  const { text, values } = bound(value);
  return { text: `${quote(name)} ${operator} ${text}`, values };
}

export function equalities(cells: Cells, separator = ' AND '): Cql {
  return join(
    [...cells].map(([name, value]) => relation(name, '=', value)),
    separator,
  );
}

/** Nulls are bound as unset, as each would be a tombstone. */
export function insert(table: string, cells: Cells, ttl: number, condition?: 'NOT EXISTS'): Cql {
  const marks = [...cells.values()].map((value) => bound(value ?? undefined));
  const head = `INSERT INTO ${table} (${nameList(cells.keys())}) VALUES (`;
  return join(
    [
      head,
      join(marks, ', '),
      condition ? `) IF ${condition} USING TTL ` : ') USING TTL ',
      bound(ttl),
    ],
    '',
  );
}

export function update(
  table: string,
  key: Cells,
  cells: Cells,
  ttl: number,
  condition?: Cql | 'EXISTS',
): Cql {
  const set = equalities(cells, ', ');
  const guard = condition ? ['IF', condition] : [];
  return join([
    `UPDATE ${table} USING TTL`,
    bound(ttl),
    'SET',
    set,
    'WHERE',
    equalities(key),
    ...guard,
  ]);
}
