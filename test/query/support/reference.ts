// The meaning of `where`, `orderBy` and aggregates, written as plainly as possible and sharing no
// code with src/query.
import type { DirectRelation, EntityModel, RelationModel, Row } from '../../../src/model/model';
import type { Tables } from './library';

type Input = Record<string, unknown>;

export const cents = (decimal: unknown) => BigInt((decimal as string).replace('.', ''));
export const fromCents = (total: bigint) =>
  `${total < 0n ? '-' : ''}${String(total < 0n ? -total : total).padStart(3, '0')}`.replace(
    /..$/,
    '.$&',
  );

export function field(row: Row, name: string): unknown {
  if (name !== 'worth') return row[name];
  return row.price === null ? null : fromCents(cents(row.price) * BigInt(row.copies as number));
}

/** Null is above everything. */
export function compare(left: unknown, right: unknown): number {
  if (left === null || right === null) return Number(left === null) - Number(right === null);
  const plain = (value: unknown) => {
    if (value instanceof Date) return value.toISOString().slice(0, -1).padEnd(26, '0');
    if (typeof value !== 'string') return value as number;
    return /^-?\d+\.\d\d$/.test(value) ? cents(value) : Buffer.from(value).toString('hex');
  };
  return plain(left) < plain(right) ? -1 : Number(plain(left) > plain(right));
}

export function compareLists(left: unknown[], right: unknown[], signs: number[] = []): number {
  return (
    left
      .map((value, at) => compare(value, right[at]) * (signs[at] ?? 1))
      .find((sign) => sign !== 0) ?? 0
  );
}

function passes(value: unknown, { ignoreCase, path, ...operators }: Input): boolean {
  const found = path ? ((value as Row | null)?.[(path as string[])[0]!] ?? null) : value;
  const fold = (text: unknown) =>
    ignoreCase && typeof text === 'string' ? text.toLowerCase() : text;
  const same = (operand: unknown) =>
    typeof found === typeof operand && compare(fold(found), fold(operand)) === 0;
  const equals = (operand: unknown) =>
    operand === null ? found === null : found !== null && same(operand);
  return Object.entries(operators).every(([name, operand]) => {
    if (name === 'eq' || name === 'neq') return equals(operand) === (name === 'eq');
    if (name === 'in' || name === 'notIn') {
      return (operand as unknown[]).some(equals) === (name === 'in');
    }
    if (name === 'isNull') return (found === null) === operand;
    if (found === null) return false;
    if (name === 'has') return (found as unknown[]).includes(operand);
    if (typeof found !== typeof operand) return false;
    const sign = compare(found, operand);
    const ranged = (
      { lt: sign < 0, lte: sign <= 0, gt: sign > 0, gte: sign >= 0 } as Record<string, boolean>
    )[name];
    const method = (name === 'contains' ? 'includes' : name) as 'includes';
    return ranged ?? (fold(found) as string)[method](fold(operand) as string);
  });
}

export class Reference {
  /** `rules` holds, by entity name, a `where` for the rows that can be seen through a relation. */
  constructor(
    readonly tables: Tables,
    readonly rules: Record<string, Input> = {},
  ) {}

  related(relation: RelationModel, row: Row): Row[] {
    if (relation.kind === 'manyToMany') {
      return this.related(relation.toLink, row).flatMap((link) =>
        this.related(relation.fromLink, link),
      );
    }
    const { target } = relation;
    const unruled = new Reference(this.tables);
    return joined(this.tables, relation, row).filter((other) =>
      unruled.matches(target, this.rules[target.name], other),
    );
  }

  matches(entity: EntityModel, where: unknown, row: Row): boolean {
    return Object.entries((where ?? {}) as Input).every(([name, value]) => {
      if (name === 'all') return true;
      if (name === 'and') {
        return (value as unknown[]).every((part) => this.matches(entity, part, row));
      }
      if (name === 'or') {
        return (value as unknown[]).some((part) => this.matches(entity, part, row));
      }
      if (name === 'not') return !this.matches(entity, value, row);
      const relation = entity.relations.get(name);
      if (!relation) return passes(field(row, name), value as Input);
      const others = this.related(relation, row);
      const count = (inner: unknown) =>
        others.filter((other) => this.matches(relation.target, inner, other)).length;
      if (!relation.many) return value === null ? others.length === 0 : count(value) > 0;
      return Object.entries(value as Input).every(([quantifier, inner]) => {
        if (quantifier === 'count') return passes(others.length, inner as Input);
        return quantifier === 'some'
          ? count(inner) > 0
          : count(inner) === (quantifier === 'none' ? 0 : others.length);
      });
    });
  }

  /** The value that an item of `orderBy` names, and 1 or -1 for its direction. */
  term(entity: EntityModel, item: unknown, row: Row | undefined): [unknown, number] {
    const [name, value] = Object.entries(item as Input)[0]!;
    const relation = entity.relations.get(name);
    if (relation) return this.term(relation.target, value, row && this.related(relation, row)[0]);
    return [row ? field(row, name) : null, value === 'DESC' ? -1 : 1];
  }

  comparator(entity: EntityModel, orderBy: readonly unknown[]) {
    const items = [...orderBy, ...entity.key.map(({ property }) => ({ [property]: 'ASC' }))];
    const signs = items.map((item) => this.term(entity, item, undefined)[1]);
    const values = (row: Row) => items.map((item) => this.term(entity, item, row)[0]);
    return (left: Row, right: Row) => compareLists(values(left), values(right), signs);
  }

  list(entity: EntityModel, where: unknown, orderBy: readonly unknown[] = []): Row[] {
    const rows = this.tables[entity.name]!.filter((row) => this.matches(entity, where, row));
    return rows.sort(this.comparator(entity, orderBy));
  }
}

export function joined(tables: Tables, { from, to, target }: DirectRelation, row: Row): Row[] {
  return (tables[target.name] ?? []).filter((other) =>
    from.every(
      ({ property }, at) => row[property] !== null && row[property] === other[to[at]!.property],
    ),
  );
}

export function total(name: string, type: string | undefined, all: unknown[]): unknown {
  const values = all.filter((value) => value !== null).sort(compare);
  if (name === 'count') return values.length;
  if (name === 'countDistinct') {
    return values.filter((value, at) => !at || compare(values[at - 1], value)).length;
  }
  if (values.length === 0) return null;
  if (name !== 'sum') return values.at(name === 'min' ? 0 : -1);
  const sum = values.reduce<bigint>(
    (all, one) => all + (type === 'decimal' ? cents(one) : BigInt(one as number)),
    0n,
  );
  return type === 'decimal' ? fromCents(sum) : sum;
}

/** Rows with equal keys, in ascending order of those. */
export function grouped(
  rows: Row[],
  keyOf: (row: Row) => unknown[],
): { key: unknown[]; rows: Row[] }[] {
  const groups: { key: unknown[]; rows: Row[] }[] = [];
  for (const row of rows) {
    const key = keyOf(row);
    const group = groups.find((other) => compareLists(other.key, key) === 0);
    if (group) group.rows.push(row);
    else groups.push({ key, rows: [row] });
  }
  return groups.sort((left, right) => compareLists(left.key, right.key));
}
