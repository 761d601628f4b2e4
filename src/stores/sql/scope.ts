import type { ColumnModel, DirectRelation, EntityModel } from '../../model/model';
import { and, isEverything, type Filter } from '../../query/filter';
import type { OrderStep, OrderTerm } from '../../query/reader';
import { foldedListOf, mergedParts } from '../../query/wide-filters';
import { OPERATORS, type SqlDialect, type Tuples } from './dialect';
import { unexpired } from './expiry';
import type { SqlOperand } from './operators';
import { Parameters } from './parameters';

/** Databases limit the depth of an expression, and a flat chain is as deep as it is long. */
const LONGEST_CHAIN = 64;

/** Writes the parts of one statement, handing out its aliases and collecting its parameters. */
export class Scope {
  readonly parameters: Parameters;
  private aliases = 0;

  constructor(readonly dialect: SqlDialect) {
    this.parameters = new Parameters(dialect);
  }

  alias(): string {
    return `t${this.aliases++}`;
  }

  table({ table, schema }: EntityModel): string {
    return this.dialect.table({ name: table, schema });
  }

  column(column: ColumnModel, alias: string): string {
    if (column.derived) {
      return this.dialect.derived(column, (stored) => this.column(stored, alias), this.parameters);
    }
    return `${alias}.${this.dialect.quote(column.name)}`;
  }

  equatable(column: ColumnModel, alias: string): string {
    return this.dialect.codec(column).equatable(this.column(column, alias));
  }

  operand(column: ColumnModel, alias: string): SqlOperand {
    return { column, sql: this.column(column, alias) };
  }

  /** A `WHERE` clause that also hides expired rows, or nothing. */
  where(entity: EntityModel, filter: Filter, alias: string): string {
    const live = unexpired(entity, filter);
    return isEverything(live) ? '' : ` WHERE ${this.condition(live, alias)}`;
  }

  condition(filter: Filter, alias: string): string {
    const { dialect, parameters } = this;
    switch (filter.kind) {
      case 'and':
      case 'or': {
        if (filter.filters.length === 0) return filter.kind === 'and' ? '1 = 1' : '1 = 0';
        const list = foldedListOf(filter);
        if (list) {
          return dialect.foldedOneOf(this.operand(list.column, alias), [...list.texts], parameters);
        }
        const parts = mergedParts(filter).map((part) => this.condition(part, alias));
        return chain(parts, filter.kind === 'and' ? ' AND ' : ' OR ');
      }
      case 'not': {
        const inner = this.condition(filter.filter, alias);
        // SQL's NOT keeps a null, but a filter's `not` holds wherever its inner filter does not.
        const neverNull = filter.filter.kind === 'null' || filter.filter.kind === 'related';
        return neverNull ? `NOT (${inner})` : `(${inner}) IS NOT TRUE`;
      }
      case 'null': {
        const sql = this.column(filter.column, alias);
        return dialect.codec(filter.column).isNull?.(sql) ?? `${sql} IS NULL`;
      }
      case 'compare': {
        const sql = this.column(filter.column, alias);
        return dialect.codec(filter.column).compare(sql, filter.operator, filter.value, parameters);
      }
      case 'in':
        return this.oneOf(filter.columns, filter.tuples, alias);
      case 'text':
        return dialect.textCondition(filter, this.column(filter.column, alias), parameters);
      case 'has':
        return dialect.arrayCondition(
          filter.kind,
          this.operand(filter.column, alias),
          filter.value,
          parameters,
        );
      case 'related': {
        const { relation, count } = filter;
        const inner = this.alias();
        const joinCondition = this.joinCondition(relation, filter.filter, alias, inner);
        const rows = `FROM ${this.table(relation.target)} ${inner} WHERE ${joinCondition}${this.perRow(relation, alias)}`;
        if (!count) return `EXISTS (SELECT 1 ${rows})`;
        return `(SELECT count(*) ${rows}) ${OPERATORS[count.operator]} ${parameters.add(count.value)}`;
      }
    }
  }

  /** The terms of an `ORDER BY`, and the joins that they need. */
  order(terms: readonly OrderTerm[], root: string): { joins: string; orderBy: string } {
    let joins = '';
    const sorted = terms.map(({ path, column, descending }) => {
      const followed = this.follow(path, root);
      joins += followed.joins;
      const sql = this.dialect.codec(column).sortable(this.column(column, followed.end));
      return this.dialect.orderTerm(sql, descending, column.nullable || path.length > 0);
    });
    return { joins, orderBy: sorted.length === 0 ? '' : ` ORDER BY ${sorted.join(', ')}` };
  }

  /** The joins along to-one relations, and the alias of the row at their end. */
  follow(path: readonly OrderStep[], root: string): { joins: string; end: string } {
    let joins = '';
    let end = root;
    for (const { relation, filter } of path) {
      const next = this.alias();
      joins += ` LEFT JOIN ${this.table(relation.target)} ${next} ON ${this.joinCondition(relation, filter, end, next)}`;
      end = next;
    }
    return { joins, end };
  }

  /**
   * Holds when the row at `inner` is related to the one at `outer`, is unexpired and matches
   * `filter`.
   */
  joinCondition(
    { from, to, target }: DirectRelation,
    filter: Filter,
    outer: string,
    inner: string,
  ): string {
    const pairs = to.map(
      (column, index) =>
        `${this.equatable(column, inner)} = ${this.equatable(from[index] as ColumnModel, outer)}`,
    );
    const live = unexpired(target, filter);
    if (!isEverything(live)) pairs.push(this.condition(live, inner));
    return pairs.join(' AND ');
  }

  /**
   * Mentions the outer row's key in a subquery, so that no other row is given its cached result.
   */
  private perRow({ from }: DirectRelation, outer: string): string {
    if (!this.dialect.cachesSubqueries) return '';
    const loose = from.find(
      (column) => this.equatable(column, outer) !== this.column(column, outer),
    );
    const key = loose?.entity.key.map((column) => this.column(column, outer)) ?? [];
    return key.map((sql) => ` AND (${sql} IS NULL OR ${sql} IS NOT NULL)`).join('');
  }

  private oneOf(columns: readonly ColumnModel[], tuples: Tuples, alias: string): string {
    if (tuples.length === 0) return '1 = 0';
    const listsJson = this.dialect.listsJson && columns.length === 1;
    const canList = ({ array, type }: ColumnModel): boolean =>
      !array && (type !== 'json' || listsJson);
    if (tuples.length > 1 && columns.every(canList)) {
      const operands = columns.map((column) => this.operand(column, alias));
      return this.dialect.oneOf(operands, tuples, this.parameters);
    }
    const equalTo = (tuple: readonly unknown[]): Filter =>
      and(
        columns.map((column, index) => ({
          kind: 'compare',
          column,
          operator: 'eq',
          value: tuple[index],
        })),
      );
    const parts = tuples.map((tuple) => this.condition(equalTo(tuple), alias));
    return parts.length === 1 ? (parts[0] as string) : chain(parts, ' OR ');
  }
}

function chain(parts: readonly string[], operator: string): string {
  if (parts.length <= LONGEST_CHAIN) return `(${parts.join(operator)})`;
  const middle = parts.length >> 1;
  return `(${chain(parts.slice(0, middle), operator)}${operator}${chain(parts.slice(middle), operator)})`;
}
