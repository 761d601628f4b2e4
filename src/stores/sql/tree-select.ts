import type { ColumnModel } from '../../model/model';
import { isEverything } from '../../query/filter';
import { totalOrder } from '../../query/order';
import { columnsOfValue } from '../../query/plan/pushdown';
import { rowsToRead, type Branch, type TreeQuery } from '../../query/tree/tree';
import type { SqlDialect } from './dialect';
import { unexpired } from './expiry';
import { isTreeLookup } from './lookups';
import { treeProjectionOf, type TreeProjection } from './projection';
import { ONE_TRIP_BYTES, type SqlStatement } from './runner';
import { Scope } from './scope';
import { page } from './select';

/** One entity's columns in a row of the result. */
export interface Part {
  readonly query: TreeQuery;
  readonly alias: string;
  readonly projection: TreeProjection;
  /** Where its columns start in the row. */
  readonly first: number;
  /**
   * The to-one branches that share the row. Each has found a row when the value at `absence` is
   * null.
   */
  readonly lookups: { readonly slot: number; readonly absence: number; readonly part: Part }[];
  /** The slots of its to-many branches, and the `index` of the level that fills each. */
  readonly lists: { readonly slot: number; readonly level: number }[];
}

/** One kind of row in the result: a row of a list, with all that is joined to it. */
interface Level {
  readonly index: number;
  readonly top: Part;
  readonly expressions: string[];
  /**
   * The column behind each expression, or `undefined` for one that says whether a join found a row.
   */
  readonly columns: (ColumnModel | undefined)[];
  readonly below: { readonly branch: Branch; readonly owner: string; readonly level: Level }[];
}

export interface TreeSelect {
  readonly statement: SqlStatement;
  /**
   * The top part of each level. With more than one, a row starts with the index of its level; null
   * for the last.
   */
  readonly levels: readonly Part[];
}

/**
 * To-one branches are joins. With to-many branches, each row is followed by the rows of its lists,
 * so that no parent is sent twice and lists side by side do not multiply. A lateral subquery can
 * only run as a loop, which keeps that order.
 */
export function selectTree(dialect: SqlDialect, query: TreeQuery, maxRows: number): TreeSelect {
  const writer = new TreeWriter(dialect, query);
  const { text, values } = writer.scope.parameters.finish(writer.text(maxRows));
  const statement = {
    text,
    values,
    entity: query.entity,
    isLookup: isTreeLookup(query),
    maxBytes: 2 * ONE_TRIP_BYTES,
    expectsSmallRows: true,
  };
  return { statement, levels: writer.levels.map(({ top }) => top) };
}

function hasLists({ branches }: TreeQuery): boolean {
  return branches.some((branch) => branch.relation.many || hasLists(branch));
}

class TreeWriter {
  readonly scope: Scope;
  readonly levels: Level[] = [];
  private readonly isNested: boolean;
  private readonly root: Level;

  constructor(dialect: SqlDialect, query: TreeQuery) {
    this.scope = new Scope(dialect);
    this.isNested = hasLists(query);
    this.root = this.level(query);
  }

  text(maxRows: number): string {
    if (!this.isNested) return this.rows(this.root, this.root.expressions.join(', '), '');
    const width = Math.max(...this.levels.map(({ expressions }) => expressions.length));
    return `${this.nested(this.root, width, '')}${page(this.scope, { limit: maxRows + 1 })}`;
  }

  private level(query: TreeQuery): Level {
    const level = { index: this.levels.length, expressions: [], columns: [], below: [] } as Omit<
      Level,
      'top'
    >;
    this.levels.push(level as Level);
    const columns = query.columns.length > 0 ? query.columns : query.entity.key;
    return Object.assign(level, { top: this.part(level as Level, query, columns) });
  }

  private part(level: Level, query: TreeQuery, columns: readonly ColumnModel[]): Part {
    const alias = this.scope.alias();
    const projection = treeProjectionOf(this.scope.dialect, columns);
    const part: Part = {
      query,
      alias,
      projection,
      first: this.nextPlaceIn(level),
      lookups: [],
      lists: [],
    };
    level.expressions.push(...projection.expressionsAt(alias));
    level.columns.push(...columns);
    for (const branch of query.branches) {
      const { relation, slot } = branch;
      if (relation.many) {
        const below = this.level(branch);
        level.below.push({ branch, owner: alias, level: below });
        part.lists.push({ slot, level: below.index });
      } else {
        const lookup = this.part(level, branch, branch.columns);
        part.lookups.push({ slot, part: lookup, absence: this.nextPlaceIn(level) });
        // Null means that the row was found, since that is the usual case and a null costs nothing
        // to decode. The last level, which has the most rows, is tagged with null for the same
        // reason.
        const joinedBy = this.scope.column(relation.to[0] as ColumnModel, lookup.alias);
        level.expressions.push(`CASE WHEN ${joinedBy} IS NULL THEN 'x' END`);
        level.columns.push(undefined);
      }
    }
    return part;
  }

  private nextPlaceIn({ expressions }: Level): number {
    return expressions.length + (this.isNested ? 1 : 0);
  }

  /**
   * The rows of a level, each followed by those of its lists. All are text, and as wide as the
   * widest.
   */
  private nested(level: Level, width: number, joinCondition: string): string {
    const { scope } = this;
    const tagged = (expressions: readonly string[]): string => {
      let list = level === this.levels.at(-1) ? 'CAST(NULL AS integer)' : String(level.index);
      for (let index = 0; index < width; index++) {
        const sql = expressions[index] ?? 'NULL';
        const column = level.columns[index];
        list += `, ${column ? scope.dialect.asText?.(sql, column) : sql}`;
      }
      return list;
    };
    if (level.below.length === 0) return this.rows(level, tagged(level.expressions), joinCondition);
    const parent = `p${level.index}`;
    const passed = [...level.expressions];
    const lists = level.below.map(({ branch: { relation }, owner, level: below }) => {
      const pairs = relation.to.map((column, index) => {
        const position =
          passed.push(scope.equatable(relation.from[index] as ColumnModel, owner)) - 1;
        return `${scope.equatable(column, below.top.alias)} = ${parent}.c${position}`;
      });
      return ` UNION ALL (${this.nested(below, width, pairs.join(' AND '))})`;
    });
    const rows = this.rows(
      level,
      passed.map((sql, index) => `${sql} AS c${index}`).join(', '),
      joinCondition,
    );
    const own = tagged(level.expressions.map((_, index) => `${parent}.c${index}`));
    return `SELECT u.* FROM (${rows}) ${parent} CROSS JOIN LATERAL (SELECT ${own}${lists.join('')}) u`;
  }

  private rows({ top }: Level, list: string, joinCondition: string): string {
    const { scope } = this;
    const { query, alias } = top;
    const { entity, limit, offset } = query;
    const order = query.order ? totalOrder(entity, query.order) : [];
    const filter = unexpired(entity, query.filter);
    const own = isEverything(filter) ? '' : scope.condition(filter, alias);
    const where =
      joinCondition || own
        ? ` WHERE ${joinCondition}${joinCondition && own ? ' AND ' : ''}${own}`
        : '';
    const table = `${scope.table(entity)} ${alias}`;
    const lookups = this.joins(top);
    const window = page(scope, { limit: rowsToRead(query), offset });
    const { joins, orderBy } = scope.order(order, alias);
    if (!lookups || (limit === undefined && !offset)) {
      return `SELECT ${list} FROM ${table}${lookups}${joins}${where}${orderBy}${window}`;
    }
    // The page is cut first, so that nothing is joined to the rows that it leaves out.
    const needed = new Set([
      ...(query.columns.length > 0 ? query.columns : entity.key),
      ...query.branches.flatMap(({ relation }) => relation.from),
      ...order.flatMap(columnsOfValue),
    ]);
    const names = [...needed].map((column) => scope.column(column, alias)).join(', ');
    const cut = `SELECT ${names} FROM ${table}${joins}${where}${orderBy}${window}`;
    return `SELECT ${list} FROM (${cut}) ${alias}${lookups}${joins}${orderBy}`;
  }

  private joins({ alias, lookups }: Part): string {
    let text = '';
    for (const { part } of lookups) {
      const { relation, filter } = part.query as Branch;
      const on = this.scope.joinCondition(relation, filter, alias, part.alias);
      text += ` LEFT JOIN ${this.scope.table(relation.target)} ${part.alias} ON ${on}${this.joins(part)}`;
    }
    return text;
  }
}
