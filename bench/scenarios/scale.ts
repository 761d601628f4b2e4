import assert from 'node:assert';
import { ask, seededRandom, timed } from '../harness/requests';
import { sql, type Stage } from '../harness/stage';
import { growthCell } from '../report/figures';
import { type Findings, median, type Target } from '../report/results';
import { chosenStores, type Kind, storeNames } from './every-store';

const BOOKS_A_RACK = 10;
const PAGE = 20;
const READS_A_ROUND = 40;

type Page = { page: { pageInfo: { endCursor: string } } };

/**
 * Three kinds of read from one pair of tables. Each throws unless it gets the rows that it should.
 */
async function readsOf(
  url: string,
  prefix: string,
  books: number,
): Promise<Record<string, () => Promise<void>>> {
  const random = seededRandom();
  const page = (selection: string): string =>
    `query($first: Int!, $after: String) { page: ${prefix}BooksConnection(first: $first, after: $after) { ${selection} } }`;
  const cursors: string[] = [];
  const step = Math.min(1000, Math.floor(books / 30));
  for (let passed = step; passed + PAGE <= books; passed += step) {
    const body = {
      query: page('pageInfo { endCursor }'),
      variables: { first: step, after: cursors.at(-1) },
    };
    cursors.push((await ask<Page>(url, { body })).page.pageInfo.endCursor);
  }
  const read = async (query: string, variables: object, rows: number): Promise<void> => {
    const answer = JSON.stringify(await ask(url, { body: { query, variables } }));
    assert.equal(answer.match(/"title"/g)?.length, rows, `${query} gave ${answer}`);
  };
  return {
    key: () =>
      read(`query($id: Int!) { ${prefix}Book(id: $id) { id title } }`, { id: random(books) }, 1),
    relation: () =>
      read(
        `query($id: Int!) { ${prefix}Rack(id: $id) { books { id title } } }`,
        { id: random(Math.floor(books / BOOKS_A_RACK)) },
        BOOKS_A_RACK,
      ),
    'cursor page': () =>
      read(
        page('nodes { id title }'),
        { first: PAGE, after: cursors[random(cursors.length) - 1] },
        PAGE,
      ),
  };
}

async function measure(
  stage: Stage,
  kind: Kind,
): Promise<{ read: string; small: number; large: number }[]> {
  const { rounds } = stage.options;
  const rows = stage.options.rows - (stage.options.rows % BOOKS_A_RACK);
  const project = await stage.project('books.ts', [kind]);
  for (const [prefix, books] of [
    ['Small', rows],
    ['Large', 100 * rows],
  ] as const) {
    const racks = books / BOOKS_A_RACK;
    await stage.load(
      project,
      `${prefix}Rack`,
      Array.from({ length: racks }, (_, index) => ({ id: index + 1 })),
    );
    const book = (_: unknown, index: number): object => ({
      id: index + 1,
      rackId: 1 + (index % racks),
      title: `Book ${index + 1}`,
    });
    await stage.load(project, `${prefix}Book`, Array.from({ length: books }, book));
  }
  if (kind === 'postgres') await sql(project, 'VACUUM ANALYZE');
  const { url } = await stage.storeweaveAlone(project);
  const [small, large] = [
    await readsOf(url, 'small', rows),
    await readsOf(url, 'large', 100 * rows),
  ];
  const results = [];
  for (const read of Object.keys(small)) {
    const times = { small: [] as number[], large: [] as number[] };
    for (let turn = 0; turn < (rounds + 1) * READS_A_ROUND; turn++) {
      times.small.push(await timed(small[read] as () => Promise<void>));
      times.large.push(await timed(large[read] as () => Promise<void>));
    }
    results.push({
      read,
      small: median(times.small.slice(READS_A_ROUND)),
      large: median(times.large.slice(READS_A_ROUND)),
    });
  }
  await stage.stopContestants();
  return results;
}

/**
 * Measures how reads scale with table size, sending one request at a time to the small and the
 * large tables in turn.
 */
export async function scale(stage: Stage): Promise<Findings> {
  const rows: string[][] = [];
  const targets: Target[] = [];
  for (const kind of chosenStores(stage)) {
    const results = await measure(stage, kind);
    const cells = results.map(({ small, large }) => growthCell(small, large, 2));
    rows.push([storeNames[kind], ...cells]);
    const value = Math.max(...results.map(({ small, large }) => large / small));
    targets.push({
      label: `100 times the rows in ${storeNames[kind]}, worst read`,
      value,
      unit: '×',
      atMost: 1.5,
    });
  }
  const sizes = [1, 100]
    .map((times) => (times * stage.options.rows).toLocaleString('en'))
    .join(' → ');
  return {
    targets,
    table: [[`${sizes} rows`, 'By key', 'By relation', 'By cursor page'], ...rows],
  };
}
