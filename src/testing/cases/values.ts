import type { Row } from '../../model/model';
import { same, sameSet, show } from '../assertions';
import { INDEXABLE_COLUMNS, TYPED_COLUMNS } from '../entities';
import type { Cases, Harness } from '../harness';
import { idsOf } from '../reference';

const at = (text: string): Date => new Date(text);

/** Boundary values for each type. Every list except the JSON one is in ascending order. */
export const EDGE_VALUES: Record<keyof typeof TYPED_COLUMNS, unknown[]> = {
  text: ['', ' ', '"{a,b}"\\\n\t\'', '$x', '007', 'NULL', 'null', '\uFFFD', '😀 𝒳'],
  flag: [false, true],
  count: [-2147483648, -1, 0, 2, 10, 2147483647],
  ratio: [-Number.MAX_VALUE, -1.5, 0, Number.MIN_VALUE, 0.1, 0.1 + 0.2, 3, 1e21, Number.MAX_VALUE],
  big: [-(2n ** 63n), -1n, 0n, 9007199254740992n, 9007199254740993n, 2n ** 63n - 1n],
  amount: [
    `-${'9'.repeat(30)}.9999`,
    '-0.0001',
    '0.0000',
    '2.5000',
    '10.0000',
    `${'9'.repeat(30)}.9998`,
    `${'9'.repeat(30)}.9999`,
  ],
  open: [
    '-1.25',
    '-1.2',
    '0',
    '0.000000000001',
    '1.5',
    '100',
    '1234567890123456789012.123456789012',
  ],
  uuid: [
    '00000000-0000-0000-0000-000000000000',
    '0190a6e0-0000-7000-8000-00000000000f',
    '7fffffff-0000-1000-8000-000000000000',
    '80000000-0000-4000-8000-000000000000',
    'ffffffff-ffff-ffff-ffff-ffffffffffff',
  ],
  moment: [
    '0001-01-01T00:00:00.000Z',
    '1582-10-10T00:00:00.000Z',
    '1969-12-31T23:59:59.999Z',
    '2021-03-28T01:30:00.120Z',
    '9999-12-31T23:59:59.999Z',
  ].map(at),
  day: ['0001-01-01', '0099-12-31', '1969-12-31', '2017-11-11', '2024-02-29', '9999-12-31'],
  clock: ['00:00:00', '00:00:00.000001', '09:30:00', '09:30:00.5', '23:59:59.999999'],
  data: [
    JSON.parse(
      '{"$set": {"a.b": 1}, "__proto__": {"x": [null, {}]}, "": "😀", "_id": {"$date": 1}}',
    ),
    ...[
      {},
      [],
      [1, 'two', [3.5], null],
      'text',
      '',
      '{"a":1}',
      'null',
      '$x',
      0,
      1.5,
      9007199254740991,
      true,
      false,
    ],
  ],
  blob: [[], [0], [0, 0], [0, 255, 92, 39], [1], [255, 254]].map((bytes) => new Uint8Array(bytes)),
  mood: ['glad', 'mad', 'sad'],
};

/** The columns of `Sample` that hold one value of a type: a plain one, and often an indexed one. */
const scalarsOf = (name: string): string[] =>
  name in INDEXABLE_COLUMNS ? [name, `${name}Indexed`] : [name];

const NULLS: Row = Object.fromEntries(
  Object.keys(TYPED_COLUMNS)
    .flatMap((name) => [...scalarsOf(name), `${name}List`])
    .map((property) => [property, null]),
);
const rowOf = (
  id: number,
  entries: (name: string, values: unknown[]) => [string, unknown][],
): Row => ({
  ...NULLS,
  id,
  ...Object.fromEntries(
    Object.entries(EDGE_VALUES).flatMap(([name, values]) => entries(name, values)),
  ),
});

const SCALARS = EDGE_VALUES.data.map((_, id) =>
  rowOf(id, (name, values) => scalarsOf(name).map((property) => [property, values[id] ?? null])),
);
const FULL_LISTS = rowOf(100, (name, values) => [
  [`${name}List`, [...values.toReversed(), values[0]]],
]);
const EMPTY_LISTS = rowOf(101, (name) => [[`${name}List`, []]]);
const SAMPLES = [...SCALARS, FULL_LISTS, EMPTY_LISTS, { ...NULLS, id: 102 }];
const SAMPLED = { id: { lte: 102 } };

const filled = new WeakMap<Harness, Promise<void>>();

/** Removes the columns of the types that the store cannot hold. */
function held(harness: Harness, row: Row): Row {
  return Object.fromEntries(Object.entries(row).filter(([property]) => holds(harness, property)));
}

function holds(harness: Harness, property: string): boolean {
  return harness.entity('Sample').column.has(property);
}

function fill(harness: Harness): Promise<void> {
  if (!filled.has(harness)) {
    filled.set(harness, harness.insert('Sample', ...SAMPLES.map((row) => held(harness, row))));
  }
  return filled.get(harness) as Promise<void>;
}

function typeCases(name: string, values: unknown[]): Cases {
  const list = `${name}List`;
  const cases: Cases = {
    [`${name} and its array come back exactly`]: async (harness) => {
      if (!holds(harness, name)) return;
      await fill(harness);
      const rows = await harness.find('Sample', SAMPLED, { orderBy: [{ id: 'ASC' }] });
      for (const property of [name, list]) {
        same(
          rows.map((row) => row[property]),
          SAMPLES.map((row: Row) => row[property]),
          property,
        );
      }
    },
  };
  if (name === 'data') return cases;
  cases[`${name} is compared and sorted exactly`] = async (harness) => {
    if (!holds(harness, name)) return;
    await fill(harness);
    const positions = values.map((_, index) => index);
    const check = async (where: Row, expected: number[]): Promise<void> =>
      sameSet(idsOf(await harness.find('Sample', { ...SAMPLED, ...where })), expected, show(where));
    for (const index of positions) await check({ [name]: { eq: values[index] } }, [index]);
    await check({ [name]: { in: values.slice(1) } }, positions.slice(1));
    await check({ [list]: { has: values.at(-1) } }, [100]);
    await check({ [list]: { eq: [] } }, [101]);
    await check({ [list]: { isNull: false } }, [100, 101]);
    if (name !== 'flag' && name !== 'mood') {
      await check({ [name]: { gt: values.at(-2) } }, positions.slice(-1));
      await check({ [name]: { lte: values[2] } }, [0, 1, 2]);
    }
    const sorted = await harness.find('Sample', SAMPLED, {
      orderBy: [{ [name]: 'ASC' }],
      limit: values.length,
    });
    same(idsOf(sorted), positions);
  };
  if (name in INDEXABLE_COLUMNS) {
    cases[`${name} is found and sorted by an index`] = (harness) =>
      checkIndexed(harness, name, values);
  }
  return cases;
}

/** The filters name no other column, as a condition on the key would let a store skip the index. */
async function checkIndexed(harness: Harness, name: string, values: unknown[]): Promise<void> {
  if (!holds(harness, name)) return;
  await fill(harness);
  const property = `${name}Indexed`;
  const positions = values.map((_, index) => index);
  const check = async (comparison: Row, expected: number[]): Promise<void> => {
    const where = { [property]: comparison };
    const ids = idsOf(await harness.find('Sample', where)) as number[];
    sameSet(
      ids.filter((id) => id <= SAMPLED.id.lte),
      expected,
      show(where),
    );
  };
  await check({ eq: values[0] }, [0]);
  await check({ in: values.slice(1) }, positions.slice(1));
  if (name !== 'flag' && name !== 'mood') {
    await check({ gt: values[1] }, positions.slice(2));
    await check({ lte: values[2] }, [0, 1, 2]);
  }
  const sorted = await harness.find(
    'Sample',
    {},
    { orderBy: [{ [property]: 'ASC' }], limit: values.length },
  );
  same(
    sorted.map((row) => row[property]),
    values,
  );
}

export const valueCases: Cases = {
  ...Object.fromEntries(
    Object.entries(EDGE_VALUES).flatMap(([name, values]) =>
      Object.entries(typeCases(name, values)),
    ),
  ),

  async 'an update sets, compares and clears a value of every type'(harness) {
    await harness.insert('Sample', held(harness, { ...NULLS, id: 200 }));
    for (const sample of [SCALARS[0], SCALARS[1], FULL_LISTS, EMPTY_LISTS, NULLS] as Row[]) {
      const { id: _id, ...changes } = held(harness, sample);
      await harness.update('Sample', 200, changes);
      same(await harness.find('Sample', { id: { eq: 200 } }), [{ ...changes, id: 200 }]);
    }
  },

  async 'a long text comes back whole'(harness) {
    const row = { ...NULLS, id: 201, text: 'long 😀 '.repeat(20_000) };
    await harness.insert('Sample', held(harness, row));
    same((await harness.find('Sample', { id: { eq: 201 } }))[0]?.text === row.text, true);
  },

  async 'a filter value may be finer or larger than its column'(harness) {
    await fill(harness);
    const ids = async (where: Row): Promise<unknown[]> =>
      idsOf(await harness.find('Sample', where));
    same(await ids({ ...SAMPLED, amount: { eq: '2.50001' } }), []);
    same(await ids({ ...SAMPLED, amount: { gt: '2.49999', lt: '2.50001' } }), [3]);
    same(await ids({ ...SAMPLED, amount: { gt: '1e40' } }), []);
    same(await ids({ ...SAMPLED, moment: { eq: '2021-03-28T01:30:00.120001Z' } }), []);
    same(await ids({ ...SAMPLED, moment: { gte: '2021-03-28T01:30:00.120001Z' } }), [4]);
  },
};
