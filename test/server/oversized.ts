export const times = (count: number, item: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => item(index)).join(' ');
const nest = (count: number, open: string, middle: string, close: string) =>
  open.repeat(count) + middle + close.repeat(count);
const doubling = (type: string, leaf: string) =>
  `${times(40, (n) => `fragment F${n} on ${type} { ...F${n + 1} ...F${n + 1} }`)} fragment F40 on ${type} { ${leaf} }`;

/**
 * Requests past the default limits, for the entities of harness.ts, each with a word from its
 * refusal.
 */
export const oversized: [name: string, body: unknown, says: string][] = [
  [
    'a large body',
    { query: '{ __typename }', variables: { text: 'x'.repeat(20_000_000) } },
    'maxBodyBytes',
  ],
  ['many tokens', { query: `{ ${'a '.repeat(500_000)} }` }, 'maxTokens'],
  [
    'deep selections',
    { query: `{ shelves { ${nest(11, 'books { shelf {', 'id', '} }')} } }` },
    'maxDepth',
  ],
  ['selections too deep to parse', { query: nest(15_000, '{a', '', '}') }, 'maxDepth'],
  [
    'depth through fragments',
    {
      query: `{ shelves { ...F0 } } ${times(11, (n) => `fragment F${n} on Shelf { books { shelf { id ${n < 10 ? `...F${n + 1}` : ''} } } }`)}`,
    },
    'maxDepth',
  ],
  [
    'a long chain of fragments',
    { query: `{ ...F0 } ${times(3000, (n) => `fragment F${n} on Query { ...F${n + 1} }`)}` },
    'The document',
  ],
  ['many aliases', { query: `{ ${times(301, (n) => `a${n}: __typename`)} }` }, 'maxAliases'],
  [
    'fragments that double',
    { query: `{ ...F0 } ${doubling('Query', '__typename')}` },
    'written out',
  ],
  [
    'unused fragments that double',
    { query: `{ __typename } ${doubling('Query', '__typename')}` },
    'written out',
  ],
  [
    'introspection that doubles',
    { query: `{ __schema { ...F0 } } ${doubling('__Schema', 'description')}` },
    'written out',
  ],
  ['one field repeated', { query: `{ ${'__typename '.repeat(20_000)} }` }, 'repeats'],
  [
    'a field with arguments repeated',
    { query: `{ ${'shelf(id: 1) { id } '.repeat(400)} }` },
    'repeats',
  ],
  [
    'a deep argument',
    { query: `{ shelves(where: ${nest(100, '{ not: ', '{}', '}')}) { id } }` },
    'maxInputDepth',
  ],
  [
    'a deep variable',
    `{"query":"query($w: ShelfWhere) { shelves(where: $w) { id } }","variables":{"w":${nest(100_000, '{"not":', '{}', '}')}}}`,
    'maxInputDepth',
  ],
  [
    'a deep filter',
    { query: `{ shelves(where: ${nest(30, '{ not: ', '{ id: { eq: 1 } }', '}')}) { id } }` },
    'maxFilterDepth',
  ],
  [
    'large pages within pages',
    {
      query:
        '{ shelves(limit: 1000) { books(limit: 1000) { shelf { books(limit: 1000) { id } } } } }',
    },
    'maxCost',
  ],
  [
    'large pages by variable',
    {
      query:
        'query($n: Int = 1000) { shelves(limit: $n) { books(limit: $n) { shelf { books(limit: $n) { id } } } } }',
    },
    'maxCost',
  ],
  ['a long name', { query: `{ ${'a'.repeat(1_000_000)} }` }, '255 characters'],
  ['a long batch', Array(51).fill({ query: '{ __typename }' }), 'maxBatchSize'],
];
