import fc from 'fast-check';
import { buildSchema, getVariableValues, parse, type OperationDefinitionNode } from 'graphql';
import { variableCoercer } from '../../src/graphql/execution/variables';

const schema = buildSchema(`
  enum Color { RED, GREEN }
  input Either @oneOf { a: Int, b: String }
  input Node { a: Int!, b: String = "given", c: [Color!], d: [[Int]], e: Node, f: Either }
  type Query { ready: Boolean }`);
const source = 'query($node: Node, $list: [Node!], $count: Int! = 3, $color: Color) { ready }';
const operation = parse(source).definitions[0] as OperationDefinitionNode;
const coerce = variableCoercer(schema, operation);

const stray = fc.constantFrom(
  null,
  undefined,
  1,
  1.5,
  2 ** 31,
  'RED',
  'x',
  true,
  [],
  {},
  new Set([1]),
);
const mostly = <T>(usual: fc.Arbitrary<T>) => fc.oneof({ arbitrary: usual, weight: 12 }, stray);
const listOf = <T>(item: fc.Arbitrary<T>) =>
  mostly(fc.oneof(fc.array(mostly(item), { maxLength: 2 }), item));
const color = fc.constantFrom('RED', 'GREEN');
const nodeOf = (depth: number): fc.Arbitrary<unknown> =>
  mostly(
    fc.record(
      {
        a: mostly(fc.integer()),
        b: mostly(fc.string()),
        c: listOf(color),
        d: listOf(listOf(fc.integer())),
        e: depth > 0 ? nodeOf(depth - 1) : fc.constant(null),
      },
      { requiredKeys: ['a'] },
    ),
  );
const inputs = fc.record(
  { node: nodeOf(2), list: listOf(nodeOf(0)), count: mostly(fc.integer()), color: mostly(color) },
  { requiredKeys: ['count'] },
);

test('compiled coercion gives what graphql-js gives, or leaves the input to it', () => {
  const outcomes = { coerced: 0, left: 0 };
  fc.assert(
    fc.property(inputs, (given) => {
      const values = coerce(given);
      outcomes[values ? 'coerced' : 'left']++;
      if (values) {
        expect({ coerced: values }).toStrictEqual(
          getVariableValues(schema, operation.variableDefinitions!, given),
        );
      }
    }),
    { seed: 8, numRuns: 2000 },
  );
  expect(Math.min(outcomes.coerced, outcomes.left)).toBeGreaterThan(200);
});

test.each([
  ['an unknown field', { count: 1, node: { a: 1, z: 1 } }],
  ['a missing field', { count: 1, node: {} }],
  ['two choices of one', { count: 1, node: { a: 1, f: { a: 1, b: 'x' } } }],
  ["a variable's default", {}],
])('%s is left to graphql-js', (_, given) => {
  expect(coerce(given)).toBeUndefined();
});
