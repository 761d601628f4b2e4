import {
  isObjectType,
  Kind,
  parse,
  print,
  printSchema,
  type ConstDirectiveNode,
  type DefinitionNode,
  type GraphQLSchema,
  type ObjectTypeDefinitionNode,
} from 'graphql';

const LINK = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@shareable", "@inaccessible", "@override", "@tag"])`;

/** Generated types that belong to no entity, so that other subgraphs may have them too. */
const SHARED_TYPES = new Set(['PageInfo', 'Affected']);

function directive(text: string): readonly ConstDirectiveNode[] {
  return (parse(`type T ${text}`).definitions[0] as ObjectTypeDefinitionNode).directives ?? [];
}

/**
 * The schema as composition reads it. `printSchema` drops applied directives, so those of
 * `@Directive` are put back.
 */
export function subgraphSdl(
  schema: GraphQLSchema,
  keys: ReadonlyMap<string, readonly string[]>,
): string {
  const annotate = (definition: DefinitionNode): DefinitionNode => {
    if (definition.kind !== Kind.OBJECT_TYPE_DEFINITION) return definition;
    const type = schema.getType(definition.name.value);
    if (!isObjectType(type)) return definition;
    const key = keys.get(type.name);
    return {
      ...definition,
      directives: [
        ...(key ? directive(`@key(fields: "${key.join(' ')}")`) : []),
        ...(SHARED_TYPES.has(type.name) ? directive('@shareable') : []),
        ...(type.astNode?.directives ?? []),
      ],
      fields: definition.fields?.map((field) => ({
        ...field,
        directives: [
          ...(field.directives ?? []),
          ...(type.getFields()[field.name.value]?.astNode?.directives ?? []),
        ],
      })),
    };
  };
  const document = parse(printSchema(schema), { noLocation: true });
  return `${LINK}\n\n${print({ ...document, definitions: document.definitions.map(annotate) })}\n`;
}
