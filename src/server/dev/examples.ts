import {
  getNamedType,
  getNullableType,
  isLeafType,
  isListType,
  isObjectType,
  isRequiredArgument,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import type { EntityModel, Model } from '../../model/model';

type Field = GraphQLField<unknown, unknown>;

const MAX_EXAMPLES = 5;
const MAX_COLUMNS = 4;
const MAX_RELATIONS = 2;
const INTRODUCTION = `# Press the play button and pick a query.
# The answer's "extensions" list each store's statements.
# The entities and their stores are drawn at /diagram.`;

/** Queries for the explorer to open on: the first rows of some entities, with their relations. */
export function exampleQueries(schema: GraphQLSchema, model: Model): string {
  const roots = Object.values(schema.getQueryType()?.getFields() ?? {}).filter(
    (field) => isList(field) && hasNoRequiredArguments(field),
  );
  const entityOf = (field: Field): EntityModel | undefined =>
    model.entities.find(({ name }) => name === getNamedType(field.type).name);

  function select(field: Field, rows: number, indent: string, nested: boolean): string {
    const entity = entityOf(field);
    const fields = Object.values(
      (getNamedType(field.type) as GraphQLObjectType).getFields(),
    ).filter(hasNoRequiredArguments);
    const columns = (entity?.columns ?? [])
      .filter(
        ({ property, access }) =>
          !access &&
          fields.some(({ name, type }) => name === property && isLeafType(getNamedType(type))),
      )
      .map(({ property }) => `${indent}  ${property}`);
    const relations = fields.filter(
      (related) => nested && entity?.relations.has(related.name) && isPublic(entityOf(related)),
    );
    const lines = [
      ...(columns.length > 0 ? columns.slice(0, MAX_COLUMNS) : [`${indent}  __typename`]),
      ...relations
        .slice(0, MAX_RELATIONS)
        .map((related) => select(related, 3, `${indent}  `, false)),
    ];
    return `${indent}${field.name}${hasLimit(field) ? `(limit: ${rows})` : ''} {\n${lines.join('\n')}\n${indent}}`;
  }

  const queries = model.entities.filter(isPublic).flatMap((entity) => {
    const root = roots.find(
      (field) =>
        entityOf(field) === entity && isObjectType(getNamedType(field.type)) && hasLimit(field),
    );
    return root ? [`query ${entity.plural} {\n${select(root, 5, '  ', true)}\n}`] : [];
  });
  const shown =
    queries.length > 0
      ? queries.slice(0, MAX_EXAMPLES)
      : ['query Types {\n  __schema { types { name } }\n}'];
  return `${[INTRODUCTION, ...shown].join('\n\n')}\n`;
}

/** The explorer starts with no token, so its examples keep to what anybody may read. */
function isPublic(entity: EntityModel | undefined): boolean {
  if (!entity || entity.roles.tenant) return false;
  return entity.access === undefined || entity.access === 'public' || entity.access.read === true;
}

const isList = (field: Field): boolean => isListType(getNullableType(field.type));
const hasLimit = (field: Field): boolean => field.args.some(({ name }) => name === 'limit');
const hasNoRequiredArguments = (field: Field): boolean => !field.args.some(isRequiredArgument);
