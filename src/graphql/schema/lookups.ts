import type { GraphQLField, GraphQLObjectType, GraphQLResolveInfo, GraphQLSchema } from 'graphql';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { lowerFirst } from '../../model/names';
import type { ResolverContext } from '../context';
import { ResponseBudget } from '../execution/response-budget';
import { ErrorBudget } from '../execution/error-budget';
import { withinBudget } from '../execution/field-errors';
import type { Authorized } from './authorized';
import { isAlwaysReadable, keyColumns } from './exposure';

export type Field = GraphQLField<unknown, ResolverContext>;

/**
 * Reads an entity by key through its generated query, so that all of that query's guards apply.
 * Batched.
 */
export interface Lookup {
  readonly entity: EntityModel;
  readonly type: GraphQLObjectType;
  readonly key: readonly ColumnModel[];
  readonly query: Field;
}

/** Whether the key may go to any caller who sees the row, and be used to ask for the row again. */
export function isIdentifiable(entity: EntityModel, authorized: Authorized): boolean {
  const key = keyColumns(entity);
  const isOpen = (column: ColumnModel): boolean =>
    isAlwaysReadable(column) && !authorized.ofProperty(column);
  return entity.operations.get !== false && key.length > 0 && key.every(isOpen);
}

export function lookupsOf(schema: GraphQLSchema, entities: readonly EntityModel[]): Lookup[] {
  return entities.map((entity) => {
    const query = schema.getQueryType()?.getFields()[
      entity.operations.get || lowerFirst(entity.name)
    ] as Field;
    return { entity, query, type: query.type as GraphQLObjectType, key: keyColumns(entity) };
  });
}

export function lookUp(
  { query }: Lookup,
  key: Row,
  context: ResolverContext,
  info: GraphQLResolveInfo,
): unknown {
  return query.resolve?.(undefined, key, context, info);
}

/** Returns one promise for each item, so that a bad item nulls only its own place in the list. */
export function lookUpEach<Item>(
  items: Item[],
  context: ResolverContext,
  info: GraphQLResolveInfo,
  find: (item: Item) => unknown,
): Promise<unknown>[] {
  const errors = ErrorBudget.of(context);
  return ResponseBudget.of(context)
    .take(items, info)
    .map((item) => new Promise((resolve) => resolve(withinBudget(errors, true, () => find(item)))));
}

export function typeResolver(lookups: readonly Lookup[]): (row: object) => string | undefined {
  const names = new Map(
    lookups.map(({ entity, type }) => [entity.class.prototype as unknown, type.name]),
  );
  return (row) => names.get(Object.getPrototypeOf(row));
}

/** Adds the fields of `additions` to the query type. `option` is the setting that asks for them. */
export function addQueries(
  schema: GraphQLSchema,
  additions: GraphQLObjectType,
  option: string,
): void {
  const fields = (schema.getQueryType() as GraphQLObjectType).getFields();
  for (const [name, field] of Object.entries(additions.getFields())) {
    if (fields[name]) {
      throw new SetupError(
        `"${option}" needs Query.${name}, which is taken. Rename the other field.`,
      );
    }
    fields[name] = field;
  }
}
