import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, DirectRelation, EntityModel, Expression } from '../../model/model';
import type { Filter } from '../../query/filter';
import type { AggregateQuery, Query, ValuePath } from '../../query/query';
import type { MirrorTable } from '../tables';

/** Rewrites a query on entities as one on their mirror tables. The results keep the same shape. */
export class Translation {
  private readonly copies: ReadonlyMap<EntityModel, EntityModel>;
  private readonly derived = new WeakMap<ColumnModel, ColumnModel>();

  constructor(tables: readonly MirrorTable[]) {
    this.copies = new Map(tables.map(({ source, copy }) => [source, copy]));
  }

  aggregate({ entity, filter, groupBy, measures }: AggregateQuery): AggregateQuery {
    return {
      entity: this.entity(entity),
      filter: this.filter(filter),
      groupBy: groupBy.map((key) => this.value(key)),
      measures: measures.map((measure) => ({
        ...measure,
        column: measure.column && this.column(measure.column),
      })),
    };
  }

  query(query: Query): Query {
    return {
      ...query,
      entity: this.entity(query.entity),
      filter: this.filter(query.filter),
      order: query.order.map((term) => ({ ...term, ...this.value(term) })),
      per: query.per && this.columns(query.per),
      columns: query.columns && this.columns(query.columns),
    };
  }

  private entity(entity: EntityModel): EntityModel {
    const copy = this.copies.get(entity);
    if (copy) return copy;
    const missing =
      entity.origin === 'link'
        ? entity.references.find(({ target }) => !this.copies.has(target))
        : null;
    const { name } = missing?.target ?? entity;
    const cause = `This needs ${name}, directly or through a relation or an access rule, and ${name} is not mirrored.`;
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      `${cause} Leave out @mirror, or add it to mirror.entities.`,
      {
        entity: name,
      },
    );
  }

  private value({ path, column }: ValuePath): ValuePath {
    return {
      path: path.map(({ relation, filter }) => ({
        relation: this.relation(relation),
        filter: this.filter(filter),
      })),
      column: this.column(column),
    };
  }

  private filter(filter: Filter): Filter {
    switch (filter.kind) {
      case 'and':
      case 'or':
        return { ...filter, filters: filter.filters.map((part) => this.filter(part)) };
      case 'not':
        return { ...filter, filter: this.filter(filter.filter) };
      case 'in':
        return { ...filter, columns: this.columns(filter.columns) };
      case 'related':
        return {
          ...filter,
          relation: this.relation(filter.relation),
          filter: this.filter(filter.filter),
        };
      case 'null':
      case 'compare':
      case 'text':
      case 'has':
        return { ...filter, column: this.column(filter.column) };
    }
  }

  private relation(relation: DirectRelation): DirectRelation {
    const entity = this.entity(relation.entity);
    const target = this.entity(relation.target);
    return {
      ...relation,
      entity,
      target,
      from: this.columns(relation.from),
      to: this.columns(relation.to),
    };
  }

  private columns(columns: readonly ColumnModel[]): ColumnModel[] {
    return columns.map((column) => this.column(column));
  }

  private column(column: ColumnModel): ColumnModel {
    const entity = this.entity(column.entity);
    if (!column.derived) return entity.column.get(column.property) as ColumnModel;
    const copy = this.derived.get(column) ?? {
      ...column,
      entity,
      derived: this.expression(column.derived),
    };
    this.derived.set(column, copy);
    return copy;
  }

  private expression(expression: Expression): Expression {
    switch (expression.kind) {
      case 'number':
        return expression;
      case 'column':
      case 'path':
      case 'datePart':
        return { ...expression, column: this.column(expression.column) };
      case 'arithmetic':
        return {
          ...expression,
          left: this.expression(expression.left),
          right: this.expression(expression.right),
        };
    }
  }
}
