import type { Row } from '../model/model';
import { Random } from './random';

const TEXTS = [
  '',
  'a',
  'A',
  'a ',
  'ab',
  'aB',
  'b',
  'é',
  'É',
  'e',
  'Z',
  '50%',
  'a_b',
  'a\\b',
  '.*',
  '\uFFFD',
  '😀',
  "o'k",
];

/**
 * The values that the columns of `Book` take. They are few, so that filters match and orders tie.
 */
export const BOOK_VALUES = {
  authorId: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12],
  title: TEXTS,
  shelf: ['', 'a', 'A', 'a ', 'ab', 'b', 'é', '😀', '\uFFFD'],
  pages: Array.from({ length: 40 }, (_, index) => index * 7 - 70),
  price: [
    '-100.00',
    '-9.99',
    '-9.90',
    '-0.01',
    '0.00',
    '0.10',
    '9.00',
    '10.00',
    '10.01',
    '90071992547409.93',
  ],
  rating: [-1e10, -2.5, 0, 0.25, 0.5, 2, 10, 1e10],
  sold: [
    -(2n ** 63n),
    -10n,
    -9n,
    0n,
    9n,
    10n,
    2n ** 53n,
    2n ** 53n + 1n,
    2n ** 53n + 2n,
    2n ** 63n - 1n,
  ],
  printedAt: [
    '0001-01-01T00:00:00.000Z',
    '1969-12-31T23:59:59.999Z',
    '2021-03-28T01:30:00.000Z',
    '2021-03-28T01:30:00.001Z',
  ].map((text) => new Date(text)),
  inStock: [true, false],
  tags: [[], ['a'], ['A', 'b'], ['b', 'a', 'b'], ['']],
  meta: [
    { languages: ['en', 'fr'] },
    { languages: ['fr'] },
    { languages: [7] },
    { languages: [] },
    {},
    'en',
  ],
} satisfies Record<string, unknown[]>;

const random = new Random(20_240_229);

/** The last two authors have no books. */
export const AUTHORS: Row[] = Array.from({ length: 14 }, (_, index) => ({
  id: index + 1,
  name: index % 5 === 4 ? null : TEXTS[index],
  born: index % 4 === 3 ? null : 1900 + (index % 3),
}));

export const BOOKS: Row[] = Array.from({ length: 120 }, (_, index) => {
  const values = Object.entries<unknown[]>(BOOK_VALUES).map(
    ([name, choices]): [string, unknown] => [
      name,
      name !== 'pages' && random.below(7) === 0 ? null : random.pick(choices),
    ],
  );
  return { id: index - 9, ...Object.fromEntries(values) };
});
