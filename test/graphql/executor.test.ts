import fc from 'fast-check';
import {
  buildSchema,
  execute,
  GraphQLError,
  isObjectType,
  parse,
  validate,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
} from 'graphql';
import { StoreweaveError } from '../../src/errors/storeweave-error';
import { Executor } from '../../src/graphql/execution/executor';
import { prepareOperation, type Operation } from '../../src/graphql/execution/operation';
import { GraphQLBigInt, GraphQLJSON } from '../../src/graphql/scalars';

const schema = buildSchema(`
  scalar BigInt
  scalar JSON
  input Where { big: BigInt, in: [Int], json: JSON, or: [Where!], size: Int = 3 }
  union Any = Node
  type Node {
    id: Int!, plain: String, missing: String, bad: Int, child: Node!, maybe: Node, none: Node, list: [Node!]!, loose: [Node], any: Any
    echo(where: Where, count: Int! = 1): String, refused: String, crashed: String, thrownText: String, fatal: String!, odd: Int!, selection: String
  }
  type Query { root: Node, sure: Node! }
`);
for (const scalar of [GraphQLBigInt, GraphQLJSON]) {
  Object.assign(schema.getType(scalar.name) as object, {
    parseValue: scalar.parseValue,
    parseLiteral: scalar.parseLiteral,
  });
}

const node = (id: number) => ({ __typename: 'Node', id, plain: 'text', bad: 'not a number' });
let wasCompiled = false;
const resolvers: Record<string, GraphQLFieldResolver<{ id: number }, unknown>> = {
  root: (_, __, ___, info) => {
    // Only graphql-js puts type names in paths.
    wasCompiled = info.path.typename === undefined;
    return node(0);
  },
  sure: () => Promise.resolve(node(0)),
  child: ({ id }) => Promise.resolve(node(id + 1)),
  maybe: ({ id }) => node(id + 2),
  any: ({ id }) => node(id),
  none: () => null,
  list: ({ id }) => Promise.resolve([node(id), node(id + 1)]),
  loose: ({ id }) => [node(id), null, node(id + 1)],
  echo: (_, args) =>
    JSON.stringify(Object.entries(args).sort(), (__, value: unknown) =>
      typeof value === 'bigint' ? `${value}n` : value,
    ),
  refused: () => Promise.reject(new StoreweaveError('FORBIDDEN', 'No.', { entity: 'Node' })),
  crashed: () => {
    throw new TypeError('Crashed.');
  },
  thrownText: () => Promise.reject('text'),
  fatal: () => Promise.reject(new GraphQLError('Fatal.', { extensions: { code: 'MINE' } })),
  odd: ({ id }) => (id % 2 === 1 ? null : id),
  selection: (_, __, ___, info: GraphQLResolveInfo) =>
    `${info.fieldNodes.map((it) => it.loc?.start).join()} ${info.schema === schema} ${String(info.variableValues.big)}`,
};
for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
  if (!type.name.startsWith('__')) {
    for (const field of Object.values(type.getFields())) field.resolve = resolvers[field.name];
  }
}

async function run(executor: Executor, source: string, variables: Record<string, unknown> = {}) {
  const request = { document: parse(source), source, variables, user: null };
  return JSON.stringify(
    await executor.run(request, prepareOperation(schema, request) as Operation, {}),
  );
}

const LEAVES = [
  ...[
    'id',
    'plain',
    'missing',
    'bad',
    '__typename',
    'refused',
    'crashed',
    'thrownText',
    'selection',
    'renamed: id',
    '...shared',
  ],
  'a: echo(where: { big: 9007199254740993, in: [1, $count, $absent], json: { n: $count, gone: $absent } })',
  'b: echo(where: $where, count: $count)',
  'c: echo(where: { or: [{ big: $big, size: $absent }] }, count: $absent)',
];
const switches = fc.constantFrom(
  '',
  '',
  '',
  '@skip(if: $on)',
  '@include(if: $on)',
  '@skip(if: $off) @include(if: true)',
);
const { selection } = fc.letrec<{ selection: string; field: string }>((tie) => ({
  selection: fc
    .array(tie('field'), { minLength: 1, maxLength: 4 })
    .map((fields) => `{ ${fields.join(' ')} }`),
  field: fc.oneof(
    { maxDepth: 3 },
    fc.tuple(fc.constantFrom(...LEAVES), switches).map((parts) => parts.join(' ')),
    fc
      .tuple(
        fc.constantFrom('child', 'maybe', 'none', 'list', 'loose', '...', '... on Node'),
        switches,
        tie('selection'),
      )
      .map((parts) => parts.join(' ')),
  ),
}));

const VARIABLES =
  '($on: Boolean!, $off: Boolean = false, $count: Int = 2, $absent: Int, $big: BigInt, $where: Where)';

it('gives the same answers and errors compiled as graphql-js does', async () => {
  const variables = fc.record(
    {
      on: fc.boolean(),
      count: fc.constantFrom(5, null),
      big: fc.constant('7'),
      where: fc.constant({ or: [{ in: 4 }] }),
    },
    { requiredKeys: ['on'] },
  );
  let compiledRuns = 0;
  await fc.assert(
    fc.asyncProperty(
      selection,
      fc.array(variables, { minLength: 3, maxLength: 3 }),
      async (fields, requests) => {
        const source = `query ${VARIABLES} { root ${fields} } fragment shared on Node { id maybe { plain @skip(if: $on) } }`;
        const executor = new Executor();
        for (const values of requests) {
          const answer = await run(executor, source, values);
          if (wasCompiled) compiledRuns++;
          expect(answer).toBe(await run(new Executor(false), source, values));
        }
      },
    ),
    { seed: 3, numRuns: 150 },
  );
  expect(compiledRuns).toBeGreaterThan(200);
});

it.each([
  '{ root { id child { fatal refused } } sure { id } }',
  '{ root { id } sure { list { fatal } crashed } }',
  '{ root { loose { odd crashed } maybe { list { odd } } } }',
  '{ root { list { maybe { child { odd refused } } } } }',
])('spreads a null as graphql-js does in %s', async (source) => {
  expect(validate(schema, parse(source))).toEqual([]);
  const executor = new Executor();
  const plain = await run(executor, source);
  expect(await run(executor, source)).toBe(plain);
  expect(wasCompiled).toBe(true);
  expect(JSON.stringify((await execute({ schema, document: parse(source) })).data)).toBe(
    JSON.stringify((JSON.parse(plain) as { data: unknown }).data),
  );
});

it('compiles only what repeats, and keeps only so many', async () => {
  const executor = new Executor(2);
  const isCompiled = async (alias: string) => {
    await run(executor, `{ root { ${alias}: id } }`);
    return wasCompiled;
  };
  const outcomes = [];
  for (const alias of 'aabbaccb') outcomes.push(await isCompiled(alias));
  expect(outcomes).toEqual([false, true, false, true, true, false, true, false]);
});

it.each([
  '{ root { any { ... on Node { id } } } }',
  '{ root { __proto__: id constructor: child { id } } }',
])('leaves %s to graphql-js', async (source) => {
  const executor = new Executor();
  expect(await run(executor, source)).toBe(await run(executor, source));
  expect(wasCompiled).toBe(false);
});
