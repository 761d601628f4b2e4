// Prepared transactions cannot be dumped. Their ids and decisions can, and a bare driver prepares
// them again.
import { createConnection } from 'mysql2/promise';
import { Client } from 'pg';

const UPDATE = 'UPDATE note SET price = 99 WHERE id = 2';

async function inPostgres(url: string, ...statements: [string, unknown[]?][]) {
  const client = new Client({ connectionString: url });
  await client.connect();
  try {
    const results = [];
    for (const [text, values] of statements) results.push((await client.query(text, values)).rows);
    return results.at(-1)!;
  } finally {
    await client.end();
  }
}

async function inMysql(url: string, ...statements: [string, unknown[]?][]) {
  const connection = await createConnection(url);
  try {
    const results = [];
    for (const [text, values] of statements) {
      results.push((await connection.query(text, values))[0]);
    }
    return results.at(-1) as any[];
  } finally {
    await connection.end();
  }
}

const decisionsIn = (url: string) => inPostgres(url, ['SELECT * FROM storeweave_decisions']);

export const loadDecisions = (url: string, decisions: unknown[]) =>
  inPostgres(url, [
    'INSERT INTO storeweave_decisions SELECT * FROM json_populate_recordset(NULL::storeweave_decisions, $1)',
    [JSON.stringify(decisions)],
  ]);

export const preparers = {
  postgres: {
    async take(main: string, other: string) {
      const [{ gid }] = await inPostgres(other, [
        'SELECT gid FROM pg_prepared_xacts WHERE database = current_database()',
      ]);
      return { prepared: { gid }, decisions: await decisionsIn(main) };
    },
    prepare: (url: string, { gid }: any) =>
      inPostgres(url, ['BEGIN'], [UPDATE], [`PREPARE TRANSACTION '${gid}'`]),
  },
  mysql: {
    async take(main: string, other: string) {
      const dirty = 'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED';
      const [prepared] = await inMysql(other, [dirty], ['SELECT * FROM storeweave_branches']);
      await inMysql(other, ['XA ROLLBACK ?', [prepared.xid]]);
      return { prepared, decisions: await decisionsIn(main) };
    },
    prepare: (url: string, marker: any) =>
      inMysql(
        url,
        ['XA START ?', [marker.xid]],
        [UPDATE],
        ['INSERT INTO storeweave_branches SET ?', [marker]],
        ['XA END ?', [marker.xid]],
        ['XA PREPARE ?', [marker.xid]],
      ),
  },
};
