import {
  getNamedType,
  isLeafType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { seededRandom } from '../../support/seeded-random';
import type { Json, RequestOptions } from '../serve';
import { PAGE_SIZE } from './world';

type Field = GraphQLField<unknown, unknown>;

const WHERES: Record<string, string[]> = {
  Team: [
    '{ open: { eq: true } }',
    '{ members: { some: { rank: { gt: 2 } } } }',
    '{ budget: { gt: 3 } }',
    '{ or: [] }',
  ],
  Member: [
    '{ rank: { lt: 3 } }',
    '{ team: { open: { eq: false } } }',
    '{ pay: { gt: 20 } }',
    '{ id: { in: ["m1", "m9"] } }',
  ],
  Badge: ['{ metal: { eq: GOLD } }'],
  Task: [
    '{ size: { isNull: false } }',
    '{ steps: { count: { gt: 0 } } }',
    '{ not: { owner: { rank: { eq: 1 } } } }',
  ],
  Step: ['{ position: { gte: 1 } }', '{ labels: { some: { id: { eq: 2 } } } }'],
  Label: ['{ id: { lt: 4 } }', '{ name: { contains: "" } }'],
  StepLabel: ['{ labelId: { eq: 1 } }'],
};
const ORDERS: Record<string, string[]> = {
  Team: ['{ name: DESC }', '{ parent: { name: ASC } }', '{ open: ASC }'],
  Member: ['{ rank: DESC }', '{ pay: ASC }', '[{ team: { name: DESC } }, { rate: ASC }]'],
  Badge: ['{ at: DESC }', '{ weight: ASC }'],
  Task: ['{ size: ASC }', '{ owner: { rank: DESC } }', '{ id: DESC }'],
  Step: ['{ text: ASC }', '{ position: DESC }', '{ task: { size: DESC } }'],
  Label: ['{ name: DESC }', '{ id: DESC }'],
  StepLabel: ['{ labelId: DESC }'],
};
const CALLERS: RequestOptions[] = [
  { user: null },
  { user: { sub: 'm1' }, tenant: 'north' },
  { user: { sub: 'm2' }, tenant: 'south' },
  { user: { sub: 'm3', admin: true }, tenant: 'north' },
  { user: { sub: 'm3', admin: true }, tenant: 'south' },
];

/** A valid query with aliases, fragments, directives and arguments, and someone to send it. */
export function randomRequest(schema: GraphQLSchema, seed: number) {
  const random = seededRandom(seed);
  const chance = (share: number) => random() < share;
  const upTo = (most: number) => Math.floor(random() * (most + 1));
  const oneOf = <T>(items: readonly T[]) => items[upTo(items.length - 1)]!;
  const usesResolvers = chance(0.3);
  const fragments: string[] = [];
  let aliases = 0;

  function argumentsOf(field: Field): string {
    const { name: type } = getNamedType(field.type);
    const given = field.args.flatMap(({ name, type: argumentType }) => {
      if (String(argumentType) === 'Int!') {
        return `${name}: ${name === 'position' ? upTo(2) : 1 + upTo(6)}`;
      }
      if (String(argumentType) === 'String!') return `${name}: "m${1 + upTo(16)}"`;
      if (name === 'where' && WHERES[type] && chance(0.25)) return `where: ${oneOf(WHERES[type])}`;
      if (name === 'orderBy' && ORDERS[type] && chance(0.35)) {
        return `orderBy: ${oneOf(ORDERS[type])}`;
      }
      if (name === 'limit' && chance(0.6)) {
        return `limit: ${chance(0.3) ? '$limit' : 1 + upTo(PAGE_SIZE - 1)}`;
      }
      if (name === 'offset' && chance(0.2)) return `offset: ${upTo(3)}`;
      return name === 'withDeleted' && chance(0.3) ? 'withDeleted: true' : [];
    });
    return given.length > 0 ? `(${given.join(', ')})` : '';
  }

  function select(field: Field, depth: number): string {
    const type = getNamedType(field.type) as GraphQLObjectType;
    const args = argumentsOf(field);
    const alias = args || chance(0.1) ? `f${aliases++}: ` : '';
    const directive = chance(0.05) ? oneOf([' @skip(if: $flag)', ' @include(if: $flag)']) : '';
    const inner = isLeafType(type)
      ? ''
      : type.name.endsWith('Aggregate')
        ? '{ count }'
        : selection(type, depth + 1);
    return `${alias}${field.name}${args}${directive} ${inner}`;
  }

  function selection(type: GraphQLObjectType, depth: number): string {
    const fields = Object.values(type.getFields()).filter(
      ({ name }) =>
        !/Connection|GroupBy/.test(name) && (usesResolvers || !/Aggregate|summary/.test(name)),
    );
    const leaves = fields.filter((field) => isLeafType(getNamedType(field.type)));
    const others = fields.filter((field) => !leaves.includes(field));
    const count =
      depth === 0
        ? 1 + upTo(0.3 + random())
        : depth > 3 || others.length === 0
          ? 0
          : upTo(depth > 2 ? 1 : 2);
    const chosen = [
      ...leaves.filter(() => chance(0.35)),
      ...Array.from({ length: count }, () => oneOf(others)),
    ];
    const parts = chosen.map((field) => select(field, depth));
    if (parts.length === 0 || chance(0.1)) parts.push('__typename');
    if (!chance(0.1)) return `{ ${parts.join(' ')} }`;
    const name = `F${fragments.length}`;
    fragments.push(`fragment ${name} on ${type.name} { ${parts.join(' ')} }`);
    return `{ ...${name} }`;
  }

  const body = `${selection(schema.getQueryType()!, 0)} ${fragments.join(' ')}`;
  const declared = ['$limit: Int', '$flag: Boolean!'].filter((it) =>
    body.includes(it.split(':')[0]!),
  );
  const variables: Json = {
    limit: oneOf([0, 1, 2, 3, 5, null, PAGE_SIZE, PAGE_SIZE + 1]),
    flag: chance(0.5),
  };
  const request = { ...oneOf(CALLERS), maxAnswerRows: chance(0.1) ? 5 + upTo(60) : undefined };
  return {
    source: `query ${declared.length > 0 ? `(${declared.join(', ')})` : ''} ${body}`,
    variables,
    request,
  };
}
